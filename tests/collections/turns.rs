//! Waiters at a queue take turns, and no wake-up is lost between them.

use std::cell::{Cell, RefCell};
use std::panic::{AssertUnwindSafe, RefUnwindSafe, UnwindSafe, catch_unwind, resume_unwind};
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::task::{Context, Poll, Wake, Waker};
use std::thread;
use std::time::Duration;

use itertools::Itertools;
use stm_runtime::collections::{TCounter, TQueue};
use stm_runtime::prelude::*;
use stm_runtime::{Retry, guard, on_commit, wait, wait_async, wait_timeout};
use support::{on_threads, until, within_deadline};

use crate::batches::seeded;

struct Woken(AtomicBool);

impl Wake for Woken {
    fn wake(self: Arc<Self>) {
        self.0.store(true, SeqCst);
    }
}

/// A future that the test polls when it chooses.
struct Task<'a, T> {
    future: Pin<Box<dyn Future<Output = T> + 'a>>,
    woken: Arc<Woken>,
    result: Option<T>,
}

impl<'a, T: 'a> Task<'a, T> {
    /// Makes the first attempt, which must retry.
    fn waiting(body: impl Fn() -> Result<T, Retry> + 'a) -> Self {
        let woken = Arc::new(Woken(true.into()));
        let mut task = Self { future: Box::pin(wait_async(body)), woken, result: None };
        assert!(task.poll_if_woken() && task.result.is_none());
        task
    }

    fn is_woken(&self) -> bool {
        self.woken.0.load(SeqCst)
    }

    fn poll_if_woken(&mut self) -> bool {
        let is_due = self.woken.0.swap(false, SeqCst) && self.result.is_none();
        let waker = Waker::from(Arc::clone(&self.woken));
        if is_due
            && let Poll::Ready(result) = self.future.as_mut().poll(&mut Context::from_waker(&waker))
        {
            self.result = Some(result);
        }
        is_due
    }
}

/// Polls until no task is woken, and returns the results so far. This never waits for the timer
/// that passes over a task, so a wake-up that is left to it counts as lost.
fn settle<T: Copy + 'static>(tasks: &mut [Task<T>]) -> Vec<Option<T>> {
    while tasks.iter_mut().any(Task::poll_if_woken) {}
    tasks.iter().map(|task| task.result).collect()
}

fn consumers(queue: &TQueue<u32>, count: usize) -> Vec<Task<'_, u32>> {
    (0..count).map(|_| Task::waiting(|| queue.pop())).collect()
}

#[test]
fn a_thousand_idle_consumers_get_a_job_each_in_order_and_in_a_few_attempts() {
    const JOBS: u32 = 1_000;
    within_deadline(|| {
        let (queue, attempts, taken) = (TQueue::new(), Cell::new(0), TCounter::new(0));
        let (spare, is_closed) = (TQueue::new(), TVar::new(false));
        let take = || {
            attempts.update(|count| count + 1);
            taken.add(1);
            guard(!is_closed.read())?;
            spare.pop().or_else(|Retry| queue.pop())
        };
        let mut tasks = Vec::from_iter((0..JOBS).map(|_| Task::waiting(take)));
        for job in 0..JOBS {
            queue.push(job).unwrap();
            assert_eq!(settle(&mut tasks)[job as usize], Some(job));
        }
        assert!(attempts.get() < 4 * JOBS, "{attempts:?}");
        assert_eq!(taken.read(), i64::from(JOBS));
    });
}

#[test]
fn nor_do_they_take_many_on_tokio() {
    const JOBS: usize = 1_000;
    static ATTEMPTS: AtomicUsize = AtomicUsize::new(0);
    within_deadline(|| {
        let runtime = tokio::runtime::Builder::new_multi_thread().build().unwrap();
        let (jobs, done) = (TQueue::new(), TQueue::new());
        for _ in 0..JOBS {
            let (jobs, done) = (jobs.clone(), done.clone());
            runtime.spawn(async move {
                loop {
                    let pass_on = || {
                        ATTEMPTS.fetch_add(1, SeqCst);
                        done.push(jobs.pop()?)
                    };
                    wait_async(pass_on).await;
                }
            });
        }
        until(|| ATTEMPTS.load(SeqCst) >= JOBS);
        for job in 0..JOBS {
            jobs.push(job).unwrap();
            assert_eq!(wait(|| done.pop()), job);
        }
        assert!(ATTEMPTS.load(SeqCst) < 8 * JOBS, "{ATTEMPTS:?}");
    });
}

#[test]
fn producers_take_turns_at_a_full_queue() {
    within_deadline(|| {
        let (queue, attempts) = (&TQueue::bounded(1), &Cell::new(0));
        queue.push(0).unwrap();
        let producer = |item| {
            Task::waiting(move || {
                attempts.update(|count| count + 1);
                queue.push(item)
            })
        };
        let mut tasks = Vec::from_iter((1..=100).map(producer));
        for item in 0..=100 {
            assert_eq!(queue.pop(), Ok(item));
            settle(&mut tasks);
        }
        assert!(attempts.get() < 400, "{attempts:?}");
    });
}

#[test]
fn one_commit_of_many_items_reaches_as_many_consumers() {
    within_deadline(|| {
        let queue = TQueue::new();
        let mut tasks = consumers(&queue, 4);
        atomically(|| (0..3).for_each(|item| queue.push(item).unwrap()));
        assert_eq!(settle(&mut tasks), [Some(0), Some(1), Some(2), None]);
    });
}

#[test]
fn a_consumer_that_is_beaten_to_an_item_keeps_its_place() {
    within_deadline(|| {
        let queue = TQueue::new();
        let mut tasks = consumers(&queue, 2);
        assert_eq!((queue.push(1), queue.pop()), (Ok(()), Ok(1)));
        assert_eq!(settle(&mut tasks), [None, None]);
        queue.push(2).unwrap();
        assert_eq!(settle(&mut tasks), [Some(2), None]);
    });
}

#[test]
fn a_consumer_that_is_dropped_passes_its_turn_on() {
    within_deadline(|| {
        for is_woken_first in [false, true] {
            let queue = TQueue::new();
            let mut tasks = consumers(&queue, 4);
            if is_woken_first {
                queue.push(7).unwrap();
            }
            tasks.drain(..2);
            if !is_woken_first {
                settle(&mut tasks);
                queue.push(7).unwrap();
            }
            assert_eq!(settle(&mut tasks), [Some(7), None]);
        }
    });
}

#[test]
fn a_consumer_that_leaves_the_item_passes_its_turn_on() {
    within_deadline(|| {
        let (queue, is_paused) = (TQueue::new(), Cell::new(false));
        let unread = TVar::new(false);
        let mut tasks = [
            Task::waiting(|| queue.pop().and_then(|item| guard(item == 8).map(|()| item))),
            Task::waiting(|| try_atomically(|| Err(queue.pop())).or_else(|peeked| peeked)),
            Task::waiting(|| {
                if is_paused.get() { guard(unread.read()).map(|()| 0) } else { queue.pop() }
            }),
            Task::waiting(|| queue.pop()),
        ];
        is_paused.set(true);
        queue.push(7).unwrap();
        assert_eq!(settle(&mut tasks), [None, Some(7), None, Some(7)]);
        queue.push(8).unwrap();
        assert_eq!(settle(&mut tasks)[0], Some(8));
    });
}

#[test]
fn a_consumer_that_panics_passes_its_turn_on() {
    within_deadline(|| {
        let queue = TQueue::new();
        let mut faulty = Task::<u32>::waiting(|| queue.pop().map(|_| resume_unwind(Box::new(()))));
        let mut tasks = consumers(&queue, 1);
        queue.push(7).unwrap();
        assert!(catch_unwind(AssertUnwindSafe(|| faulty.poll_if_woken())).is_err());
        assert_eq!(settle(&mut tasks), [Some(7)]);
    });
}

#[test]
fn futures_that_are_never_polled_again_are_passed_over_and_keep_their_places() {
    within_deadline(|| {
        let queue = TQueue::new();
        let mut neglected = consumers(&queue, 5);
        let mut behind = consumers(&queue, 1);
        queue.push(3).unwrap();
        until(|| behind[0].is_woken());
        assert_eq!(settle(&mut behind), [Some(3)]);

        let mut newcomer = consumers(&queue, 1);
        settle(&mut neglected);
        settle(&mut newcomer);
        queue.push(4).unwrap();
        assert!(neglected[0].is_woken());
        assert_eq!((settle(&mut neglected)[0], settle(&mut newcomer)), (Some(4), vec![None]));
    });
}

#[test]
fn so_is_one_that_was_woken_before_anybody_stood_behind_it() {
    within_deadline(|| {
        let queue = TQueue::new();
        let _neglected = consumers(&queue, 1);
        assert_eq!((queue.push(1), queue.pop()), (Ok(()), Ok(1)));
        let mut behind = consumers(&queue, 1);
        queue.push(2).unwrap();
        until(|| behind[0].is_woken());
        assert_eq!(settle(&mut behind), [Some(2)]);
    });
}

#[test]
fn the_next_consumer_does_not_wait_for_the_hooks_of_the_one_before() {
    thread_local!(static NEXT: RefCell<Option<Arc<Woken>>> = const { RefCell::new(None) });
    within_deadline(|| {
        let queue = TQueue::new();
        let check = || assert!(NEXT.take().unwrap().0.load(SeqCst));
        let mut first = Task::waiting(|| queue.pop().inspect(|_| on_commit(check)));
        let next = consumers(&queue, 1);
        NEXT.set(Some(Arc::clone(&next[0].woken)));
        queue.push(1).unwrap();
        assert!(first.poll_if_woken() && NEXT.take().is_none());
    });
}

#[test]
fn a_waiter_that_has_learnt_more_than_that_it_is_empty_does_not_wait_in_line() {
    within_deadline(|| {
        let queue = TQueue::new();
        let _front = consumers(&queue, 1);
        queue.push(1).unwrap();
        let mut pair = [Task::waiting(|| Ok([queue.pop()?, queue.pop()?]))];
        queue.push(2).unwrap();
        assert_eq!(settle(&mut pair), [Some([1, 2])]);

        let mut watchers = [(); 2].map(|()| Task::waiting(|| guard(!queue.is_empty())));
        queue.push(3).unwrap();
        assert_eq!(settle(&mut watchers), [Some(()); 2]);
    });
}

#[test]
fn a_waiter_in_line_still_watches_its_other_cells_and_a_counter_that_it_reads() {
    within_deadline(|| {
        let (queue, stop, counter) = (TQueue::<u32>::new(), TVar::new(false), TCounter::new(0));
        let mut tasks = consumers(&queue, 1);
        tasks.push(Task::waiting(|| queue.pop().or_else(|Retry| guard(stop.read()).map(|()| 1))));
        tasks.push(Task::waiting(|| {
            counter.add(1);
            queue.pop().or_else(|Retry| guard(counter.read() > 1).map(|()| 2))
        }));
        stop.write(true);
        counter.add(1);
        assert_eq!(settle(&mut tasks), [None, Some(1), Some(2)]);
    });
}

#[test]
fn threads_that_time_out_or_choose_between_queues_miss_no_item() {
    const ITEMS: usize = 500;
    const CONSUMERS: usize = 4;
    within_deadline(|| {
        let queues = [TQueue::bounded(1), TQueue::new()];
        let taken = on_threads(CONSUMERS + 2, |me| {
            let mut random = seeded(me as u64);
            if let Some(side) = me.checked_sub(CONSUMERS) {
                for item in (side..CONSUMERS * ITEMS).step_by(2) {
                    wait(|| queues[side].push(item));
                    if random.u8(..4) == 0 {
                        thread::sleep(Duration::from_micros(20));
                    }
                }
                return Vec::new();
            }
            let either = || queues[me % 2].pop().or_else(|Retry| queues[1 - me % 2].pop());
            let take = |_| {
                let patience = Duration::from_micros(random.u64(..50));
                wait_timeout(patience, || queues[0].pop()).unwrap_or_else(|_| wait(either))
            };
            (0..ITEMS).map(take).collect()
        });
        assert!(taken.concat().into_iter().sorted().eq(0..CONSUMERS * ITEMS));
    });
}

#[test]
fn a_queue_can_cross_an_unwind_boundary() {
    fn length<T: Clone + Send + Sync + 'static>(queue: &TQueue<T>) -> usize
    where
        TQueue<T>: UnwindSafe + RefUnwindSafe,
    {
        catch_unwind(|| queue.len()).unwrap()
    }

    assert_eq!(length(&TQueue::from_iter([1])), 1);
}
