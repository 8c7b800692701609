//! Whether a plain read takes its cell's lock, or uses the snapshot and holds up nobody.
//!
//! The snapshot is the rule. But a short update is better off under locks, since it takes them
//! anyway and two open snapshots make each other's commits keep old values. So each thread watches
//! its call sites, and one that keeps writing the few cells that it reads is moved to the locks
//! until a call does otherwise.

use std::cell::{Cell, RefCell};

use super::ending::Ending;
use super::thread::Thread;
use crate::raw::{AnyCell, KEPT_CAPACITY, List, Read};
use crate::sync::{LOCKS_ONLY, bucket_of, capacity};

/// The most cells that a short update reads.
const FEW: usize = 4;
/// How many calls in a row must write, before one is checked for being a short update.
const CALLS_BEFORE_TRIAL: u8 = capacity(32, 1) as u8;
const REMEMBERED_SITES: usize = capacity(64, 1);

/// How the attempt makes a plain read of a cell that it has not locked.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Reads {
    /// It has made none yet. The first goes by the call site's habit.
    Undecided,
    Snapshot,
    /// From the snapshot, noting the cells, to see whether it is a short update.
    Trial,
    /// Under a lock for the first few, and from the snapshot after that.
    FewLocks,
    Locks,
    /// From the snapshot, but only if the cell was declared.
    Declared,
}

impl Reads {
    pub(super) const AT_FIRST: Self = if LOCKS_ONLY { Self::Locks } else { Self::Undecided };
}

/// What a call site's recent transactions have done.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Habit {
    /// So many in a row have written. It is 0 for a new site.
    Writes(u8),
    ShortUpdates,
    /// A snapshot that has to agree with an atomic is lost to any other commit.
    Atomics,
}

const NO_HABIT: Habit = Habit::Writes(0);

pub(super) struct Habits([Cell<(usize, Habit)>; REMEMBERED_SITES]);

impl Habits {
    pub(super) const fn new() -> Self {
        Self([const { Cell::new((0, NO_HABIT)) }; _])
    }

    #[inline]
    fn get(&self, origin: usize) -> Habit {
        let (owner, habit) = self.0[bucket_of(origin, REMEMBERED_SITES)].get();
        if owner == origin { habit } else { NO_HABIT }
    }

    #[inline]
    fn set(&self, origin: usize, habit: Habit) {
        // `--cfg stm_snapshots_always` learns nothing, so that tests can force the snapshots on.
        if !cfg!(stm_snapshots_always) && self.get(origin) != habit {
            self.0[bucket_of(origin, REMEMBERED_SITES)].set((origin, habit));
        }
    }
}

/// The addresses of the cells that an eager transaction has declared as read, or a trial has read.
pub(super) struct NotedReads {
    cells: RefCell<List<usize>>,
    /// Bodies mostly read in the order of declaration, so this is likely the next one wanted.
    next: Cell<usize>,
}

impl NotedReads {
    pub(super) const fn new() -> Self {
        Self { cells: RefCell::new(List::new()), next: Cell::new(0) }
    }

    #[inline]
    pub(super) fn is_empty(&self) -> bool {
        self.cells.borrow().is_empty()
    }

    /// Returns whether the list has grown too long to be kept after the transaction.
    #[inline]
    pub(super) fn add(&self, cell: AnyCell<'_>) -> bool {
        self.cells.borrow_mut().push(cell.key()) >= KEPT_CAPACITY
    }

    #[inline]
    fn contains(&self, cell: AnyCell<'_>) -> bool {
        let (mut cells, next) = (self.cells.borrow_mut(), self.next.get());
        let is_next = cells.get(next) == Some(&cell.key());
        let position = if is_next { Some(next) } else { cells.find(cell.key()) };
        position.inspect(|position| self.next.set(position + 1)).is_some()
    }

    #[inline]
    pub(super) fn clear(&self) {
        if !self.is_empty() {
            self.cells.borrow_mut().clear();
            self.next.set(0);
        }
    }

    pub(super) fn free(&self) {
        self.cells.replace(List::new());
    }
}

/// Whether a plain read of a cell that has no entry is to use the snapshot, which is then open.
#[inline]
pub(super) fn uses_snapshot(thread: &Thread, cell: AnyCell<'_>) -> bool {
    if thread.reads.get() == Reads::Undecided {
        decide(thread);
    }
    match thread.reads.get() {
        Reads::Locks => return false,
        Reads::Declared => return thread.noted_reads.contains(cell),
        Reads::FewLocks if thread.log.len() < FEW => return false,
        Reads::Trial if thread.noted_reads.contains(cell) => {}
        Reads::Trial if thread.noted_reads.cells.borrow().len() < FEW => {
            thread.noted_reads.add(cell);
            thread.log.open_snapshot();
        }
        Reads::FewLocks | Reads::Trial => {
            thread.habits.set(thread.origin.get(), NO_HABIT);
            open(thread);
            thread.log.unlock_reads();
        }
        Reads::Undecided | Reads::Snapshot => open(thread),
    }
    true
}

#[inline]
fn decide(thread: &Thread) {
    thread.reads.set(match thread.habits.get(thread.origin.get()) {
        Habit::Writes(CALLS_BEFORE_TRIAL..) => {
            thread.noted_reads.clear();
            Reads::Trial
        }
        Habit::Writes(_) => Reads::Snapshot,
        Habit::ShortUpdates => Reads::FewLocks,
        Habit::Atomics => Reads::Locks,
    });
}

#[inline]
fn open(thread: &Thread) {
    thread.reads.set(Reads::Snapshot);
    thread.log.open_snapshot();
    update_peeking(thread);
}

/// For a transaction whose snapshot is of its start, and not of its first read.
pub(super) fn begin_snapshot(thread: &Thread) {
    if !LOCKS_ONLY {
        open(thread);
    }
}

/// Call when a lazy body meets an atomic. It keeps to the locks, if it is not too late for that.
pub(super) fn avoid_snapshot(thread: &Thread) {
    if !thread.log.has_snapshot() {
        thread.reads.set(Reads::Locks);
    }
}

/// Lets a read that finds its cell free and unchanged skip all of this, where that is right.
#[inline]
pub(super) fn update_peeking(thread: &Thread) {
    let is_plain = thread.scope.get().read == Read::Plain;
    thread.log.allow_peeking(is_plain && thread.reads.get() == Reads::Snapshot);
}

/// Updates the call site's habit, once a lazy body has ended and its write set is settled.
#[inline]
pub(super) fn learn(thread: &Thread, ending: &Ending) {
    let Thread { log, habits, origin, noted_reads, .. } = thread;
    let habit = match (thread.reads.get(), habits.get(origin.get())) {
        (Reads::Undecided, _) => return,
        _ if log.has_atomics() => Habit::Atomics,
        (Reads::Locks, Habit::Atomics) => NO_HABIT,
        (Reads::Locks, _) => return,
        _ if !matches!(ending, Ending::Commit) || log.len() == 0 => NO_HABIT,
        (Reads::FewLocks, _) if !log.has_plain_reads() => Habit::ShortUpdates,
        (Reads::Trial, _) if noted_reads.cells.borrow().iter().all(|&it| log.has_written(it)) => {
            Habit::ShortUpdates
        }
        (Reads::Snapshot, Habit::Writes(calls)) => Habit::Writes(calls.saturating_add(1)),
        _ => NO_HABIT,
    };
    habits.set(origin.get(), habit);
}
