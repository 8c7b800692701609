//! Memory stays in proportion to what is in use.

use std::sync::atomic::AtomicU64;
use std::sync::{Arc, Barrier};
use std::thread;

use stm_runtime::collections::{TArray, TMap};
use stm_runtime::prelude::*;
use stm_runtime::{TCell, on_commit};
use support::counting::growth;

use crate::alone;

const KIB: isize = 1 << 10;
const MIB: isize = 1 << 20;

fn abort(body: impl Fn()) {
    _ = try_atomically(|| {
        body();
        Err::<(), ()>(())
    });
}

/// Writes about 150 MB, as boxes of three sizes.
fn write_steadily() {
    let (small, medium, large) = (TVar::default(), TVar::new([0; 2_000]), TVar::new([0; 50_000]));
    for round in 0..20_000 {
        small.write(vec![0_u8; 2_000]);
        atomically(|| medium.write([0_u8; 2_000]));
        if round % 16 == 0 {
            large.write([0_u8; 50_000]);
        }
    }
}

#[test]
fn garbage_stays_bounded_under_steady_writes() {
    alone(|| {
        let heap = growth(write_steadily);
        assert!(heap.peak < 4 * MIB, "{heap:?}");
    });
}

#[test]
fn a_huge_inner_transaction_that_fails_leaves_no_buffer() {
    alone(|| {
        let cells = TArray::from_iter(0..100_000);
        let heap = growth(|| atomically(|| abort(|| cells.iter().for_each(|cell| cell.write(0)))));
        assert!(heap.kept < 512 * KIB, "{heap:?}");
    });
}

#[test]
fn garbage_stays_bounded_beside_long_transactions() {
    #[transaction(eager)]
    fn hold(cell: &TVar<String>, linger: &dyn Fn()) {
        cell.with(|_| linger());
    }

    alone(|| {
        let (cell, stage) = (TVar::new(String::new()), Barrier::new(3));
        let linger = || (0..2).for_each(|_| _ = stage.wait());
        let heap = thread::scope(|scope| {
            scope.spawn(|| hold(&cell, &linger));
            scope.spawn(|| atomically(|| hold(&cell, &linger)));
            stage.wait();
            let heap = growth(write_steadily);
            stage.wait();
            heap
        });
        assert!(heap.peak < 4 * MIB, "{heap:?}");
    });
}

#[test]
fn a_long_loop_over_one_cell_does_not_grow_the_log() {
    alone(|| {
        let (inline, boxed) = (TVar::new([0_u64; 4]), TVar::new(vec![0_u8]));
        let step = || {
            inline.modify(|words| words[0] += 1);
            boxed.write(vec![0; 100]);
        };
        let round = |_| {
            step();
            atomically(step);
            abort(step);
        };
        let heap = growth(|| atomically(|| (0..20_000).for_each(round)));
        assert!(heap.peak < 256 * KIB, "{heap:?}");
    });
}

fn increment_all<'a>(cells: impl IntoIterator<Item = &'a TCell<u64>>) {
    cells.into_iter().for_each(|cell| cell.modify(|value| *value += 1));
}

#[test]
fn a_log_grows_linearly_to_a_million_cells_and_is_not_kept() {
    alone(|| {
        for len in [100_000, 1_000_000] {
            let cells = TArray::from_fn(len, |_| 0);
            let heap = growth(|| atomically(|| increment_all(&cells)));
            assert!(heap.peak < 200 * len.cast_signed() && heap.kept < 64 * KIB, "{len}: {heap:?}");
            assert_eq!((cells[0].read(), cells[len - 1].read()), (1, 1));
        }
    });
}

#[test]
fn no_kind_of_huge_transaction_leaves_its_buffers_behind() {
    #[transaction(eager)]
    fn add_up(read: &[TVar<u64>], written: &[TVar<u64>]) {
        let sum: u64 = read.iter().map(|cell| cell.read()).sum();
        for cell in written {
            cell.write(sum);
        }
    }

    #[transaction(eager)]
    fn measure(texts: &[TVar<String>]) -> usize {
        texts.iter().map(|text| text.with(String::len)).sum()
    }

    const LEN: usize = 30_000;

    alone(|| {
        let cells = Vec::from_iter((0..2 * LEN).map(|_| TVar::new(0)));
        let texts = Vec::from_iter((0..LEN).map(|_| TVar::new(String::new())));
        let atomics = Vec::from_iter((0..LEN).map(|_| Arc::new(AtomicU64::new(0))));
        let increment = || increment_all(cells[..LEN].iter().map(|cell| &**cell));
        // The locks of atomics keep a slot for each thread that has used them.
        atomically(|| atomics[..4_000].iter().for_each(|atomic| atomic.write(0)));
        let kinds: [(&str, &dyn Fn()); 8] = [
            ("eager", &|| add_up(&cells[..LEN], &cells[LEN..])),
            ("eager on boxes", &|| assert_eq!(measure(&texts), 0)),
            ("nested", &|| {
                atomically(|| {
                    increment();
                    atomically(increment)
                })
            }),
            ("aborted", &|| abort(increment)),
            ("lone", &|| cells[LEN].modify(|_| increment())),
            ("atomics", &|| atomically(|| atomics.iter().for_each(|atomic| atomic.write(1)))),
            ("hooks", &|| atomically(|| (0..LEN).for_each(|_| on_commit(|| ())))),
            ("boxes", &|| atomically(|| texts.iter().for_each(|text| text.write(String::new())))),
        ];
        for (kind, transaction) in kinds {
            let heap = growth(transaction);
            assert!(heap.kept < 200 * KIB, "{kind}: {heap:?}");
        }
    });
}

#[test]
fn a_hundred_thousand_short_lived_threads_leave_memory_flat() {
    alone(|| {
        let (boxed, atomic) = (TVar::new(Box::new(0)), Arc::new(AtomicU64::new(0)));
        let count = || atomically(|| atomic.write(*boxed.replace(Box::new(atomic.read() + 1)) + 1));
        let live_briefly = |threads| {
            for _ in 0..threads / 20 {
                thread::scope(|scope| {
                    [(); 20].map(|()| scope.spawn(count)).map(|t| t.join().unwrap())
                });
            }
        };
        live_briefly(1_000);
        let heap = growth(|| live_briefly(100_000));
        assert!(heap.kept < 100 * KIB, "{heap:?}");
        assert_eq!(atomic.read(), 101_000);
    });
}

#[test]
fn a_long_loop_over_one_key_of_a_map_keeps_few_old_buckets() {
    alone(|| {
        let map = TMap::new();
        let heap = growth(|| atomically(|| (0..20_000).for_each(|value| _ = map.insert(0, value))));
        assert!(heap.peak < 256 * KIB, "{heap:?}");
    });
}

#[test]
fn a_panic_that_a_body_has_caught_does_not_make_copies_pile_up() {
    alone(|| {
        let cell = TVar::new(vec![0_u8; 100_000]);
        let grown = growth(|| {
            atomically(|| {
                cell.modify(|bytes| bytes[0] = 1);
                let fail = || cell.with(|_| std::panic::resume_unwind(Box::new(())));
                std::panic::catch_unwind(fail).unwrap_err();
                (0..1000).for_each(|_| cell.modify(|bytes| bytes[0] ^= 1));
            });
        });
        assert!(grown.peak < 300_000, "{grown:?}");
    });
}
