//! One attempt of a waiting transaction, and what it watches afterwards.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::Retry;
use super::hints::Recording;
use super::turns::Turns;
use crate::locks::{Signal, Subscription};
use crate::observe::Caller;
use crate::sync::capacity;
use crate::transaction::{self, Algorithm, Options, no_sets, transact};

/// Under loom no poll ever comes due, so that executions do not depend on the clock.
const FIRST_POLL: Duration = Duration::from_micros(capacity(50, usize::MAX) as u64);
const SLOWEST_POLL: Duration = Duration::from_micros(capacity(20_000, usize::MAX) as u64);

/// Raises its signal when something that an attempt read is written, until dropped.
pub(super) struct Watch {
    pub(super) signal: Arc<Signal>,
    /// When to look again regardless, because plain code may have changed an atomic.
    pub(super) next_poll: Option<Instant>,
    subscriptions: Vec<Subscription>,
}

pub(super) struct Watcher {
    poll_interval: Duration,
    turns: Turns,
    caller: Caller,
}

impl Watcher {
    pub(super) fn new(caller: Caller) -> Self {
        Self { poll_interval: FIRST_POLL, turns: Turns::default(), caller }
    }

    #[track_caller]
    pub(super) fn attempt<T>(&mut self, body: impl Fn() -> Result<T, Retry>) -> Result<T, Watch> {
        assert_outside_transaction();
        let _call = transaction::observe::closure_from(self.caller);
        let interval = self.poll_interval;
        let attempt = || {
            self.turns.leave_on_commit();
            let hints = Recording::start();
            body().map_err(|Retry| {
                let mut watch = watch_reads(interval);
                let Watch { signal, subscriptions, .. } = &mut watch;
                let turns = self.turns.renewed(hints.into_excuses(), signal, subscriptions);
                (watch, turns)
            })
        };
        let outcome =
            transact(Algorithm::Locking, Options::PLAIN, no_sets, attempt, Result::is_err);
        let (watch, turns) = match outcome {
            Ok(value) => return Ok(value),
            Err(retried) => retried,
        };
        // This leaves the lines that no longer block it, and calls those who stand behind it there.
        self.turns = turns;
        assert!(
            !watch.subscriptions.is_empty() || !self.turns.is_empty(),
            "a waiting transaction retried with nothing read, so nothing could ever wake it; \
             read the cells that it is waiting for inside the closure"
        );
        self.poll_interval = (interval * 2).min(SLOWEST_POLL);
        Err(watch)
    }
}

#[track_caller]
pub(super) fn assert_outside_transaction() {
    assert!(
        !transaction::is_running(),
        "cannot wait inside a transaction, which would sleep holding its locks; return \
         `Err(Retry)` from here, and wait around the outermost transaction"
    );
}

fn watch_reads(poll_interval: Duration) -> Watch {
    let signal = Signal::new();
    let (subscriptions, has_atomics) = transaction::watch_reads(&signal);
    let next_poll = has_atomics.then(|| Instant::now() + poll_interval);
    Watch { subscriptions, signal, next_poll }
}
