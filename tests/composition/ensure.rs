//! `ensure` and `serializable`. Each rule is the on-call one: leave only if the other stays.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::thread;

use stm_runtime::prelude::*;
use stm_runtime::stats;
use support::{on_threads, within_deadline};

use crate::schedule::{A_WHILE, Pause, atomics_turn, overlap, restarts_in, stall};

/// Takes `me` off call if the colleague is on, with a pause between the read and the write.
type Rule<Cell> = fn(&Cell, &Cell, Pause);

/// The same tests for each kind of cell.
macro_rules! protection_tests {
    ($module:ident, $cell:ty, $on_call:expr, $turn:expr) => {
        mod $module {
            use super::*;

            #[transaction(lazy)]
            pub fn lazy_read(me: &$cell, colleague: &$cell, pause: Pause) {
                if colleague.read() {
                    pause();
                    me.write(false);
                }
            }

            #[transaction(lazy)]
            pub fn lazy_ensure(me: &$cell, colleague: &$cell, pause: Pause) {
                if colleague.ensure() {
                    pause();
                    me.write(false);
                }
            }

            #[transaction(lazy, serializable)]
            pub fn lazy_serializable(me: &$cell, colleague: &$cell, pause: Pause) {
                lazy_read(me, colleague, pause);
            }

            #[transaction(eager)]
            fn eager_ensure(me: &$cell, colleague: &$cell, pause: Pause) {
                if colleague.ensure() {
                    pause();
                    me.write(false);
                }
            }

            #[transaction(eager, serializable)]
            fn eager_serializable(me: &$cell, colleague: &$cell, pause: Pause) {
                if colleague.read() {
                    pause();
                    me.write(false);
                }
            }

            #[transaction(serializable)]
            pub fn look(cell: &$cell) -> bool {
                cell.read()
            }

            #[transaction]
            fn nested_serializable(me: &$cell, colleague: &$cell, pause: Pause) {
                if look(colleague) {
                    pause();
                    me.write(false);
                }
            }

            #[transaction]
            fn ensure_in_aborted_part(me: &$cell, colleague: &$cell, pause: Pause) {
                if try_atomically(|| Err::<(), _>(colleague.ensure())) == Err(true) {
                    pause();
                    me.write(false);
                }
            }

            #[transaction]
            fn read_then_ensure(me: &$cell, colleague: &$cell, pause: Pause) {
                if colleague.read() {
                    lazy_ensure(me, colleague, pause);
                }
            }

            pub const LAZY: [Rule<$cell>; 5] = [
                lazy_ensure,
                lazy_serializable,
                nested_serializable,
                ensure_in_aborted_part,
                read_then_ensure,
            ];
            pub const EAGER: [Rule<$cell>; 2] = [eager_ensure, eager_serializable];

            /// Overlaps two uses of `rule`. Returns how many stay on call, and the restarts.
            pub fn both_ask(rule: Rule<$cell>) -> (usize, u64) {
                let doctors = [$on_call, $on_call];
                let restarts = overlap(2, |me, pause| {
                    restarts_in(|| rule(&doctors[me], &doctors[1 - me], pause))
                });
                (doctors.iter().filter(|doctor| doctor.read()).count(), restarts.iter().sum())
            }

            #[test]
            fn of_two_that_protect_what_the_other_writes_one_wins_promptly() {
                within_deadline(|| {
                    let _turn = $turn;
                    for (index, rule) in LAZY.into_iter().enumerate().cycle().take(100) {
                        let (on_call, restarts) = both_ask(rule);
                        assert_eq!(on_call, 1, "rule {index}");
                        assert!((1..=10).contains(&restarts), "rule {index}: {restarts} restarts");
                    }
                });
            }

            #[test]
            fn a_writer_waits_until_the_protector_has_committed() {
                within_deadline(|| {
                    let _turn = $turn;
                    for rule in EAGER.into_iter().chain([lazy_ensure as Rule<$cell>]) {
                        let (me, colleague) = ($on_call, $on_call);
                        let leave = || colleague.write(false);
                        thread::scope(|scope| {
                            let ((), has_written) = stall(
                                |pause| rule(&me, &colleague, pause),
                                || {
                                    let writer = scope.spawn(leave);
                                    thread::sleep(A_WHILE);
                                    writer.is_finished()
                                },
                            );
                            assert!(!has_written);
                        });
                        assert_eq!((me.read(), colleague.read()), (false, false));
                    }
                });
            }

            #[test]
            fn any_mix_of_rules_keeps_someone_on_call_and_finishes() {
                within_deadline(|| {
                    let _turn = $turn;
                    let rules: Vec<_> = EAGER.into_iter().cycle().take(4).chain(LAZY).collect();
                    let doctors = [$on_call, $on_call];
                    on_threads(2, |me| {
                        let mut random = fastrand::Rng::with_seed(me as u64);
                        for _ in 0..2_000 {
                            let rule = random.choice(&rules).unwrap();
                            rule(&doctors[me], &doctors[1 - me], &|| ());
                            assert!(atomically(|| doctors[0].read() | doctors[1].read()));
                            doctors[me].write(true);
                        }
                    });
                });
            }

            #[test]
            fn protection_keeps_a_transaction_eager() {
                #[transaction]
                fn copy(from: &$cell, to: &$cell) {
                    to.write(!from.ensure());
                }

                let _turn = $turn;
                let (from, to) = ($on_call, $on_call);
                let before = stats::thread();
                copy(&from, &to);
                assert!(!look(&to));
                assert_eq!(stats::thread().eager_commits, before.eager_commits + 2);
            }

            #[test]
            fn ensure_reads_own_writes_and_works_outside_a_transaction() {
                let _turn = $turn;
                let cell = $on_call;
                assert!(cell.ensure());
                let seen = atomically(|| {
                    cell.write(false);
                    cell.ensure()
                });
                assert!(!seen && !cell.ensure());
            }
        }
    };
}

protection_tests!(tvars, TVar<bool>, TVar::new(true), ());
protection_tests!(atomics, Arc<AtomicBool>, Arc::new(AtomicBool::new(true)), atomics_turn());

#[test]
fn unprotected_reads_skew() {
    assert_eq!(within_deadline(|| tvars::both_ask(tvars::lazy_read)), (0, 0));
}

#[test]
fn protectors_of_one_cell_do_not_hold_each_other_up() {
    within_deadline(|| {
        for rule in tvars::EAGER.into_iter().chain(tvars::LAZY) {
            let [first, second, colleague] = [true; 3].map(TVar::new);
            stall(|pause| rule(&first, &colleague, pause), || rule(&second, &colleague, &|| ()));
            assert!(!first.read() && !second.read());
        }
    });
}

#[test]
fn an_eager_read_does_not_hold_up_a_writer() {
    #[transaction(eager)]
    fn copy(from: &TVar<u32>, to: &TVar<u32>, pause: Pause) {
        pause();
        to.write(from.read());
    }

    within_deadline(|| {
        let (from, to) = (TVar::new(1), TVar::new(0));
        stall(|pause| copy(&from, &to, pause), || from.write(2));
        assert_eq!((from.read(), to.read()), (2, 1));
    });
}

#[test]
fn a_nested_serializable_protects_only_its_own_reads() {
    #[transaction]
    fn look_elsewhere_first(me: &TVar<bool>, colleague: &TVar<bool>, pause: Pause) {
        tvars::look(&TVar::new(true));
        tvars::lazy_read(me, colleague, pause);
    }

    assert_eq!(within_deadline(|| tvars::both_ask(look_elsewhere_first)), (0, 0));
}

#[test]
fn serializable_ends_with_its_transaction() {
    fn after_serializable(me: &TVar<bool>, colleague: &TVar<bool>, pause: Pause) {
        tvars::look(colleague);
        tvars::lazy_read(me, colleague, pause);
    }

    assert_eq!(within_deadline(|| tvars::both_ask(after_serializable)), (0, 0));
}

#[test]
fn serializable_protects_a_read_through_with() {
    #[transaction(serializable)]
    fn inspect(me: &TVar<bool>, colleague: &TVar<bool>, pause: Pause) {
        if colleague.with(|&on_call| on_call) {
            pause();
            me.write(false);
        }
    }

    assert_eq!(within_deadline(|| tvars::both_ask(inspect)).0, 1);
}

#[test]
fn a_ring_of_protectors_never_empties_and_finishes() {
    const DOCTORS: usize = 5;
    within_deadline(|| {
        for rule in tvars::LAZY.into_iter().cycle().take(50) {
            let doctors = [true; DOCTORS].map(TVar::new);
            overlap(DOCTORS, |me, pause| rule(&doctors[me], &doctors[(me + 1) % DOCTORS], pause));
            let on_call = doctors.iter().filter(|doctor| doctor.read()).count();
            assert!((1..DOCTORS).contains(&on_call));
        }
    });
}
