//! Which transactions a recorder is told of.

use std::panic::catch_unwind;
use std::thread;

use stm_runtime::diagnostics::Recorder;
use stm_runtime::prelude::*;
use support::{on_threads, within_deadline};

use crate::scenario::{assert_one_skew, cells, copy, stats_of};

fn commits(recorder: &Recorder) -> u64 {
    recorder.report().functions.iter().map(|it| it.eager_commits + it.lazy_commits).sum()
}

#[test]
fn record_covers_its_closure_and_its_thread() {
    within_deadline(|| {
        let ([x, y], recorder) = (cells(), Recorder::new());
        copy(&y, &x);
        let result = recorder.record(|| {
            on_threads(1, |_| copy(&y, &x));
            copy(&x, &y);
            "result"
        });
        copy(&y, &x);
        assert_eq!((result, commits(&recorder), recorder.report().skews.len()), ("result", 1, 0));
    });
}

#[test]
fn clones_share_what_exited_threads_have_recorded() {
    within_deadline(|| {
        let ([x, y], recorder) = (cells(), Recorder::new());
        for (from, to) in [(x.clone(), y.clone()), (y, x)] {
            let recorder = recorder.clone();
            thread::spawn(move || recorder.record(|| copy(&from, &to))).join().unwrap();
        }
        assert_one_skew(&recorder.report());
    });
}

#[test]
fn a_panic_ends_the_recording_and_keeps_the_record() {
    within_deadline(|| {
        let ([x, y], recorder) = (cells(), Recorder::new());
        catch_unwind(|| recorder.record(|| (copy(&x, &y), atomically(|| panic!())))).unwrap_err();
        copy(&x, &y);
        assert_eq!(commits(&recorder), 1);
        recorder.record(|| copy(&y, &x));
        assert_one_skew(&recorder.report());
    });
}

#[test]
fn nested_recorders_each_count_a_transaction_once() {
    let (cell, outer, inner) = (TVar::new(0), Recorder::new(), Recorder::new());
    outer.record(|| {
        inner.record(|| outer.record(|| cell.write(1)));
        cell.write(2);
    });
    assert_eq!((commits(&outer), commits(&inner)), (2, 1));
}

#[test]
fn a_transaction_that_has_begun_already_is_not_recorded() {
    let ([x, y], recorder) = (cells(), Recorder::new());
    atomically(|| recorder.record(|| copy(&x, &y)));
    assert!(recorder.report().functions.is_empty());
}

#[test]
fn all_threads_are_recorded_until_that_is_stopped() {
    /// The other tests' transactions are recorded too, so this one has a function of its own.
    #[transaction]
    fn mirror(from: &TVar<i64>, to: &TVar<i64>) {
        to.write(from.read());
    }

    within_deadline(|| {
        let (both, recorder) = (cells::<2>(), Recorder::new());
        let run = || on_threads(2, |index| mirror(&both[index], &both[1 - index]));
        let recording = recorder.record_all_threads();
        run();
        recorder.record(|| mirror(&both[0], &both[1]));
        drop(recording);
        run();
        let report = recorder.report();
        let stats = stats_of(&report, "::mirror");
        assert_eq!(stats.eager_commits, 3);
        assert!(report.skews.iter().any(|skew| skew.functions == [stats.name; 2]), "{report}");
    });
}

#[test]
fn a_thread_locals_destructor_can_record() {
    struct AtExit(Recorder);

    impl Drop for AtExit {
        fn drop(&mut self) {
            self.0.record(|| TVar::new(0).write(1));
        }
    }

    thread_local!(static AT_EXIT: AtExit = AtExit(Recorder::new()));

    let recorder = within_deadline(|| {
        let recorder = AT_EXIT.with(|at_exit| at_exit.0.clone());
        recorder.record(|| TVar::new(0).write(1));
        recorder
    });
    assert_eq!(commits(&recorder), 2);
}
