//! A commit between a waiter's read and its sleep is never missed. Loom reports a miss as a
//! deadlock.

use std::pin::pin;
use std::sync::Arc;
use std::task::{Context, Poll, Wake, Waker};

use loom::sync::Notify;
use loom::sync::atomic::AtomicU32;
use stm_runtime::collections::TQueue;
use stm_runtime::{AtomicAccess, Retry, TVar, guard, try_atomically, wait, wait_async};

use crate::Algorithm::{Eager, Lazy};
use crate::{either_way, outcomes, spawn};

either_way! {
    fn set(cell: &TVar<u32>, value: u32) {
        cell.write(value);
    }
}

fn at_least(cell: &TVar<u32>, least: u32) -> Result<u32, Retry> {
    let value = cell.read();
    guard(value >= least).map(|()| value)
}

#[test]
fn a_waiter_wakes_for_each_commit() {
    for algorithm in [Eager, Lazy] {
        let seen = outcomes(3, move || {
            let cell = TVar::new(0);
            let writer =
                spawn(&cell, move |cell| (1..=2).for_each(|value| set(algorithm, cell, value)));
            let value = wait(|| at_least(&cell, 2));
            writer.join().unwrap();
            value
        });
        assert_eq!(seen, [2].into(), "{algorithm:?}");
    }
}

/// A reader of a per-thread lock can come, watch and go while a writer is seizing it.
#[test]
fn a_commit_to_an_atomic_wakes_a_waiter_without_a_poll() {
    let seen = outcomes(4, || {
        let flag = Arc::new(AtomicU32::new(0));
        let writer = spawn(&flag, |flag| flag.write(1));
        let value = wait(|| Some(flag.read()).filter(|&value| value != 0).ok_or(Retry));
        writer.join().unwrap();
        value
    });
    assert_eq!(seen, [1].into());
}

#[test]
fn one_commit_wakes_every_waiter() {
    let seen = outcomes(2, || {
        let cell = TVar::new(0);
        let waiters = [(); 2].map(|()| spawn(&cell, |cell| wait(|| at_least(cell, 1))));
        cell.write(1);
        waiters.map(|waiter| waiter.join().unwrap())
    });
    assert_eq!(seen, [[1, 1]].into());
}

#[test]
fn an_alternative_that_failed_is_still_watched() {
    let seen = outcomes(4, || {
        let cells = (TVar::new(0), TVar::new(0));
        let writer = spawn(&cells.0, |first| first.write(1));
        let value =
            wait(|| try_atomically(|| at_least(&cells.0, 1)).or_else(|_| at_least(&cells.1, 1)));
        writer.join().unwrap();
        value
    });
    assert_eq!(seen, [1].into());
}

#[test]
fn a_full_queue_and_an_empty_one_wake_each_other() {
    let seen = outcomes(2, || {
        let queue = TQueue::bounded(1);
        let producer = spawn(&queue, |queue| (1..=2).for_each(|item| wait(|| queue.push(item))));
        let items = [(); 2].map(|()| wait(|| queue.pop()));
        producer.join().unwrap();
        items
    });
    assert_eq!(seen, [[1, 2]].into());
}

#[test]
fn a_future_is_woken() {
    struct Task(Notify);

    impl Wake for Task {
        fn wake(self: Arc<Self>) {
            self.0.notify();
        }
    }

    let seen = outcomes(4, || {
        let cell = TVar::new(0);
        let writer = spawn(&cell, |cell| cell.write(1));
        let task = Arc::new(Task(Notify::new()));
        let waker = Waker::from(Arc::clone(&task));
        let mut future = pin!(wait_async(|| at_least(&cell, 1)));
        let value = loop {
            match future.as_mut().poll(&mut Context::from_waker(&waker)) {
                Poll::Ready(value) => break value,
                Poll::Pending => task.0.wait(),
            }
        };
        writer.join().unwrap();
        value
    });
    assert_eq!(seen, [1].into());
}
