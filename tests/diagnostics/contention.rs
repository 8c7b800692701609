//! The counts and the times of each function.

use std::panic::catch_unwind;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Barrier};
use std::thread;
use std::time::Duration;

use stm_runtime::diagnostics::{FunctionStats, Recorder};
use stm_runtime::prelude::*;
use stm_runtime::{guard, stats, wait_timeout};
use support::{on_threads, pause, within_deadline};

use crate::scenario::{cells, copy, report_of, stats_of};

fn counts(it: &FunctionStats) -> [u64; 4] {
    [it.eager_commits, it.lazy_commits, it.restarts, it.aborts]
}

#[transaction]
fn take(stock: &TVar<i64>, amount: i64) -> Result<(), ()> {
    assert!(amount >= 0);
    stock.modify(|count| *count -= amount);
    if stock.read() < 0 { Err(()) } else { Ok(()) }
}

#[test]
fn each_ending_is_counted_for_the_outermost_function() {
    within_deadline(|| {
        #[transaction(lazy)]
        fn take_once_lowered(stock: &TVar<i64>, flag: &Arc<AtomicBool>, lower: &dyn Fn()) {
            _ = (flag.read(), take(stock, 0));
            lower();
        }

        let (stock, flag) = (TVar::new(2), Arc::new(AtomicBool::new(true)));
        let report = report_of(|| {
            (0..3).for_each(|_| _ = take(&stock, 1));
            catch_unwind(|| take(&stock, -1)).unwrap_err();
            take_once_lowered(&stock, &flag, &|| flag.store(false, SeqCst));
        });
        assert_eq!(report.functions.len(), 2, "{report}");
        assert_eq!(counts(&stats_of(&report, "::take")), [2, 0, 0, 2]);
        assert_eq!(counts(&stats_of(&report, "::take_once_lowered")), [0, 1, 1, 0]);
        assert!(
            report.functions.iter().all(|it| it.blocked.is_zero() && !it.turned_lazy),
            "{report}"
        );
        assert_eq!(report.functions[0].restarts, 1, "the worst comes first");
    });
}

#[test]
fn the_counts_add_up_to_those_of_the_threads() {
    within_deadline(|| {
        let ([x, y], recorder) = (cells(), Recorder::new());
        let work = || {
            for _ in 0..300 {
                atomically(|| x.write((x.read() + y.read(), pause()).0 % 7));
                _ = (take(&x, 3), copy(&x, &y), y.modify(|it| *it += 1), x.read(), y.with(|_| ()));
            }
        };
        let of_threads = on_threads(4, |_| {
            recorder.record(work);
            let it = stats::thread();
            [it.eager_commits, it.lazy_commits, it.restarts, it.aborts]
        });
        let sums =
            |all: &[[u64; 4]]| [0, 1, 2, 3].map(|at| all.iter().map(|it| it[at]).sum::<u64>());
        let of_functions = Vec::from_iter(recorder.report().functions.iter().map(counts));
        assert_eq!(sums(&of_functions), sums(&of_threads));
    });
}

#[test]
fn a_stall_is_charged_to_the_function_that_waited() {
    const STALL: Duration = Duration::from_millis(400);

    #[transaction(eager)]
    fn hold(cell: &TVar<i64>, is_held: &Barrier) {
        cell.write(1);
        is_held.wait();
        thread::sleep(STALL);
    }

    #[transaction(lazy)]
    fn take_lazily(stock: &TVar<i64>) {
        _ = take(stock, 0);
    }

    within_deadline(|| {
        let (cell, is_held, recorder) = (TVar::new(0), Barrier::new(3), Recorder::new());
        on_threads(3, |index| {
            recorder.record(|| match index {
                0 => hold(&cell, &is_held),
                1 => _ = (is_held.wait(), take(&cell, 0)),
                _ => _ = (is_held.wait(), take_lazily(&cell)),
            });
        });
        let report = recorder.report();
        for waiter in ["::take", "::take_lazily"] {
            assert!(stats_of(&report, waiter).blocked > STALL / 4, "{report}");
        }
        assert_eq!(report.functions[2], stats_of(&report, "::hold"));
        assert_eq!(report.functions[2].blocked, Duration::ZERO);
        let text = report.to_string();
        assert!(text.find("::take_lazily") < text.find("::hold") && text.contains("ms"), "{text}");
    });
}

#[test]
fn sleeping_in_wait_is_not_being_blocked() {
    within_deadline(|| {
        let is_open = TVar::new(false);
        let report =
            report_of(|| wait_timeout(Duration::from_millis(20), || guard(is_open.read())));
        assert!(
            report.functions[0].aborts > 0 && report.functions[0].blocked.is_zero(),
            "{report}"
        );
    });
}

#[test]
fn an_inferred_function_that_turns_lazy_is_marked() {
    struct Logged(TVar<i64>);

    impl Clone for Logged {
        fn clone(&self) -> Self {
            self.0.modify(|clones| *clones += 1);
            Self(self.0.clone())
        }
    }

    #[transaction]
    fn duplicate(from: &TVar<Logged>, to: &TVar<Option<Logged>>) {
        to.write(Some(from.read()));
    }

    let (from, to) = (TVar::new(Logged(TVar::new(0))), TVar::new(None));
    let report = report_of(|| duplicate(&from, &to));
    let stats = stats_of(&report, "::duplicate");
    assert!(stats.turned_lazy && stats.lazy_commits == 1, "{report}");
    assert!(report.to_string().contains("turned lazy"), "{report}");
}
