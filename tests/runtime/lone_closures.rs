//! A `modify` or `with` outside any transaction, whose closure touches other cells and cannot be
//! rerun.

use std::sync::Arc;
use std::sync::atomic::{AtomicI64, Ordering::SeqCst};

use stm_runtime::prelude::*;
use support::{on_threads, within_deadline};

use crate::harness::{
    Flag, Meeting, against, elsewhere, fault, faults, let_others_block, or_message, rolled_back,
    together,
};

#[test]
fn its_writes_commit_together_or_not_at_all() {
    within_deadline(|| {
        let (own, other, atomic) = (TVar::new(0), TVar::new(0), Arc::new(AtomicI64::new(0)));
        let update = |fails: bool| {
            own.modify(|own| {
                *own += 1;
                other.modify(|other| *other += 1);
                atomic.modify(|atomic| *atomic += 1);
                assert_eq!(atomic.load(SeqCst), 0);
                if fails {
                    fault();
                }
            });
        };
        let values = || elsewhere(|| (own.read(), other.read(), atomic.read()));
        assert_eq!((faults(|| update(true)), values()), (true, (0, 0, 0)));
        assert_eq!((faults(|| update(false)), values()), (false, (1, 1, 1)));
    });
}

#[test]
fn it_keeps_a_cell_whose_write_it_has_rolled_back_while_it_waits_for_another() {
    within_deadline(|| {
        let [first, second, contested, awaited, spare] = [0; 5].map(TVar::new);
        let (is_owned, has_rolled_back) = (Flag::new(), Flag::new());
        let linger = |turns| (0..turns).for_each(|_| let_others_block());
        on_threads(3, |index| match index {
            0 => first.with(|_| {
                awaited.read();
                is_owned.raise();
                has_rolled_back.wait();
                linger(4);
            }),
            1 => second.with(|_| {
                is_owned.wait();
                rolled_back(|| contested.write(99));
                has_rolled_back.raise();
                awaited.read();
                contested.modify(|value| *value += 1);
            }),
            _ => {
                has_rolled_back.wait();
                linger(2);
                contested.modify(|value| {
                    *value += 10 + spare.read();
                    linger(6);
                });
            }
        });
        assert_eq!(contested.read(), 11);
    });
}

#[test]
fn it_loses_no_update_against_ordinary_transactions() {
    #[transaction]
    fn shift(from: &TVar<i64>, to: &TVar<i64>) {
        from.modify(|value| *value -= 1);
        to.modify(|value| *value += 1);
    }

    within_deadline(|| {
        let (a, b) = (TVar::new(0), TVar::new(0));
        on_threads(4, |thread| {
            for _ in 0..2_000 {
                match thread {
                    0 => shift(&a, &b),
                    1 => atomically(|| shift(&a, &b)),
                    _ => a.modify(|a| {
                        assert_eq!(*a + b.read(), 0);
                        *a -= 1;
                        b.modify(|b| *b += 1);
                    }),
                }
            }
        });
        assert_eq!((a.read(), b.read()), (-8_000, 8_000));
    });
}

#[test]
fn two_that_read_each_others_cell_both_commit() {
    within_deadline(|| {
        for _ in 0..100 {
            let (cells, meeting) = ([TVar::new(1), TVar::new(1)], Meeting::default());
            on_threads(2, |side| {
                cells[side].modify(|own| {
                    meeting.attend(side);
                    *own += cells[1 - side].read();
                });
            });
            assert!(matches!(cells.map(|cell| cell.read()), [2, 2 | 3] | [3, 2]));
        }
    });
}

#[test]
fn of_two_that_write_each_others_cell_one_panics_having_written_nothing() {
    within_deadline(|| {
        for _ in 0..20 {
            let (cells, meeting) = ([TVar::new(0), TVar::new(0)], Meeting::default());
            let outcomes = on_threads(2, |side| {
                let update = |own: &mut i32| {
                    meeting.attend(side);
                    *own += 1;
                    cells[1 - side].modify(|other| *other += 1);
                };
                or_message(|| cells[side].modify(update))
            });
            let messages = Vec::from_iter(outcomes.into_iter().filter_map(Result::err));
            assert!(matches!(&messages[..], [message] if message.contains("`atomically`")));
            assert_eq!(cells.map(|cell| cell.replace(0)), [1, 1]);
        }
    });
}

#[test]
fn many_that_share_a_counter_take_turns() {
    within_deadline(|| {
        let (cell, atomic) = (TVar::new(0), Arc::new(AtomicI64::new(0)));
        on_threads(6, |_| {
            let own = TVar::new(());
            for _ in 0..300 {
                own.modify(|()| {
                    cell.modify(|count| *count += 1);
                    atomic.modify(|count| *count += 1);
                });
            }
        });
        assert_eq!((cell.read(), atomic.read()), (1_800, 1_800));
    });
}

#[test]
fn one_that_only_reads_makes_no_other_panic() {
    within_deadline(|| {
        let [start, first, second] = [0; 3].map(TVar::new);
        let meeting = Meeting::default();
        let (is_writing, has_read) = (Flag::new(), Flag::new());
        // The reader is waiting for `second` when the writer comes to need `first`.
        let write = |value: &i32| {
            second.read();
            is_writing.raise();
            has_read.wait();
            meeting.attend(0);
            let_others_block();
            first.write(value + 1);
        };
        let read = |_: &i32| {
            is_writing.wait();
            let seen = first.read();
            has_read.raise();
            meeting.attend(1);
            seen + second.read()
        };
        assert_eq!(together(|| first.with(write), || start.with(read)).1, 0);
        assert_eq!(first.read(), 1);
    });
}

#[test]
fn in_any_order_they_finish_and_keep_the_total() {
    within_deadline(|| {
        let cells = [0_i64; 4].map(TVar::new);
        let audit = |_| assert_eq!(atomically(|| cells.iter().map(TVar::read).sum::<i64>()), 0);
        let shuffle = |_| {
            for _ in 0..500 {
                let mut order = cells.each_ref();
                fastrand::shuffle(&mut order);
                let shift = |from: &mut i64| {
                    assert_eq!(*from + order[1..].iter().map(|cell| cell.read()).sum::<i64>(), 0);
                    *from -= 1;
                    order[1].modify(|to| *to += 1);
                };
                if let Err(message) = or_message(|| order[0].modify(shift)) {
                    assert!(message.contains("neither can be rerun"), "{message}");
                }
            }
        };
        against(1, audit, || on_threads(4, shuffle));
    });
}

#[test]
fn of_two_that_write_the_cell_that_both_are_looking_at_one_panics_with_the_fix() {
    within_deadline(|| {
        let (cell, meeting) = (TVar::new(0), Meeting::default());
        let increment = |side| {
            or_message(|| {
                cell.with(|seen| {
                    meeting.attend(side);
                    cell.write(seen + 1);
                });
            })
        };
        let (left, right) = together(|| increment(0), || increment(1));
        assert!(left.is_ok() != right.is_ok());
        assert!(left.and(right).unwrap_err().contains("wrap the call in `atomically`"));
        assert_eq!(cell.read(), 1);
    });
}
