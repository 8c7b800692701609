//! Waiting without blocking a thread.

use std::future::poll_fn;

use super::Retry;
use super::timer::Alarm;
use super::watch::{Watcher, assert_outside_transaction};

/// [`wait`](crate::wait) as a future, for any executor.
///
/// Each attempt runs within one poll, so nothing is locked across an `.await`, and the future can
/// be dropped at any time. It is `Send` when `body` is.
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
    async move {
        let mut watcher = Watcher::new();
        loop {
            let watch = match watcher.attempt(&body) {
                Ok(value) => return value,
                Err(watch) => watch,
            };
            let _alarm = watch.next_poll.map(|time| Alarm::set(time, &watch.signal));
            poll_fn(|context| watch.signal.poll(context.waker())).await;
        }
    }
}
