//! Every transaction finishes, whatever the others do.

use std::cell::Cell;
use std::sync::atomic::{AtomicI64, AtomicU64, Ordering::SeqCst};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread;
use std::time::Duration;

use stm_runtime::prelude::*;
use stm_runtime::{guard, wait};
use support::{on_threads, until, within_deadline};

use crate::harness::{Flag, against, counted, either_way, let_others_block, together};

const RIVALS: usize = 3;
/// A few losses earn a place in the queue. After that only the rivals who are already in it can
/// win, though they may also undo each other's attempts.
const MOST_RESTARTS: u64 = 8 + (1 << RIVALS);

fn dawdle() {
    thread::sleep(Duration::from_micros(500));
}

#[transaction]
fn increment(cell: &TVar<u64>) {
    cell.modify(|value| *value += 1);
}

#[transaction]
fn shift(from: &TVar<i64>, to: &TVar<i64>) {
    from.modify(|value| *value -= 1);
    to.modify(|value| *value += 1);
}

#[transaction]
fn total(cells: &[TVar<i64>]) -> i64 {
    cells.iter().map(|cell| cell.read()).sum()
}

fn commits_promptly(body: impl Fn()) {
    for _ in 0..20 {
        let restarts = counted(|| atomically(&body)).1.restarts;
        assert!(restarts <= MOST_RESTARTS, "{restarts} restarts");
    }
}

#[test]
fn a_slow_update_commits_against_fast_writers() {
    within_deadline(|| {
        let (cell, fast_commits) = (TVar::new(0), AtomicU64::new(0));
        let fast = |thread| {
            either_way(thread, || increment(&cell));
            fast_commits.fetch_add(1, SeqCst);
        };
        let slow = || {
            let seen = cell.read();
            dawdle();
            cell.write(seen + 1);
        };
        against(RIVALS, fast, || commits_promptly(slow));
        assert_eq!(cell.read(), 20 + fast_commits.into_inner());
    });
}

#[test]
fn a_slow_update_commits_when_its_cells_differ_on_every_attempt() {
    within_deadline(|| {
        let (cells, attempts) = ([0; 6].map(TVar::new), Cell::new(0));
        let any = || &cells[fastrand::usize(..cells.len())];
        let slow = || {
            attempts.update(|attempts| attempts + 1);
            shift(&cells[attempts.get() % 6], &cells[(attempts.get() + 3) % 6]);
            dawdle();
        };
        let fast = |thread| either_way(thread, || shift(any(), any()));
        against(RIVALS, fast, || commits_promptly(slow));
        assert_eq!(total(&cells), 0);
    });
}

#[test]
fn a_slow_update_of_an_atomic_commits_against_fast_transactions() {
    within_deadline(|| {
        let atomic = Arc::new(AtomicU64::new(0));
        let fast = |thread| either_way(thread, || atomic.modify(|value| *value += 1));
        // Another test's atomic may share the lock, so the restarts have no bound here.
        let slow = || {
            atomically(|| {
                atomic.modify(|value| {
                    dawdle();
                    *value += 1 << 40
                })
            })
        };
        against(RIVALS, fast, || (0..20).for_each(|_| slow()));
        assert_eq!(atomic.read() >> 40, 20);
    });
}

#[test]
fn a_wide_eager_writer_commits_against_narrow_ones() {
    #[transaction(eager)]
    fn raise_all(cells: &[TVar<i64>]) {
        for cell in cells {
            cell.modify(|value| *value += 1);
        }
    }

    within_deadline(|| {
        let cells = [0; 200].map(TVar::new);
        let any = || &cells[fastrand::usize(..cells.len())];
        let narrow = |thread| either_way(thread, || shift(any(), any()));
        against(RIVALS, narrow, || (0..20).for_each(|_| raise_all(&cells)));
        assert_eq!(total(&cells), 4_000);
    });
}

#[test]
fn a_writer_commits_against_overlapping_readers() {
    within_deadline(|| {
        let cells = [0; 2].map(TVar::new);
        let read = |thread: usize| {
            atomically(|| {
                let first = cells[thread % 2].read();
                dawdle();
                assert_eq!(first + cells[1 - thread % 2].read(), 0);
            });
        };
        let write = |round| either_way(round, || shift(&cells[0], &cells[1]));
        against(6, read, || (0..40).for_each(write));
        assert_eq!(cells[1].read(), 40);
    });
}

#[test]
fn a_slow_reader_commits_against_nonstop_writers() {
    within_deadline(|| {
        let cells = [0; 300].map(TVar::new);
        let any = || &cells[fastrand::usize(..cells.len())];
        let slow = || {
            cells
                .chunks(50)
                .map(|chunk| {
                    dawdle();
                    total(chunk)
                })
                .sum::<i64>()
        };
        let read = || {
            for _ in 0..10 {
                let (sum, ended) = counted(|| atomically(slow));
                assert_eq!((sum, ended.restarts), (0, 0));
                assert_eq!(total(&cells), 0);
            }
        };
        against(RIVALS, |thread| either_way(thread, || shift(any(), any())), read);
    });
}

/// `stall` stops in a body that holds the cell, until everyone else has finished.
fn others_go_on_beside(stall: fn(&TVar<u64>, &dyn Fn())) {
    within_deadline(move || {
        let (held, unrelated, spare) = (TVar::new(0), TVar::new(0), TVar::new(()));
        let (stalled, finished) = (Flag::new(), Flag::new());
        let stop = || {
            stalled.raise();
            finished.wait();
        };
        let carry_on = |thread| match thread {
            0 => spare.modify(|()| increment(&unrelated)),
            _ => either_way(thread, || increment(&unrelated)),
        };
        on_threads(4, |thread| {
            if thread == 0 {
                return stall(&held, &stop);
            }
            stalled.wait();
            if thread < 3 {
                return either_way(thread, || increment(&held));
            }
            let_others_block();
            on_threads(3, |thread| (0..500).for_each(|_| carry_on(thread)));
            finished.raise();
        });
        assert_eq!((held.read(), unrelated.read()), (3, 1_500));
    });
}

#[test]
fn a_stalled_lazy_body_and_its_queue_hold_up_nobody_else() {
    others_go_on_beside(|held, stop| {
        atomically(|| {
            increment(held);
            stop()
        })
    });
}

#[test]
fn a_stalled_eager_body_and_its_queue_hold_up_nobody_else() {
    #[transaction(eager)]
    fn stall(held: &TVar<u64>, stop: &dyn Fn()) {
        held.modify(|value| *value += 1);
        stop();
    }

    others_go_on_beside(stall);
}

#[test]
fn a_stalled_lone_closure_and_its_queue_hold_up_nobody_else() {
    others_go_on_beside(|held, stop| {
        TVar::new(()).modify(|()| {
            increment(held);
            stop()
        })
    });
}

#[test]
fn sixty_four_threads_finish_on_the_same_few_cells() {
    within_deadline(|| {
        let (cells, hot) = ([0; 16].map(TVar::new), TVar::new(0));
        let atomic = Arc::new(AtomicI64::new(0));
        let any = || &cells[fastrand::usize(..cells.len())];
        on_threads(64, |thread| {
            for _ in 0..200 {
                either_way(thread, || shift(any(), any()));
                either_way(thread, || increment(&hot));
                either_way(thread, || atomic.modify(|count| *count += 1));
                assert_eq!(either_way(thread, || total(&cells)), 0);
            }
        });
        assert_eq!((hot.read(), atomic.read()), (12_800, 12_800));
    });
}

/// Two thousand stacks do not fit in a 32-bit address space, so these tests take turns.
fn room_for_a_thousand_stacks() -> MutexGuard<'static, ()> {
    static ROOM: Mutex<()> = Mutex::new(());
    ROOM.lock().unwrap_or_else(PoisonError::into_inner)
}

/// All of them wait on one cell and read one atomic, and then each contends with its neighbours.
#[test]
fn a_thousand_live_threads_finish() {
    let _stacks = room_for_a_thousand_stacks();
    within_deadline(|| {
        let (is_open, step) = (TVar::new(false), Arc::new(AtomicI64::new(1)));
        let (ring, arrived) = (Vec::from_iter((0..1_000).map(|_| TVar::new(0))), AtomicU64::new(0));
        let pass = |thread: usize| {
            arrived.fetch_add(1, SeqCst);
            wait(|| guard(is_open.read()));
            let steps = step.read();
            for _ in 0..steps {
                either_way(thread, || shift(&ring[thread], &ring[(thread + 1) % 1_000]));
            }
            steps
        };
        let open = || {
            until(|| arrived.load(SeqCst) == 1_000);
            atomically(|| {
                step.write(3);
                is_open.write(true);
            });
        };
        assert_eq!(together(open, || on_threads(1_000, pass)).1, [3; 1_000]);
        assert!(ring.iter().all(|cell| cell.read() == 0));
    });
}

#[test]
fn a_thousand_writers_of_one_cell_finish() {
    let _stacks = room_for_a_thousand_stacks();
    within_deadline(|| {
        let hot = TVar::new(0);
        on_threads(1_000, |thread| (0..10).for_each(|_| either_way(thread, || increment(&hot))));
        assert_eq!(hot.read(), 10_000);
    });
}
