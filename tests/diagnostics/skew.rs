//! Which pairs of transactions on cells and atomics are reported.

use std::cell::Cell;
use std::collections::HashSet;
use std::panic::catch_unwind;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering::SeqCst};
use std::sync::{Arc, Once};
use std::thread;

use stm_runtime::diagnostics::Recorder;
use stm_runtime::prelude::*;
use stm_runtime::{on_commit, serializably, snapshot, wait};
use support::within_deadline;

use crate::scenario::{assert_one_skew, assert_quiet, both_ways, cells, copy, report_of};

#[transaction(serializable)]
fn copy_serializably(from: &TVar<i64>, to: &TVar<i64>) {
    copy(from, to);
}

#[test]
fn every_form_of_transaction_is_covered() {
    #[transaction(eager)]
    fn eager(from: &TVar<i64>, to: &TVar<i64>) {
        to.write(from.read());
    }

    #[transaction(lazy)]
    fn lazy(from: &TVar<i64>, to: &TVar<i64>) {
        to.write(from.with(|value| *value));
    }

    assert_one_skew(&both_ways(copy));
    assert_one_skew(&both_ways(eager));
    assert_one_skew(&both_ways(lazy));
    assert_one_skew(&both_ways(|from, to| atomically(|| eager(from, to))));
    assert_one_skew(&both_ways(|from, to| atomically(|| to.replace(snapshot(|| from.read())))));
    assert_one_skew(&both_ways(|from, to| wait(|| Ok(to.replace(from.read())))));
    assert_one_skew(&both_ways(|from, to| to.modify(|value| *value = from.read())));
    assert_one_skew(&both_ways(|from, to| from.with(|value| to.write(*value))));
}

#[test]
fn atomics_are_covered() {
    static OPEN: AtomicBool = AtomicBool::new(false);
    let guests = Arc::new(AtomicU32::new(0));
    let first_line = line!() + 2;
    let report = report_of(|| {
        atomically(|| guests.replace(OPEN.read().into()));
        atomically(|| OPEN.write(guests.read() > 0));
    });
    assert_eq!(assert_one_skew(&report), [first_line, first_line + 1]);
    assert_quiet(&report_of(|| {
        atomically(|| guests.replace(OPEN.ensure().into()));
        atomically(|| OPEN.write(guests.ensure() > 0));
    }));
}

#[test]
fn protected_reads_are_not_reported() {
    assert_quiet(&both_ways(|from, to| atomically(|| to.write(from.ensure()))));
    assert_quiet(&both_ways(|from, to| atomically(|| to.write(from.read() + from.ensure()))));
    assert_quiet(&both_ways(|from, to| serializably(|| copy(from, to))));
    assert_quiet(&both_ways(copy_serializably));
    assert_quiet(&both_ways(|from, to| atomically(|| copy_serializably(from, to))));
}

#[test]
fn an_inner_serializable_transaction_protects_only_its_own_reads() {
    assert_one_skew(&both_ways(|from, to| {
        atomically(|| to.write(serializably(|| to.read()) + from.read()));
    }));
}

#[test]
fn one_protected_read_is_listed_apart_because_it_is_not_enough() {
    within_deadline(|| {
        let (x, y, recorder, overlap) = (TVar::new(1), TVar::new(2), Recorder::new(), Once::new());
        let careful = || recorder.record(|| copy_serializably(&y, &x));
        recorder.record(|| {
            atomically(|| {
                let seen = x.read();
                overlap.call_once(|| thread::scope(|scope| _ = scope.spawn(careful)));
                y.write(seen);
            });
        });
        assert_eq!((x.read(), y.read()), (2, 1), "either serial order leaves them equal");
        let report = recorder.report();
        assert_eq!((report.skews.len(), report.half_protected.len()), (0, 1), "{report}");
        assert!(report.half_protected[0].functions[1].ends_with("::copy_serializably"));
    });
}

#[test]
fn a_pair_is_listed_by_its_worst_calls() {
    let [x, y] = cells();
    let step = |from: &TVar<i64>, to: &TVar<i64>, is_careful| {
        atomically(|| to.write(if is_careful { from.ensure() } else { from.read() }));
    };
    assert_one_skew(&report_of(|| {
        step(&x, &y, true);
        step(&y, &x, false);
        step(&x, &y, false);
    }));
}

#[test]
fn a_shared_write_rules_a_pair_out() {
    let shared = TVar::new(0);
    assert_quiet(&both_ways(|from, to| atomically(|| shared.write(to.replace(from.read())))));
    assert_quiet(&both_ways(|from, to| atomically(|| to.write(from.modify(|value| *value)))));
}

#[test]
fn a_write_that_only_some_calls_share_does_not() {
    let [x, y, shared] = cells();
    let step = |from, to, shares: bool| {
        atomically(|| {
            copy(from, to);
            shares.then(|| shared.write(1));
        });
    };
    assert_one_skew(&report_of(|| (step(&x, &y, true), step(&x, &y, false), step(&y, &x, true))));
}

#[test]
fn one_dependency_is_no_cycle_and_three_are_too_long_a_one() {
    let [x, y, z] = cells();
    assert_quiet(&report_of(|| (copy(&x, &y), copy(&x, &y), copy(&y, &z), copy(&z, &x))));
}

#[test]
fn readers_and_lone_accesses_are_not_reported() {
    assert_quiet(&both_ways(|from, to| to.write(from.read())));
    assert_quiet(&both_ways(|x, y| (x.write(1), atomically(|| x.read() + y.read()))));
    assert_quiet(&both_ways(|x, y| (x.write(1), snapshot(|| x.read() + y.read()))));
}

#[test]
fn a_write_that_is_taken_back_is_no_write() {
    let fail = |cell: &TVar<i64>| try_atomically(|| Err::<(), _>(cell.replace(1))).is_err();
    let shared = TVar::new(0);
    assert_quiet(&both_ways(|from, to| try_atomically(|| Err::<(), _>(to.replace(from.read())))));
    assert_quiet(&both_ways(|from, to| atomically(|| (from.read(), fail(to)))));
    assert_one_skew(&both_ways(|from, to| atomically(|| (copy(from, to), fail(&shared)))));
    assert_one_skew(&both_ways(|from, to| atomically(|| (copy(from, to), fail(to)))));
    // What the failed one has read can still decide what is written.
    assert_one_skew(&both_ways(|from, to| atomically(|| to.write(fail(from).into()))));
}

#[test]
fn a_modify_that_panics_is_no_write() {
    within_deadline(|| {
        assert_one_skew(&both_ways(|from, to| {
            atomically(|| to.write(catch_unwind(|| from.modify(|_| panic!())).is_err().into()));
        }));
    });
}

#[test]
fn a_discarded_attempt_leaves_no_trace() {
    let ([x, y, z], is_first) = (cells(), Arc::new(AtomicBool::new(true)));
    let attempts = Cell::new(0);
    let report = report_of(|| {
        copy(&y, &x);
        atomically(|| {
            attempts.set(attempts.get() + 1);
            copy(&x, if is_first.read() { &y } else { &z });
            is_first.store(false, SeqCst);
        });
    });
    assert_eq!(attempts.get(), 2);
    assert_quiet(&report);
}

#[test]
fn a_hook_is_a_transaction_of_its_own() {
    assert_quiet(&both_ways(|from, to| {
        atomically(|| {
            let (seen, to) = (from.read(), to.clone());
            on_commit(move || to.write(seen));
        });
    }));
    let report = both_ways(|from, to| {
        atomically(|| {
            let (from, to) = (from.clone(), to.clone());
            on_commit(move || copy(&from, &to));
        });
    });
    assert_one_skew(&report);
    assert!(report.skews[0].functions[0].ends_with("::copy"), "{report}");
}

#[test]
fn a_new_cell_is_not_mistaken_for_a_freed_one() {
    within_deadline(|| {
        let (lasting, mut addresses) = (TVar::new(0), HashSet::new());
        assert_quiet(&report_of(|| {
            for round in 0..200 {
                let brief = TVar::new(0);
                addresses.insert(brief.id());
                if round % 2 == 0 {
                    copy(&brief, &lasting)
                } else {
                    copy(&lasting, &brief)
                }
                // A thread that is not being recorded frees it.
                thread::scope(|scope| _ = scope.spawn(|| drop(brief)));
            }
        }));
        assert!(addresses.len() < 200, "no address was reused");
    });
}

#[test]
fn nor_if_it_was_freed_inside_the_transaction() {
    let lasting = TVar::new(0);
    assert_quiet(&report_of(|| {
        for _ in 0..100 {
            atomically(|| lasting.write(TVar::new(0).read()));
            copy(&lasting, &TVar::new(0));
        }
    }));
}

#[test]
fn nor_is_a_new_atomic() {
    let lasting = TVar::new(0);
    assert_quiet(&report_of(|| {
        for round in 0..200 {
            let brief = Arc::new(AtomicU32::new(0));
            if round % 2 == 0 {
                atomically(|| lasting.write(brief.read()));
            } else {
                atomically(|| brief.write(lasting.read()));
            }
        }
    }));
}
