//! `wait_async`, polled by hand and on tokio.

use std::cell::Cell;
use std::pin::{Pin, pin};
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::Ordering::{Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::task::{Context, Poll, Wake, Waker};
use std::thread;

use stm_runtime::collections::TQueue;
use stm_runtime::prelude::*;
use stm_runtime::{Retry, guard, on_commit, wait, wait_async};
use support::{until, within_deadline};
use tokio::runtime::Builder;
use tokio::time::timeout;

use crate::schedule::{A_WHILE, assert_panics, atomics_turn};

/// Counts its wake-ups, and who holds its waker.
#[derive(Default)]
struct Task(AtomicUsize);

impl Wake for Task {
    fn wake(self: Arc<Self>) {
        self.0.fetch_add(1, Relaxed);
    }
}

impl Task {
    fn poll<F: Future>(self: &Arc<Self>, future: Pin<&mut F>) -> Poll<F::Output> {
        future.poll(&mut Context::from_waker(&Waker::from(Arc::clone(self))))
    }

    fn wake_ups(&self) -> usize {
        self.0.load(Relaxed)
    }

    fn is_registered(self: &Arc<Self>) -> bool {
        Arc::strong_count(self) > 1
    }
}

fn on_tokio<F: Future<Output = ()> + 'static>(mut builder: Builder, test: fn() -> F) {
    within_deadline(move || builder.enable_time().build().unwrap().block_on(test()));
}

#[test]
fn a_future_attempts_when_first_polled_and_after_each_commit() {
    within_deadline(|| {
        let (level, attempts, task) = (TVar::new(0), Cell::new(0), Arc::<Task>::default());
        let mut future = pin!(wait_async(|| {
            attempts.update(|count| count + 1);
            guard(level.replace(9) == 2).map(|()| "done")
        }));
        assert_eq!(attempts.get(), 0);
        for _ in 0..3 {
            assert_eq!(task.poll(future.as_mut()), Poll::Pending);
        }
        assert_eq!((attempts.get(), task.wake_ups()), (1, 0));

        assert_eq!(level.replace(1), 0);
        assert_eq!((task.wake_ups(), task.poll(future.as_mut())), (1, Poll::Pending));
        level.write(2);
        assert_eq!((task.wake_ups(), task.poll(future.as_mut())), (2, Poll::Ready("done")));
        assert_eq!((attempts.get(), level.read(), task.is_registered()), (3, 9, false));
    });
}

#[test]
fn only_the_latest_waker_is_woken() {
    within_deadline(|| {
        let (open, [old, new]) = (TVar::new(false), [(); 2].map(|()| Arc::<Task>::default()));
        let mut future = pin!(wait_async(|| guard(open.read())));
        assert!(old.poll(future.as_mut()).is_pending() && new.poll(future.as_mut()).is_pending());
        assert!(!old.is_registered());
        open.write(true);
        assert_eq!((old.wake_ups(), new.wake_ups()), (0, 1));
    });
}

#[test]
fn a_dropped_future_leaves_no_registration_and_takes_nothing() {
    within_deadline(|| {
        let (queue, task) = (TQueue::new(), Arc::<Task>::default());
        for is_woken_first in [false, true] {
            let mut future = Box::pin(wait_async(|| queue.pop()));
            assert!(task.poll(future.as_mut()).is_pending() && task.is_registered());
            if is_woken_first {
                queue.push(1).unwrap();
            }
            drop(future);
            assert!(!task.is_registered());
        }
        assert_eq!((task.wake_ups(), queue.pop()), (1, Ok(1)));
    });
}

#[test]
fn a_commit_to_an_atomic_wakes_without_waiting_for_the_next_poll() {
    within_deadline(|| {
        let _turn = atomics_turn();
        let ready = Arc::new(AtomicBool::new(false));
        let task = Arc::<Task>::default();
        let mut future = pin!(wait_async(|| guard(ready.read())));
        // The timer wakes the task too, and now and then is half way through doing so.
        let woken_at_once = (0..30).filter(|&polls| {
            until(|| task.wake_ups() == polls);
            assert!(task.poll(future.as_mut()).is_pending());
            ready.write(false);
            task.wake_ups() > polls
        });
        assert!(woken_at_once.count() >= 15);
    });
}

#[test]
fn a_future_polls_atomics_until_it_is_dropped() {
    let is_forgotten_at_once = || {
        let (ready, task) = (Arc::new(AtomicBool::new(false)), Arc::<Task>::default());
        let mut future = Box::pin(wait_async(|| guard(ready.read())));
        for polls in 0..12 {
            until(|| task.wake_ups() == polls);
            assert!(task.poll(future.as_mut()).is_pending());
        }
        drop(future);
        assert_eq!(Arc::strong_count(&ready), 1);
        !task.is_registered()
    };
    let _turn = atomics_turn();
    // The timer may be waking the task just as it is dropped, but not every time.
    assert!(within_deadline(move || (0..5).any(|_| is_forgotten_at_once())));
}

#[test]
fn a_poll_returns_even_if_a_commit_follows_every_attempt() {
    /// Dropped with the failed attempt's other leftovers, just after its locks are freed.
    struct CommitOnDrop(TVar<u32>);

    impl Drop for CommitOnDrop {
        fn drop(&mut self) {
            self.0.modify(|count| *count += 1);
        }
    }

    within_deadline(|| {
        let (count, task) = (TVar::new(0), Arc::<Task>::default());
        let mut future = pin!(wait_async(|| {
            let writer = CommitOnDrop(count.clone());
            on_commit(|| drop(writer));
            guard(count.read() == 3)
        }));
        for polls in 1..=3 {
            assert!(task.poll(future.as_mut()).is_pending());
            assert_eq!(task.wake_ups(), polls);
        }
        assert!(task.poll(future.as_mut()).is_ready());
    });
}

#[test]
fn a_future_is_send_when_its_closure_is() {
    within_deadline(|| {
        let (open, task) = (TVar::new(false), Arc::<Task>::default());
        // The closure is not `Sync`, and its result is not `Send`.
        let (door, attempts) = (open.clone(), Cell::new(0));
        let mut future = Box::pin(wait_async(move || {
            attempts.update(|count| count + 1);
            guard(door.read()).map(|()| Rc::new(attempts.get()))
        }));
        assert!(task.poll(future.as_mut()).is_pending());
        open.write(true);
        let elsewhere = thread::spawn(move || task.poll(future.as_mut()).map(|attempts| *attempts));
        assert_eq!(elsewhere.join().unwrap(), Poll::Ready(2));
    });
}

#[test]
fn misuse_panics_as_it_does_in_wait() {
    within_deadline(|| {
        let (open, task) = (TVar::new(true), Arc::<Task>::default());
        assert_panics("nothing read", || task.poll(pin!(wait_async(|| Err::<(), _>(Retry)))));
        assert_panics("inside a transaction", || atomically(|| wait_async(|| guard(open.read()))));
        let future = pin!(wait_async(|| guard(open.read())));
        assert_panics("inside a transaction", || open.with(|_| task.poll(future)));
    });
}

async fn tasks_and_a_thread_share_a_bounded_queue() {
    const TASKS: u64 = 8;
    const ITEMS_PER_TASK: u64 = 100;
    let (requests, replies) = (TQueue::bounded(2), TQueue::bounded(2));
    for _ in 0..TASKS {
        let (requests, replies) = (requests.clone(), replies.clone());
        tokio::spawn(async move {
            for _ in 0..ITEMS_PER_TASK {
                let item = wait_async(|| requests.pop()).await;
                wait_async(|| replies.push(item)).await;
            }
        });
    }
    let items = 0..TASKS * ITEMS_PER_TASK;
    let sent = items.clone();
    let producer = thread::spawn(move || sent.for_each(|item| wait(|| requests.push(item))));
    let mut received = Vec::new();
    for _ in items.clone() {
        received.push(wait_async(|| replies.pop()).await);
    }
    producer.join().unwrap();
    received.sort_unstable();
    assert!(received.into_iter().eq(items));
}

#[test]
fn waiting_tasks_share_one_tokio_thread() {
    on_tokio(Builder::new_current_thread(), tasks_and_a_thread_share_a_bounded_queue);
}

#[test]
fn waiting_tasks_move_between_tokio_threads() {
    on_tokio(Builder::new_multi_thread(), tasks_and_a_thread_share_a_bounded_queue);
}

#[test]
fn tokio_can_time_out_and_select() {
    on_tokio(Builder::new_current_thread(), || async {
        let (left, right) = (TQueue::<u32>::new(), TQueue::new());
        assert!(timeout(A_WHILE, wait_async(|| left.pop())).await.is_err());

        let sender = right.clone();
        tokio::spawn(async move { sender.push(7) });
        let item = tokio::select! {
            item = wait_async(|| left.pop()) => item,
            item = wait_async(|| right.pop()) => item,
        };
        left.push(1).unwrap();
        assert_eq!((item, left.len(), right.len()), (7, 1, 0));
    });
}

#[test]
fn a_task_notices_a_plain_store() {
    let _turn = atomics_turn();
    on_tokio(Builder::new_current_thread(), || async {
        static READY: AtomicBool = AtomicBool::new(false);
        tokio::spawn(async {
            tokio::time::sleep(A_WHILE).await;
            READY.store(true, Release);
        });
        wait_async(|| guard(READY.read())).await;
        assert!(READY.load(Relaxed));
    });
}
