//! The state that a thread keeps for its transactions.

use std::cell::{Cell, RefCell};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::cleanup::{Garbage, Hook};
use super::commit::NextAttempt;
use super::ending::{Ending, Panic};
use super::noted::NotedReads;
use super::policy::{Habits, Reads};
use super::sets::Pass;
use crate::locks::{Priority, Signal, Subscription};
use crate::raw::{Local, Log, Read};
use crate::sync::undying_local;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Running {
    Nothing,
    /// The closure that names an eager transaction's cells.
    Declaration(Pass),
    /// An eager body that must run exactly once, and may not leave its sets.
    Once,
    /// One access outside any transaction, which turns irrevocable if it touches more.
    Lone,
    /// An eager body, which turns lazy if it leaves its sets.
    Inferred,
    Lazy,
    /// A lazy body that cannot be rerun, and so must win every conflict.
    Irrevocable,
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

impl Scope {
    pub(super) const OUTERMOST: Self = Self { read: Read::Plain, is_read_only: false };
}

/// What the runtime knows about one function that the attribute has made eager.
pub struct Site {
    pub(super) function: &'static str,
    /// It has reached outside its inferred sets. Only a hint, so its accesses are relaxed.
    pub(super) is_lazy: AtomicBool,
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

    pub(super) fn address(&self) -> usize {
        std::ptr::from_ref(self).addr()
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

#[repr(C)] // With the log first, a transaction's frame keeps one address for both.
pub(super) struct Thread {
    pub(super) log: Log,
    pub(super) running: Cell<Running>,
    pub(super) reads: Cell<Reads>,
    /// A lazy body or a snapshot is running, and it began with `may_bet`.
    pub(super) joins_freely: Cell<bool>,
    /// Whether the attempt may take the shortcuts that only a rerun can take back: `modify` in
    /// place, and helpers with no savepoint.
    pub(super) may_bet: Cell<bool>,
    pub(super) scope: Cell<Scope>,
    /// How the attempt, which runs on, will end instead of committing.
    pub(super) setback: Cell<Option<Ending>>,
    /// The payload of [`Ending::Panic`].
    pub(super) panic: RefCell<Option<Panic>>,
    pub(super) priority: Cell<Priority>,
    /// The function, if the transaction began eagerly.
    pub(super) site: Cell<&'static Site>,
    /// An address that stands for the outermost transaction's place in the source.
    pub(super) origin: Cell<usize>,
    /// Set from the end of a discarded attempt until the next is readied.
    pub(super) next_attempt: Cell<Option<NextAttempt>>,
    pub(super) noted_reads: NotedReads,
    pub(super) hooks: RefCell<Vec<Hook>>,
    pub(super) garbage: Garbage,
    pub(super) habits: Habits,
    pub(super) counts: Counts,
}

static NO_SITE: Site = Site::new("");

undying_local! {
    static THREAD: Thread = Thread {
        running: Cell::new(Running::Nothing),
        reads: Cell::new(Reads::AT_FIRST),
        scope: Cell::new(Scope::OUTERMOST),
        panic: RefCell::new(None),
        setback: Cell::new(None),
        may_bet: Cell::new(true),
        joins_freely: Cell::new(false),
        priority: Cell::new(Priority::FRESH),
        site: Cell::new(&NO_SITE),
        origin: Cell::new(0),
        next_attempt: Cell::new(None),
        log: Log::new(),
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
        self.running.get() == Running::Nothing
    }

    #[inline]
    pub(super) fn is_declaring(&self) -> bool {
        matches!(self.running.get(), Running::Declaration(_))
    }

    /// What an `ensure` counts as. All of a `snapshot` is of one moment, so it has nothing to protect.
    #[inline]
    pub(super) fn protected_read(&self) -> Read {
        if self.running.get() == Running::Snapshot { Read::Plain } else { Read::Ensured }
    }

    /// Call when the locks are free.
    #[inline]
    pub(super) fn become_idle(&self) {
        self.reads.set(Reads::AT_FIRST);
        self.joins_freely.set(false);
        self.may_bet.set(true);
        self.scope.set(Scope::OUTERMOST);
        self.running.set(Running::Nothing);
    }

    /// Puts back what few attempts change. Whoever changes any of it asks for a clean-up.
    pub(super) fn restore_defaults(&self) {
        self.setback.set(None);
        self.priority.set(Priority::FRESH);
        self.noted_reads.clear();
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
