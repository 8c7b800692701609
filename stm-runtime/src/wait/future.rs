//! Waiting without blocking a thread.

use std::future::poll_fn;
use std::mem::replace;
use std::task::Poll;

use super::Retry;
use super::timer::Alarm;
use super::watch::{Watcher, assert_outside_transaction};
use crate::locks::Signal;
use crate::observe::Caller;

/// [`wait`](crate::wait) as a future, for any executor.
///
/// A poll makes at most one attempt, from start to end, so nothing is locked across an `.await`
/// and the future can be dropped at any time. It is `Send` when `body` is.
///
/// # Panics
///
/// As [`wait`](crate::wait) does.
///
/// ```
/// use stm_runtime::{guard, prelude::*, wait_async};
///
/// async fn until_open(door: &TVar<bool>) {
///     wait_async(|| guard(door.read())).await;
/// }
/// ```
#[track_caller]
pub fn wait_async<T>(body: impl Fn() -> Result<T, Retry>) -> impl Future<Output = T> {
    assert_outside_transaction();
    let caller = Caller::here();
    async move {
        let mut watcher = Watcher::new(caller);
        loop {
            let watch = match watcher.attempt(&body) {
                Ok(value) => return value,
                Err(watch) => watch,
            };
            let _alarm = watch.next_poll.map(|time| Alarm::set(time, &watch.signal));
            raised(&watch.signal).await;
        }
    }
}

/// Yields at least once. A busy writer can raise every signal before its first poll, and the task
/// would then keep its thread from other tasks, and from a timeout around itself.
fn raised(signal: &Signal) -> impl Future<Output = ()> {
    let mut has_yielded = false;
    let mut is_raised = false;
    poll_fn(move |context| {
        is_raised = is_raised || signal.poll(context.waker()).is_ready();
        match (is_raised, replace(&mut has_yielded, true)) {
            (true, true) => return Poll::Ready(()),
            (true, false) => context.waker().wake_by_ref(),
            (false, _) => {}
        }
        Poll::Pending
    })
}
