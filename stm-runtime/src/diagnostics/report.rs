//! What a recorder has found.

use std::panic::Location;
use std::time::Duration;

/// What a [`Recorder`](super::Recorder) has found so far. `Display` prints it as tables.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Report {
    /// Each outermost function, worst first: by time blocked, then restarts, then aborts.
    pub functions: Vec<FunctionStats>,
    /// Each pair of functions that could show write skew, unless it has been accepted.
    pub skews: Vec<Skew>,
    /// The pairs that would be in `skews`, but that the second function protects its read. They can
    /// still skew, if that one commits while the first is running.
    pub half_protected: Vec<Skew>,
    /// How many transactions the recorder has had to forget, to keep within its limit. Unless this
    /// is 0, a pair may have been missed.
    pub forgotten: u64,
}

/// How one function's outermost transactions have ended, on all the threads that were recorded.
///
/// The four counts are those of [`Stats`](crate::stats::Stats).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct FunctionStats {
    /// The path of a `#[transaction]` function, without generic arguments. For a closure, and for
    /// an access outside any transaction, it is the call's `file:line`.
    pub name: &'static str,
    /// Commits by the eager algorithm.
    pub eager_commits: u64,
    /// Commits by the lazy algorithm.
    pub lazy_commits: u64,
    /// Attempts that were discarded and made again.
    pub restarts: u64,
    /// Transactions that ended in an `Err` or a panic, and attempts after which `wait` slept.
    pub aborts: u64,
    /// Time spent waiting for other transactions' locks, and backing off. Sleep in
    /// [`wait`](crate::wait()) is not included.
    pub blocked: Duration,
    /// The attribute inferred its cells, but it has had to give them up and run lazily.
    pub turned_lazy: bool,
}

/// Two functions, each of which read something that the other wrote, and which wrote nothing in
/// common. `Display` prints both reads.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Skew {
    /// Their [names](FunctionStats::name), which are equal if a function can skew with itself.
    pub functions: [&'static str; 2],
    /// Where each made its read. For a method that was passed as a value, as in `map(TVar::read)`,
    /// it is where the innermost transaction around the read begins.
    pub reads: [&'static Location<'static>; 2],
}
