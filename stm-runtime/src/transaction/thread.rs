//! The state that a thread keeps for its transactions.

use std::cell::{Cell, RefCell};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::cleanup::Garbage;
use super::ending::Setback;
use super::nested::Savepoints;
use super::reads::{Habits, NotedReads, Reads};
use super::sets::Pass;
use crate::locks::{Priority, Signal, Subscription};
use crate::raw::{Local, Log, Read};
use crate::sync::undying_local;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Running {
    Nothing,
    /// The closure that names an eager transaction's cells.
    Declaration(Pass),
    /// An eager body, which turns lazy if it leaves its sets.
    Inferred,
    /// An eager body that must run exactly once, and may not leave its sets.
    Once,
    /// One access outside any transaction, which turns irrevocable if it touches more.
    Lone,
    /// A lazy body that cannot be rerun, and so must win every conflict.
    Irrevocable,
    Lazy,
    /// The body of an outermost `snapshot`, which has no conflicts.
    Snapshot,
}

impl Running {
    /// Whether the body took its write locks before it started.
    #[inline]
    pub(super) fn is_eager(self) -> bool {
        matches!(self, Self::Inferred | Self::Once | Self::Lone)
    }
}

/// What the enclosing transactions demand of an access.
#[derive(Clone, Copy)]
pub(super) struct Scope {
    /// What a read counts as, at least.
    pub(super) read: Read,
    pub(super) is_read_only: bool,
}

/// What the runtime knows about one function that the attribute has made eager.
pub struct Site {
    pub(super) function: &'static str,
    /// It has reached outside its inferred sets. Only a hint, so its accesses are relaxed.
    is_lazy: AtomicBool,
}

impl Site {
    /// For a `static` in the function.
    #[must_use]
    pub const fn new(function: &'static str) -> Self {
        Self { function, is_lazy: AtomicBool::new(false) }
    }

    #[inline]
    pub(super) fn is_lazy(&self) -> bool {
        self.is_lazy.load(Relaxed)
    }

    pub(super) fn remember_lazy(&self) {
        self.is_lazy.store(true, Relaxed);
    }
}

/// How the thread's outermost transactions have ended.
#[derive(Clone)]
pub(crate) struct Counts {
    pub(crate) eager_commits: Cell<u64>,
    pub(crate) lazy_commits: Cell<u64>,
    pub(crate) restarts: Cell<u64>,
    pub(crate) aborts: Cell<u64>,
}

pub(super) struct Thread {
    pub(super) running: Cell<Running>,
    pub(super) reads: Cell<Reads>,
    pub(super) scope: Cell<Scope>,
    /// Why the attempt, which runs on, will not commit.
    pub(super) setback: Cell<Option<Setback>>,
    /// Whether `modify` may change a pending value in place.
    pub(super) may_lend: Cell<bool>,
    pub(super) priority: Cell<Priority>,
    /// The function, if the transaction began eagerly in one.
    pub(super) site: Cell<Option<&'static Site>>,
    /// An address that stands for the outermost transaction's place in the source.
    pub(super) origin: Cell<usize>,
    pub(super) log: Log,
    pub(super) savepoints: Savepoints,
    pub(super) noted_reads: NotedReads,
    pub(super) hooks: RefCell<Vec<Box<dyn FnOnce()>>>,
    pub(super) garbage: Garbage,
    pub(super) habits: Habits,
    pub(super) counts: Counts,
}

undying_local! {
    static THREAD: Thread = Thread {
        running: Cell::new(Running::Nothing),
        reads: Cell::new(Reads::Locks),
        scope: Cell::new(Scope { read: Read::Plain, is_read_only: false }),
        setback: Cell::new(None),
        may_lend: Cell::new(false),
        priority: Cell::new(Priority::FRESH),
        site: Cell::new(None),
        origin: Cell::new(0),
        log: Log::new(),
        savepoints: Savepoints::new(),
        noted_reads: NotedReads::new(),
        hooks: RefCell::new(Vec::new()),
        garbage: Garbage::new(),
        habits: Habits::new(),
        counts: Counts {
            eager_commits: Cell::new(0),
            lazy_commits: Cell::new(0),
            restarts: Cell::new(0),
            aborts: Cell::new(0),
        },
    };
}

impl Thread {
    #[inline]
    pub(super) fn current() -> Local<Self> {
        Local::of(&THREAD)
    }

    #[inline]
    pub(super) fn is_idle(&self) -> bool {
        matches!(self.running.get(), Running::Nothing)
    }
}

#[inline]
pub(crate) fn is_running() -> bool {
    !Thread::current().is_idle()
}

pub(crate) fn counts() -> Counts {
    Thread::current().counts.clone()
}

/// Has `signal` raised by the next commit to anything that the body has read. Also returns whether
/// that includes an atomic, which plain code can change with no commit.
pub(crate) fn watch_reads(signal: &Arc<Signal>) -> (Vec<Subscription>, bool) {
    let log = &Thread::current().log;
    (log.watch_reads(signal), log.has_read_atomics())
}
