//! Counts of how transactions have ended.

use std::cell::Cell;

use crate::transaction::Thread;

/// One thread's running totals of outermost transactions. An access outside any transaction
/// counts as one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Stats {
    /// Commits by the eager algorithm.
    pub eager_commits: u64,
    /// Commits by the lazy algorithm.
    pub lazy_commits: u64,
    /// Attempts that were discarded and made again.
    pub restarts: u64,
    /// Transactions that ended in an `Err` or a panic, and attempts after which `wait` slept.
    pub aborts: u64,
}

/// The calling thread's totals so far.
///
/// ```
/// use stm_runtime::{atomically, stats};
///
/// let before = stats::thread();
/// atomically(|| ());
/// assert_eq!(stats::thread().lazy_commits, before.lazy_commits + 1);
/// ```
#[must_use]
pub fn thread() -> Stats {
    let thread = Thread::current();
    let Counters { eager_commits, lazy_commits, restarts, aborts } = &thread.counters;
    Stats {
        eager_commits: eager_commits.get(),
        lazy_commits: lazy_commits.get(),
        restarts: restarts.get(),
        aborts: aborts.get(),
    }
}

pub(crate) struct Counters {
    eager_commits: Cell<u64>,
    lazy_commits: Cell<u64>,
    restarts: Cell<u64>,
    aborts: Cell<u64>,
}

impl Counters {
    pub(crate) const fn new() -> Self {
        Self {
            eager_commits: Cell::new(0),
            lazy_commits: Cell::new(0),
            restarts: Cell::new(0),
            aborts: Cell::new(0),
        }
    }

    #[inline]
    pub(crate) fn count_commit(&self, is_lazy: bool) {
        if is_lazy { &self.lazy_commits } else { &self.eager_commits }.update(|count| count + 1);
    }

    pub(crate) fn count_restart(&self) {
        self.restarts.update(|count| count + 1);
    }

    pub(crate) fn count_abort(&self) {
        self.aborts.update(|count| count + 1);
    }
}
