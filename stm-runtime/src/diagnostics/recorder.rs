//! The recorder: it counts the transactions that it is told of, and shows them to the detector.

use std::cmp::Reverse;
use std::collections::{BTreeMap, HashMap};
use std::fmt;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::Arc;

use parking_lot::Mutex;

use super::detector::Detector;
use super::names::{is_called, name_of};
use super::report::{FunctionStats, Report, Skew};
use super::trace::Trace;
use crate::observe::{self, Attending, Committed, Ended, Function, Observer, Outcome};

const DEFAULT_LIMIT: usize = 100_000;

/// Records transactions, to find write skew and contention. Cloning it shares the record.
///
/// Recording makes transactions many times slower, and each ends by taking the recorder's mutex.
/// Any number of recorders can be on at once, and each counts a transaction once.
#[derive(Clone)]
pub struct Recorder(Arc<Mutex<Record>>);

struct Record {
    names: HashMap<Function, &'static str>,
    functions: BTreeMap<&'static str, FunctionStats>,
    detector: Detector,
    /// Transactions that were too large to be shown to the detector.
    skipped: u64,
    accepted: Vec<[String; 2]>,
}

impl Recorder {
    /// A recorder with a [limit](Self::with_limit) of 100,000 accesses.
    #[must_use]
    pub fn new() -> Self {
        Self::with_limit(DEFAULT_LIMIT)
    }

    /// A recorder that remembers at most so many `accesses`, each of which takes up to 800 bytes.
    ///
    /// Beyond that it forgets the oldest transactions of the busiest functions, and
    /// [says so](Report::forgotten). It never forgets a count, or a pair that it has found.
    /// Whatever the limit, a transaction that touches more than 100,000 cells is forgotten at once.
    #[must_use]
    pub fn with_limit(accesses: usize) -> Self {
        Self(Arc::new(Mutex::new(Record {
            names: HashMap::new(),
            functions: BTreeMap::new(),
            detector: Detector::new(accesses),
            skipped: 0,
            accepted: Vec::new(),
        })))
    }

    /// Runs `scenario`, and records the outermost transactions that it begins on this thread.
    ///
    /// Several threads may each call this. If `scenario` panics, what has been recorded stays.
    pub fn record<R>(&self, scenario: impl FnOnce() -> R) -> R {
        let _attending = Attending::this_thread(self.0.clone());
        scenario()
    }

    /// Records the transactions that any thread begins, until the result is dropped.
    ///
    /// ```
    /// use stm_runtime::{TVar, diagnostics::Recorder};
    ///
    /// let recorder = Recorder::new();
    /// let recording = recorder.record_all_threads();
    /// std::thread::spawn(|| TVar::new(0).write(1)).join().unwrap();
    /// drop(recording);
    /// assert_eq!(recorder.report().functions[0].eager_commits, 1);
    /// ```
    pub fn record_all_threads(&self) -> Recording {
        observe::attend_all_threads(self.0.clone());
        Recording(self.0.clone())
    }

    /// Leaves a harmless pair of functions out of later reports.
    ///
    /// They may come in either order. Each is a [name](FunctionStats::name) or its last segments,
    /// such as `"transfer"`, `"Bank::transfer"` or `"main.rs:12"`. `"Bank::transfer"` also names
    /// a method that `Bank` has from a trait's `impl`, or from one in another module.
    pub fn accept(&self, one: &str, other: &str) {
        self.0.lock().accepted.push([one, other].map(str::to_owned));
    }

    /// What has been found in the transactions that have ended so far.
    #[must_use]
    pub fn report(&self) -> Report {
        let record = self.0.lock();
        let mut functions = Vec::from_iter(record.functions.values().copied());
        functions.sort_by_key(|it| {
            Reverse((it.blocked, it.restarts, it.aborts, it.eager_commits + it.lazy_commits))
        });
        Report {
            functions,
            skews: record.pairs(2),
            half_protected: record.pairs(1),
            forgotten: record.detector.forgotten() + record.skipped,
        }
    }
}

impl Record {
    fn pairs(&self, unprotected_reads: usize) -> Vec<Skew> {
        let found = self.detector.findings().filter(|it| it.exposure() == unprotected_reads);
        found.map(|it| it.into_skew()).filter(|skew| !self.is_accepted(skew.functions)).collect()
    }

    fn is_accepted(&self, [first, second]: [&str; 2]) -> bool {
        let are_named = |one, other| is_called(first, one) && is_called(second, other);
        self.accepted.iter().any(|[one, other]| are_named(one, other) || are_named(other, one))
    }

    fn count(&mut self, name: &'static str, transaction: &Ended) {
        let stats = self.functions.entry(name).or_default();
        stats.name = name;
        *match transaction.outcome {
            Outcome::Commit(Committed::Eagerly) => &mut stats.eager_commits,
            Outcome::Commit(Committed::Lazily) => &mut stats.lazy_commits,
            Outcome::Abort => &mut stats.aborts,
        } += 1;
        stats.restarts += transaction.restarts;
        stats.blocked += transaction.blocked;
        stats.turned_lazy |= transaction.has_turned_lazy;
    }
}

impl Observer for Mutex<Record> {
    fn observe(&self, transaction: &Ended) {
        let mut record = self.lock();
        let function =
            *record.names.entry(transaction.function).or_insert_with_key(|&it| name_of(it));
        record.count(function, transaction);
        record.skipped += u64::from(transaction.is_incomplete);
        record.detector.check(Trace { function, touches: &transaction.touches });
    }
}

impl Default for Recorder {
    fn default() -> Self {
        Self::new()
    }
}

impl fmt::Debug for Recorder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Recorder").finish_non_exhaustive()
    }
}

// No users' code runs while the record is being changed, so no panic of theirs can break it.
impl UnwindSafe for Recorder {}
impl RefUnwindSafe for Recorder {}

/// Keeps a recorder on for all threads, until it is dropped.
#[must_use = "recording stops when this is dropped"]
pub struct Recording(Arc<dyn Observer>);

impl Drop for Recording {
    fn drop(&mut self) {
        observe::leave_all_threads(&self.0);
    }
}

impl fmt::Debug for Recording {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Recording").finish_non_exhaustive()
    }
}
