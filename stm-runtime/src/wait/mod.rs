//! Transactions that sleep until they can go on.

#![forbid(unsafe_code)]

mod future;
pub(crate) mod hints;
mod line;
mod timer;
mod turns;
mod watch;

use std::cell::LazyCell;
use std::error::Error;
use std::fmt;
use std::time::{Duration, Instant};

pub use future::wait_async;

pub(crate) use line::Line;

use self::watch::Watcher;
use crate::observe::Caller;

/// "Not yet": inside [`wait`] it means sleep and try again, and elsewhere "would block".
///
/// It is an ordinary error, so `?` passes it on and `Result::or_else` tries an alternative. An
/// alternative that writes before it fails must be a transaction of its own, or its writes stay.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Retry;

impl fmt::Display for Retry {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("the transaction cannot go on yet")
    }
}

impl Error for Retry {}

/// [`wait_timeout`] ran out of time.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct TimedOut;

impl fmt::Display for TimedOut {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("timed out waiting for a transaction to go on")
    }
}

impl Error for TimedOut {}

/// Passes if `condition` holds.
///
/// # Errors
///
/// [`Retry`] if it does not.
#[inline]
pub fn guard(condition: bool) -> Result<(), Retry> {
    if condition { Ok(()) } else { Err(Retry) }
}

/// Runs `body` as a transaction until it succeeds. After each [`Retry`] it discards the writes,
/// and sleeps, holding no locks, until something that the body read has changed.
///
/// Plain stores wake nobody, so a body that read an atomic is also rerun at intervals, which
/// grow from 50 µs to 20 ms.
///
/// # Panics
///
/// Inside a transaction, or if the body retries without having read anything.
///
/// ```
/// use stm_runtime::{guard, prelude::*, wait};
///
/// let permits = TVar::new(0);
/// std::thread::scope(|scope| {
///     scope.spawn(|| permits.write(1));
///     wait(|| {
///         guard(permits.read() > 0)?;
///         permits.modify(|count| *count -= 1);
///         Ok(())
///     });
/// });
/// assert_eq!(permits.read(), 0);
/// ```
#[track_caller]
pub fn wait<T>(body: impl Fn() -> Result<T, Retry>) -> T {
    wait_for(None, body).unwrap_or_else(|TimedOut| unreachable!("there is no deadline"))
}

/// [`wait`], for at most `timeout` from the first [`Retry`]. The body always runs at least once.
///
/// The timeout ends the sleep between attempts. It does not interrupt an attempt, even one that is
/// held up by another transaction's locks.
///
/// # Errors
///
/// [`TimedOut`] if the body still retries when the time is up.
///
/// # Panics
///
/// As [`wait`] does.
#[track_caller]
pub fn wait_timeout<T>(
    timeout: Duration,
    body: impl Fn() -> Result<T, Retry>,
) -> Result<T, TimedOut> {
    wait_for(Some(timeout), body)
}

#[track_caller]
fn wait_for<T>(
    timeout: Option<Duration>,
    body: impl Fn() -> Result<T, Retry>,
) -> Result<T, TimedOut> {
    let mut watcher = Watcher::new(Caller::here());
    // The clock is read only once there is a need to sleep, since some targets have none.
    let deadline = LazyCell::new(|| timeout.and_then(|left| Instant::now().checked_add(left)));
    loop {
        let watch = match watcher.attempt(&body) {
            Ok(value) => return Ok(value),
            Err(watch) => watch,
        };
        if deadline.is_some_and(|deadline| Instant::now() >= deadline) {
            return Err(TimedOut);
        }
        watch.signal.sleep(deadline.into_iter().chain(watch.next_poll).min());
    }
}
