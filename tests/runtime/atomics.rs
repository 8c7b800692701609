//! The standard library's atomics in transactions.
//!
//! Tests that run at once share the atomics' locks. So none may wait for a thread while it holds
//! one, or count the restarts of a transaction that writes an atomic.

use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Release, SeqCst};
use std::sync::atomic::{self, AtomicBool, AtomicI64, AtomicU64};

use stm_runtime::prelude::*;
use support::{on_threads, within_deadline};

use crate::harness::{
    ABORTED, Flag, Meeting, RERUN, against, counted, either_way, elsewhere, fault, faults,
};

/// Takes an atomic from `low` to `high` and back, twice, and leaves it at `high`.
fn use_every_method<A>(atomic: A, low: A::Value, high: A::Value)
where
    A: AtomicAccess<Value: PartialEq + std::fmt::Debug>,
{
    assert_eq!(atomic.read(), low);
    assert_eq!(atomic.replace(high), low);
    assert_eq!(atomic.modify(|value| std::mem::replace(value, low)), high);
    assert_eq!(atomic.ensure(), low);
    atomic.write(high);
    assert_eq!(atomic.read(), high);
}

macro_rules! every_type {
    ($($name:ident: $atomic:ident, $low:expr, $high:expr;)*) => {$(
        #[test]
        fn $name() {
            static FIXED: atomic::$atomic = atomic::$atomic::new($low);

            #[transaction]
            fn swap(shared: &Arc<atomic::$atomic>) {
                FIXED.write(shared.replace(FIXED.read()));
            }

            within_deadline(|| {
                let shared = Arc::new(atomic::$atomic::new($low));
                let use_both = || {
                    use_every_method(&FIXED, $low, $high);
                    use_every_method(&shared, $low, $high);
                };
                let reset = || (FIXED.swap($low, SeqCst), shared.swap($low, SeqCst));
                use_both();
                assert_eq!(reset(), ($high, $high));
                atomically(use_both);
                assert_eq!(reset(), ($high, $high));
                shared.store($high, SeqCst);
                assert_eq!(counted(|| swap(&shared)).1.eager, 1);
                assert_eq!(reset(), ($high, $low));
            });
        }
    )*};
}

every_type! {
    of_bool: AtomicBool, false, true;
    of_u8: AtomicU8, 0, u8::MAX;
    of_u16: AtomicU16, 0, u16::MAX;
    of_u32: AtomicU32, 0, u32::MAX;
    of_u64: AtomicU64, 0, u64::MAX;
    of_usize: AtomicUsize, 0, usize::MAX;
    of_i8: AtomicI8, i8::MIN, -1;
    of_i16: AtomicI16, i16::MIN, -1;
    of_i32: AtomicI32, i32::MIN, -1;
    of_i64: AtomicI64, i64::MIN, -1;
    of_isize: AtomicIsize, isize::MIN, -1;
}

#[transaction]
fn shift(from: &Arc<AtomicI64>, to: &Arc<AtomicI64>, moves: &TVar<i64>) {
    from.modify(|value| *value -= 1);
    to.modify(|value| *value += 1);
    moves.modify(|moves| *moves += 1);
}

#[test]
fn atomics_and_cells_change_together() {
    #[transaction]
    fn view(from: &Arc<AtomicI64>, to: &Arc<AtomicI64>, moves: &TVar<i64>) -> [i64; 3] {
        [-from.read(), to.read(), moves.read()]
    }

    within_deadline(|| {
        let (from, to, moves) = (Arc::default(), Arc::default(), TVar::new(0));
        on_threads(4, |thread| {
            for _ in 0..1_500 {
                if thread < 2 {
                    either_way(thread, || shift(&from, &to, &moves));
                }
                let [a, b, c] = either_way(thread, || view(&from, &to, &moves));
                assert!(a == b && b == c, "saw {a}, {b} and {c}");
            }
        });
        assert_eq!(view(&from, &to, &moves), [3_000; 3]);
    });
}

/// There are more of them than there are locks, so many must share one.
#[test]
fn atomics_that_share_a_lock_are_kept_apart() {
    #[transaction(eager)]
    fn add_up(read: &[Arc<AtomicU64>], written: &[Arc<AtomicU64>]) {
        let sum: u64 = read.iter().map(|atomic| atomic.read()).sum();
        for atomic in written {
            atomic.modify(|value| *value += sum);
        }
    }

    within_deadline(|| {
        let row = |value| Vec::from_iter((0..1_500).map(|_| Arc::new(AtomicU64::new(value))));
        let (read, written) = (row(1), row(0));
        on_threads(3, |thread| match thread {
            0 => add_up(&read, &written),
            1 => atomically(|| add_up(&read, &written)),
            _ => written.iter().for_each(|atomic| atomic.modify(|value| *value += 1)),
        });
        assert!(read.iter().all(|atomic| atomic.load(SeqCst) == 1));
        assert!(written.iter().all(|atomic| atomic.load(SeqCst) == 3_001));
    });
}

#[test]
fn neighbouring_bytes_are_different_atomics() {
    static BYTES: [atomic::AtomicU8; 16] = [const { atomic::AtomicU8::new(0) }; 16];

    within_deadline(|| {
        atomically(|| BYTES.iter().zip(0..).for_each(|(byte, value)| byte.write(value)));
        assert!(BYTES.iter().map(|byte| byte.load(SeqCst)).eq(0..16));
    });
}

#[test]
fn an_arc_can_be_dropped_before_the_commit() {
    within_deadline(|| {
        let watched = atomically(|| {
            let shared = Arc::new(AtomicU64::new(1));
            shared.modify(|value| *value += 1);
            Arc::downgrade(&shared)
        });
        assert!(watched.upgrade().is_none());
    });
}

#[test]
fn discarded_writes_never_reach_plain_readers() {
    static SEEN: AtomicU64 = AtomicU64::new(0);

    fn is_clean() {
        assert_eq!(SEEN.load(SeqCst), 0);
    }

    within_deadline(|| {
        let spoil = || {
            SEEN.write(1);
            is_clean();
            Err::<(), ()>(())
        };
        let discard = || {
            for _ in 0..500 {
                _ = try_atomically(spoil);
                atomically(|| _ = try_atomically(spoil));
                faults(|| atomically(|| spoil().map_err(|()| fault())));
                atomically(|| faults(|| atomically(|| spoil().map_err(|()| fault()))));
            }
        };
        against(1, |_| is_clean(), discard);
        is_clean();
    });
}

#[test]
fn the_loser_of_a_conflict_writes_nothing() {
    within_deadline(|| {
        let (winner, meeting) = (TVar::new(None), Meeting::default());
        let claimed: [Arc<AtomicBool>; 2] = Default::default();
        on_threads(2, |side| {
            atomically(|| {
                let is_open = winner.read().is_none();
                meeting.attend(side);
                if is_open {
                    winner.write(Some(side));
                    claimed[side].write(true);
                }
            });
        });
        let expected = [0, 1].map(|side| winner.read() == Some(side));
        assert_eq!(claimed.map(|claimed| claimed.load(SeqCst)), expected);
    });
}

#[test]
fn an_inner_abort_restores_the_outer_write() {
    within_deadline(|| {
        let atomic = Arc::new(AtomicU64::new(0));
        atomically(|| {
            atomic.write(1);
            assert_eq!(try_atomically(|| Err::<(), _>(atomic.replace(2))), Err(1));
            assert_eq!(atomic.read(), 1);
        });
        assert_eq!(atomic.load(SeqCst), 1);
    });
}

/// Plain code publishes between a lazy body's two reads, and `judge` gets whether the view is one
/// that never existed.
fn after_a_stale_view(judge: fn(bool) -> Result<(), ()>) {
    within_deadline(move || {
        let (payload, ready) = (Arc::new(AtomicU64::new(0)), Arc::new(AtomicBool::new(false)));
        let (total, published) = (TVar::new(0), Flag::new());
        let collect = || {
            let seen = payload.read();
            if published.is_first() {
                elsewhere(|| (payload.store(42, Release), ready.store(true, Release)));
            }
            total.modify(|total| *total += seen);
            judge(ready.read() && seen == 0)
        };
        assert_eq!(counted(|| try_atomically(collect)), (Ok(()), RERUN));
        assert_eq!(total.read(), 42);
    });
}

#[test]
fn a_stale_view_does_not_commit() {
    after_a_stale_view(|_| Ok(()));
}

#[test]
fn an_err_from_a_stale_view_is_rerun() {
    after_a_stale_view(|is_stale| if is_stale { Err(()) } else { Ok(()) });
}

#[test]
fn a_panic_from_a_stale_view_is_rerun() {
    after_a_stale_view(|is_stale| if is_stale { fault() } else { Ok(()) });
}

#[test]
fn a_panic_from_a_valid_view_reaches_the_caller() {
    within_deadline(|| {
        let atomic = Arc::new(AtomicU64::new(0));
        let fail = || {
            atomically(|| {
                if atomic.replace(1) == 0 {
                    fault()
                }
            })
        };
        assert_eq!(counted(|| faults(fail)), (true, ABORTED));
        assert_eq!(elsewhere(|| atomic.replace(2)), 0);
    });
}

#[test]
fn snapshots_respect_the_order_of_plain_stores() {
    static FIRST: AtomicU64 = AtomicU64::new(0);
    static SECOND: AtomicU64 = AtomicU64::new(0);

    #[transaction]
    fn both() -> (u64, u64) {
        (FIRST.read(), SECOND.read())
    }

    within_deadline(|| {
        let publish = |_| {
            SECOND.store(FIRST.fetch_add(1, Release) + 1, Release);
            (0..fastrand::u16(..2_000)).for_each(|_| std::hint::spin_loop());
        };
        against(1, publish, || {
            for _ in 0..2_000 {
                for (first, second) in [both(), atomically(both)] {
                    assert!(second <= first, "saw {second} published before {first} was");
                }
            }
        });
    });
}

#[test]
fn writes_reach_plain_readers_in_program_order() {
    static SEQUENCE: AtomicU64 = AtomicU64::new(0);
    static DATA: AtomicU64 = AtomicU64::new(0);

    #[transaction]
    fn publish() {
        SEQUENCE.modify(|sequence| *sequence += 1);
        DATA.modify(|data| *data += 2);
        SEQUENCE.modify(|sequence| *sequence += 1);
    }

    within_deadline(|| {
        let read_as_a_seqlock = |_| {
            let [before, data, after] = [&SEQUENCE, &DATA, &SEQUENCE].map(|x| x.load(Acquire));
            assert!(before != after || before % 2 == 1 || data == before);
        };
        let write = || (0..6_000).for_each(|round| either_way(round, publish));
        against(1, read_as_a_seqlock, write);
        assert_eq!(DATA.load(SeqCst), 12_000);
    });
}
