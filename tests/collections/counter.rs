//! `TCounter`.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::thread;

use stm_runtime::collections::TCounter;
use stm_runtime::prelude::*;
use stm_runtime::{guard, wait};
use support::{on_threads, until, within_deadline};

use crate::schedule::{A_WHILE, overlap, overlap_bodies, then_pause};

#[test]
fn adds_from_32_threads_do_not_conflict() {
    let is_free_of_conflict = || {
        let (counter, runs) = (TCounter::new(5), AtomicU32::new(0));
        let add = || {
            runs.fetch_add(1, Relaxed);
            counter.add(2);
        };
        overlap(32, |_, pause| then_pause(add, pause));
        assert_eq!(counter.read(), 69);
        runs.into_inner() == 32
    };
    // While other tests run, the process may have more threads than a counter has cells.
    within_deadline(move || until(is_free_of_conflict));
}

#[test]
fn every_snapshot_has_the_sum_of_the_commits_before_it() {
    within_deadline(|| {
        let (up, down) = (TCounter::default(), TCounter::default());
        on_threads(4, |me| {
            for step in 0..1_000 {
                _ = try_atomically(|| {
                    up.add(me as i64);
                    guard(step % 4 != 0).map(|()| down.add(-(me as i64)))
                });
                if step % 16 == 0 {
                    assert_eq!(atomically(|| up.read() + down.read()), 0);
                }
            }
        });
        assert_eq!(up.read(), 750 * 6);
    });
}

#[test]
fn a_sum_that_fits_is_exact_even_if_one_thread_s_share_does_not() {
    within_deadline(|| {
        let counter = TCounter::new(1);
        on_threads(2, |me| (0..3).for_each(|_| counter.add([i64::MAX, -i64::MAX][me])));
        assert_eq!(counter.read(), 1);
        counter.add(i64::MAX);
        assert_eq!(counter.read(), i64::MIN);
    });
}

#[test]
fn serializable_keeps_it_within_a_limit() {
    #[transaction(serializable)]
    fn admit(guests: &TCounter) {
        if guests.read() < 1 {
            guests.add(1);
        }
    }

    within_deadline(|| {
        let guests = TCounter::new(0);
        overlap_bodies(|_| admit(&guests));
        assert_eq!(guests.read(), 1);
    });
}

#[test]
fn a_waiter_is_woken_by_an_add_from_any_thread() {
    within_deadline(|| {
        let counter = TCounter::new(0);
        thread::scope(|scope| {
            scope.spawn(|| wait(|| guard(counter.read() == 3)));
            thread::sleep(A_WHILE);
            on_threads(3, |_| counter.add(1));
        });
        assert_eq!(format!("{:?}", counter.clone()), "TCounter(3)");
    });
}
