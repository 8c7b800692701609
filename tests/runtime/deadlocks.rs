//! The programs that deadlock when a promoter waits while it holds write locks, as in the paper.

use stm_runtime::prelude::*;
use support::{on_threads, within_deadline};

use crate::harness::{Flag, let_others_block, together};

/// Locks are claimed in the order of their addresses, so each program runs both ways round.
fn both_ways_round(program: fn(&TVar<u32>, &TVar<u32>)) {
    within_deadline(move || {
        let cells = [TVar::new(0), TVar::new(0)];
        for first in [0, 1] {
            cells.iter().for_each(|cell| cell.write(0));
            program(&cells[first], &cells[1 - first]);
        }
    });
}

#[transaction(eager)]
fn write_both(x: &TVar<u32>, y: &TVar<u32>, value: u32) {
    x.write(value);
    y.write(value);
}

#[transaction(eager)]
fn read_both(x: &TVar<u32>, y: &TVar<u32>) -> (u32, u32) {
    (x.read(), y.read())
}

/// Keeps its read locks, even where snapshots need none.
#[transaction(eager, serializable)]
fn ensure_both(x: &TVar<u32>, y: &TVar<u32>) -> (u32, u32) {
    (x.read(), y.read())
}

/// `[x:=1, y:=1] || [a=y, b=x]`, with the writer promoting between the two reads.
#[test]
fn a_lazy_reader_goes_past_the_writer_that_waits_for_it() {
    both_ways_round(|x, y| {
        let (has_read_y, has_written) = (Flag::new(), Flag::new());
        let write = || {
            has_read_y.wait();
            write_both(x, y, 1);
            has_written.raise();
        };
        let read = || {
            let a = y.read();
            has_read_y.raise();
            has_written.wait();
            let_others_block();
            (a, x.read())
        };
        assert_eq!(together(|| atomically(write), || atomically(read)).1, (0, 0));
        assert_eq!(read_both(x, y), (1, 1));
    });
}

/// `[x:=1, y:=1] || [a=x, b=y] || [y:=2]`, with both writers promoting between the two reads.
/// An eager reader cannot be paused there, so a lazy one takes the same locks in its place.
#[test]
fn a_reader_goes_past_a_writer_that_waits_for_its_waiter() {
    both_ways_round(|x, y| {
        let has_read_x = Flag::new();
        let read = || {
            let a = x.read();
            has_read_x.raise();
            let_others_block();
            let_others_block();
            assert_eq!(a, 0);
            assert_ne!(y.read(), 1);
        };
        on_threads(3, |thread| match thread {
            0 => atomically(read),
            1 => {
                has_read_x.wait();
                write_both(x, y, 1);
            }
            _ => {
                has_read_x.wait();
                let_others_block();
                y.write(2);
            }
        });
        assert!(matches!(read_both(x, y), (1, 1 | 2)));
    });
}

#[test]
fn the_lazy_program_runs_nonstop() {
    both_ways_round(|x, y| {
        let write = || (1..=5_000).for_each(|round| atomically(|| write_both(x, y, round)));
        let read = || (0..5_000).map(|_| atomically(|| read_both(y, x))).all(|(a, b)| a == b);
        assert!(together(write, read).1);
    });
}

#[test]
fn the_eager_program_runs_nonstop() {
    const THIRD: u32 = u32::MAX;

    both_ways_round(|x, y| {
        on_threads(3, |thread| {
            for round in 1..=5_000 {
                match thread {
                    0 => write_both(x, y, round),
                    1 => {
                        let (a, b) =
                            if round % 2 == 0 { read_both(x, y) } else { ensure_both(x, y) };
                        assert!(b == a || b == THIRD);
                    }
                    _ => y.write(THIRD),
                }
            }
        });
        assert_eq!(x.read(), 5_000);
    });
}
