//! Whether a plain read takes its cell's lock, or uses the snapshot and holds up nobody.
//!
//! The snapshot is the rule. But a short update is better off under locks, since it takes them
//! anyway and two open snapshots make each other's commits keep old values. So each thread watches
//! its call sites, and one that keeps writing the few cells that it reads is moved to the locks
//! until a call does otherwise.

use std::cell::Cell;

use super::thread::{Running, Thread};
use crate::raw::{AnyCell, Read, TCell, View};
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
    /// A transaction takes its site's habit out, so one that only reads has nothing to put back.
    sites: [Cell<(usize, Habit)>; REMEMBERED_SITES],
    taken: Cell<Habit>,
    /// The addresses of the cells that the trial has read, and then zeros.
    tried: Cell<[usize; FEW]>,
}

impl Habits {
    pub(super) const fn new() -> Self {
        let sites = [const { Cell::new((0, NO_HABIT)) }; _];
        Self { sites, taken: Cell::new(NO_HABIT), tried: Cell::new([0; _]) }
    }

    /// Returns whether the trial has still read only a few cells.
    fn note_tried(&self, cell: usize) -> bool {
        let tried = self.tried.as_array_of_cells();
        let place = tried.iter().find(|place| [0, cell].contains(&place.get()));
        place.inspect(|place| place.set(cell)).is_some()
    }

    #[inline]
    fn take(&self, origin: usize) -> Habit {
        let site = &self.sites[bucket_of(origin, REMEMBERED_SITES)];
        let habit = if site.get().0 == origin { site.replace((0, NO_HABIT)).1 } else { NO_HABIT };
        self.taken.set(habit);
        habit
    }

    #[inline]
    fn put(&self, origin: usize, habit: Habit) {
        // `--cfg stm_snapshots_always` learns nothing, so that tests can force the snapshots on.
        if !cfg!(stm_snapshots_always) && origin != 0 {
            self.sites[bucket_of(origin, REMEMBERED_SITES)].set((origin, habit));
        }
    }
}

/// The commonest plain reads that a peek does not serve, of a cell that has no register: a body's
/// first, which opens the snapshot; a short update's; and one that must have been declared.
#[inline(always)]
pub(super) fn usual_read<'a, T>(thread: &'a Thread, cell: &'a TCell<T>) -> Option<View<'a, T>> {
    let log = &thread.log;
    if thread.reads.get() == Reads::Undecided && decide(thread) {
        return log.peek(cell);
    }
    match thread.reads.get() {
        Reads::FewLocks => Some(log.view_copy(log.try_lock_register(cell)?.1)),
        Reads::Declared if thread.noted_reads.contains(cell.untyped()) => {
            log.peek_in_snapshot(cell)
        }
        _ => None,
    }
}

/// Whether a write may put its lock in a register, which does not say how the cell has been read.
#[inline(always)]
pub(super) fn may_fill_registers(thread: &Thread) -> bool {
    let is_plain = thread.scope.get().read == Read::Plain;
    thread.running.get() == Running::Lazy && is_plain && thread.reads.get() != Reads::Locks
}

/// Chooses how an undecided attempt reads. Returns whether that has opened the snapshot.
#[inline(always)]
fn decide(thread: &Thread) -> bool {
    let is_lazy = thread.running.get() == Running::Lazy;
    let habit = if is_lazy { thread.habits.take(thread.origin.get()) } else { NO_HABIT };
    thread.reads.set(match habit {
        Habit::Writes(..CALLS_BEFORE_TRIAL) => {
            open(thread);
            return true;
        }
        Habit::Writes(_) => Reads::Trial,
        Habit::ShortUpdates => Reads::FewLocks,
        Habit::Atomics => Reads::Locks,
    });
    false
}

/// Whether a plain read of a cell that has no entry is to use the snapshot, which is then open.
#[inline(always)]
pub(super) fn uses_snapshot(thread: &Thread, cell: AnyCell<'_>) -> bool {
    #[inline(never)]
    fn find_out(thread: &Thread, cell: AnyCell<'_>) -> bool {
        match thread.reads.get() {
            Reads::Undecided => _ = decide(thread),
            Reads::Snapshot => open(thread),
            _ => return watch_short_update(thread, cell),
        }
        uses_snapshot(thread, cell)
    }

    match thread.reads.get() {
        Reads::Locks => false,
        Reads::FewLocks if thread.log.lock_count() < FEW => false,
        Reads::Snapshot if thread.log.has_snapshot() => true,
        Reads::Declared => thread.noted_reads.contains(cell),
        _ => find_out(thread, cell),
    }
}

/// Notes the read of a trial, or finds that the call is no short update. Returns true.
#[cold]
fn watch_short_update(thread: &Thread, cell: AnyCell<'_>) -> bool {
    if !thread.log.has_snapshot() {
        thread.habits.tried.take();
    }
    if thread.reads.get() == Reads::Trial && thread.habits.note_tried(cell.key()) {
        thread.log.open_snapshot();
    } else {
        let has_locked_reads = thread.reads.get() == Reads::FewLocks;
        thread.habits.taken.set(NO_HABIT);
        open(thread);
        if has_locked_reads {
            thread.log.unlock_reads();
        }
    }
    true
}

/// Call for a plain read.
#[inline(always)]
fn open(thread: &Thread) {
    thread.reads.set(Reads::Snapshot);
    thread.log.open_snapshot();
    thread.log.allow_peeking(true);
}

/// For a transaction whose snapshot is of its start, and not of its first read.
pub(super) fn begin_snapshot(thread: &Thread) {
    if !LOCKS_ONLY {
        open(thread);
    }
}

/// Call when an eager body turns lazy.
pub(super) fn leave_sets(thread: &Thread) {
    thread.habits.taken.set(NO_HABIT);
    if thread.reads.get() == Reads::Declared {
        let has_snapshot = !LOCKS_ONLY && thread.log.has_snapshot();
        thread.reads.set(if has_snapshot { Reads::Snapshot } else { Reads::Locks });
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

/// Puts the call site's habit back, once a lazy body has ended. Being overtaken counts as a write.
#[inline(always)]
pub(super) fn learn(thread: &Thread, has_plain_reads: bool) {
    let Thread { log, habits, origin, .. } = thread;
    let is_written = |cell| cell == 0 || log.has_written(cell);
    let habit = match (thread.reads.get(), habits.taken.get()) {
        (Reads::Undecided, _) => return,
        _ if log.has_atomics() => Habit::Atomics,
        _ if log.is_blank() => return,
        (Reads::FewLocks, _) if !has_plain_reads => Habit::ShortUpdates,
        (Reads::Trial, _) if habits.tried.get().into_iter().all(is_written) => Habit::ShortUpdates,
        (Reads::Snapshot, Habit::Writes(calls)) => Habit::Writes(calls.saturating_add(1)),
        _ => return,
    };
    habits.put(origin.get(), habit);
}
