//! Counts of how transactions have ended.

#![forbid(unsafe_code)]

use crate::transaction;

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
    let counts = transaction::counts();
    Stats {
        eager_commits: counts.eager_commits.get(),
        lazy_commits: counts.lazy_commits.get(),
        restarts: counts.restarts.get(),
        aborts: counts.aborts.get(),
    }
}
