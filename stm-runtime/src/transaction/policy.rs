//! Whether a plain read takes its cell's lock, or uses the snapshot and holds up nobody.
//!
//! The snapshot is the rule. But a short update is better off under locks, since it takes them
//! anyway and two open snapshots make each other's commits keep old values. So each thread watches
//! its call sites, and one that keeps writing the few cells that it reads is moved to the locks
//! until a call does otherwise.

use std::cell::{Cell, RefCell};

use super::ending::Ending;
use super::thread::{Running, Thread};
use crate::raw::{AnyCell, List, Read, TCell, View};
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

pub(super) struct Habits {
    sites: [Cell<(usize, Habit)>; REMEMBERED_SITES],
    /// The addresses of the cells that the trial has read, and then zeros.
    tried: Cell<[usize; FEW]>,
}

impl Habits {
    pub(super) const fn new() -> Self {
        Self { sites: [const { Cell::new((0, NO_HABIT)) }; _], tried: Cell::new([0; _]) }
    }

    /// Returns whether the trial has still read only a few cells.
    fn note_tried(&self, cell: usize) -> bool {
        let tried = self.tried.as_array_of_cells();
        let place = tried.iter().find(|place| [0, cell].contains(&place.get()));
        place.inspect(|place| place.set(cell)).is_some()
    }

    #[inline]
    fn get(&self, origin: usize) -> Habit {
        let (owner, habit) = self.sites[bucket_of(origin, REMEMBERED_SITES)].get();
        if owner == origin { habit } else { NO_HABIT }
    }

    #[inline]
    fn set(&self, origin: usize, habit: Habit) {
        // `--cfg stm_snapshots_always` learns nothing, so that tests can force the snapshots on.
        if !cfg!(stm_snapshots_always) && self.get(origin) != habit {
            self.sites[bucket_of(origin, REMEMBERED_SITES)].set((origin, habit));
        }
    }
}

/// The addresses of the cells that an eager transaction has declared as read.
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

    /// Returns how many there were before.
    #[inline]
    pub(super) fn add(&self, cell: AnyCell<'_>) -> usize {
        self.cells.borrow_mut().push(cell.key())
    }

    #[inline(always)]
    fn is_next(&self, cell: AnyCell<'_>) -> bool {
        let is_next = self.cells.borrow().get(self.next.get()) == Some(&cell.key());
        self.next.update(|next| next + usize::from(is_next));
        is_next
    }

    fn contains(&self, cell: AnyCell<'_>) -> bool {
        let position = self.cells.borrow_mut().find(cell.key());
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
        self.cells.borrow_mut().free();
    }
}

/// The commonest plain reads that a peek does not serve: a body's first, which opens the snapshot;
/// one that must have been declared; and one of a cell that is locked, or is to be.
#[inline(always)]
pub(super) fn usual_read<'a, T>(thread: &'a Thread, cell: &'a TCell<T>) -> Option<View<'a, T>> {
    let log = &thread.log;
    let is_in_snapshot = match decide(thread) {
        Reads::Snapshot if !log.has_snapshot() => {
            open(thread);
            true
        }
        Reads::Declared => thread.noted_reads.is_next(cell.untyped()),
        _ => false,
    };
    let may_fill = || thread.reads.get() == Reads::FewLocks;
    let peeked = if is_in_snapshot { log.peek_in_snapshot(cell) } else { None };
    peeked.or_else(|| log.view_register(cell, may_fill())).or_else(|| log.reread(cell, Read::Plain))
}

/// Whether a write may put its lock in a register, which does not say how the cell has been read.
#[inline(always)]
pub(super) fn may_fill_registers(thread: &Thread) -> bool {
    let is_plain = thread.scope.get().read == Read::Plain;
    thread.running.get() == Running::Lazy && is_plain && thread.reads.get() != Reads::Locks
}

/// Whether a plain read of a cell that has no entry is to use the snapshot, which is then open.
pub(super) fn uses_snapshot(thread: &Thread, cell: AnyCell<'_>) -> bool {
    match decide(thread) {
        Reads::Locks => return false,
        Reads::Declared => return thread.noted_reads.contains(cell),
        Reads::FewLocks if thread.log.len() < FEW => return false,
        Reads::FewLocks | Reads::Trial => watch_short_update(thread, cell),
        Reads::Undecided | Reads::Snapshot => open(thread),
    }
    true
}

/// Notes the read of a trial, or finds that the call is no short update.
#[cold]
fn watch_short_update(thread: &Thread, cell: AnyCell<'_>) {
    if !thread.log.has_snapshot() {
        thread.habits.tried.take();
    }
    if thread.reads.get() == Reads::Trial && thread.habits.note_tried(cell.key()) {
        return thread.log.open_snapshot();
    }
    thread.habits.set(thread.origin.get(), NO_HABIT);
    open(thread);
    // A stripe does not show that it has been written until the body is over.
    if !thread.log.has_atomics() {
        thread.log.unlock_reads();
    }
}

#[inline(always)]
fn decide(thread: &Thread) -> Reads {
    if thread.reads.get() != Reads::Undecided {
        return thread.reads.get();
    }
    thread.reads.set(match thread.habits.get(thread.origin.get()) {
        _ if thread.running.get() == Running::Inferred => Reads::Snapshot,
        Habit::Writes(CALLS_BEFORE_TRIAL..) => Reads::Trial,
        Habit::Writes(_) => Reads::Snapshot,
        Habit::ShortUpdates => Reads::FewLocks,
        Habit::Atomics => Reads::Locks,
    });
    thread.reads.get()
}

#[inline(always)]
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
#[inline(always)]
pub(super) fn update_peeking(thread: &Thread) {
    let is_plain = thread.scope.get().read == Read::Plain;
    thread.log.allow_peeking(is_plain && thread.reads.get() == Reads::Snapshot);
}

/// [`learn`], for a body that has taken no lock.
#[inline(always)]
pub(super) fn learn_of_reader(thread: &Thread) {
    thread.habits.set(thread.origin.get(), NO_HABIT);
}

/// Updates the call site's habit, once a lazy body has ended and its write set is settled.
#[inline(always)]
pub(super) fn learn(thread: &Thread, ending: Ending, has_plain_reads: bool) {
    if thread.reads.get() == Reads::Undecided {
        return;
    }
    let Thread { log, habits, origin, .. } = thread;
    let is_written = |cell| cell == 0 || log.has_written(cell);
    let habit = match (thread.reads.get(), habits.get(origin.get())) {
        _ if log.has_atomics() => Habit::Atomics,
        (Reads::Locks, Habit::Atomics) => NO_HABIT,
        (Reads::Locks, _) => return,
        _ if !matches!(ending, Ending::Commit) || log.is_blank() => NO_HABIT,
        (Reads::FewLocks, _) if !has_plain_reads => Habit::ShortUpdates,
        (Reads::Trial, _) if habits.tried.get().into_iter().all(is_written) => Habit::ShortUpdates,
        (Reads::Snapshot, Habit::Writes(calls)) => Habit::Writes(calls.saturating_add(1)),
        _ => NO_HABIT,
    };
    habits.set(origin.get(), habit);
}
