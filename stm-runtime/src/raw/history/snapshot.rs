//! The reader's side: opening a snapshot, reading from it, and closing it.

use std::cell::Cell;

use super::CLOCK;
use super::slots::{OwnSlot, Slot};
use crate::locks::{Stamp, wait_for_commit};
use crate::raw::cell::RawCell;
use crate::raw::value::Word;
use crate::raw::{AnyCell, Boxed};
use crate::sync::LOCKS_ONLY;
use crate::sync::Ordering::SeqCst;

/// A thread's snapshot. The words that it returns stay valid until it closes, or their cell dies.
pub(in crate::raw) struct Snapshot {
    slot: OwnSlot,
    /// `NONE` while it is closed.
    stamp: Cell<Stamp>,
}

impl Snapshot {
    pub(in crate::raw) const fn new() -> Self {
        Self { slot: OwnSlot::new(), stamp: Cell::new(Stamp::NONE) }
    }

    #[inline]
    pub(in crate::raw) fn is_open(&self) -> bool {
        self.stamp() != Stamp::NONE
    }

    #[inline]
    pub(in crate::raw) fn stamp(&self) -> Stamp {
        self.stamp.get()
    }

    /// Whether any other thread may have a snapshot open. If not, a commit that holds its cells
    /// exclusively overtakes nobody.
    #[inline(always)]
    pub(in crate::raw) fn may_have_others(&self) -> bool {
        !LOCKS_ONLY && self.slot.are_others_listed()
    }

    /// `dispose` gets any old values that a failed try was given.
    #[inline(always)]
    pub(in crate::raw) fn open(&self, dispose: impl Fn(Boxed)) {
        if !self.is_open() {
            let (time, is_listed) = self.announce();
            // A writer who ticked before the announcement has kept nothing for this time.
            if !is_listed || CLOCK.load(SeqCst) != time {
                self.finish_opening(time, is_listed, dispose);
            }
        }
    }

    /// Returns the time, and whether the slot is on the list.
    #[inline(always)]
    fn announce(&self) -> (u64, bool) {
        let time = CLOCK.load(SeqCst);
        let is_listed = self.slot.announce(time);
        self.stamp.set(Stamp::of_snapshot(time));
        (time, is_listed)
    }

    #[cold]
    fn finish_opening(&self, mut time: u64, mut is_listed: bool, dispose: impl Fn(Boxed)) {
        loop {
            if !is_listed {
                self.slot.enlist(time);
            }
            if CLOCK.load(SeqCst) == time {
                return;
            }
            self.close(&dispose);
            (time, is_listed) = self.announce();
        }
    }

    /// Returns whether any commit has overtaken the snapshot. `dispose` gets the old values.
    #[inline(always)]
    pub(in crate::raw) fn close(&self, dispose: impl Fn(Boxed)) -> bool {
        #[inline(never)]
        fn empty(slot: &OwnSlot, dispose: impl Fn(Boxed)) {
            slot.with(|slot| slot.kept().empty(dispose));
        }

        self.stamp.set(Stamp::NONE);
        let is_overtaken = self.slot.withdraw();
        if is_overtaken {
            empty(&self.slot, dispose);
        }
        is_overtaken
    }

    pub(in crate::raw) fn is_overtaken(&self) -> bool {
        self.is_open() && self.slot.with(Slot::is_overtaken)
    }

    /// For a thread that is exiting.
    pub(in crate::raw) fn free_slot(&self) {
        assert!(!self.is_open());
        self.slot.free();
    }

    /// The cell's word, if the cell is free and nobody has written it since the snapshot of `stamp`
    /// opened. With `Stamp::NONE` it finds nothing.
    #[inline(always)]
    pub(in crate::raw) fn read_unchanged(cell: &RawCell, stamp: Stamp) -> Option<Word> {
        // Loads whose results are ignored would only double the time that the models take.
        if cfg!(stm_loom) && stamp == Stamp::NONE {
            return None;
        }
        // The first load rules out a commit that belongs in the snapshot and is still storing. The
        // second rules out any later one.
        let before = cell.lock.load();
        if cfg!(stm_loom) {
            // Loom would try no writer here: its own load of the word hides this thread's.
            cell.lock.load();
        }
        let word = cell.word();
        cell.lock.load().stayed_free_below(before, stamp).then_some(word)
    }

    /// The cell's word in this snapshot. `before_waiting` is called if a writer has the cell.
    pub(in crate::raw) fn read(&self, cell: &RawCell, mut before_waiting: impl FnMut()) -> Word {
        if LOCKS_ONLY {
            return self.kept_value(cell).expect("a cell is copied before it is unlocked");
        }
        assert!(self.is_open());
        // An old value also ends the wait, or a stream of writers could prolong it for ever.
        let is_blocked = || cell.lock.load().may_be_committing() && self.kept_value(cell).is_none();
        while is_blocked() {
            before_waiting();
            wait_for_commit(&cell.lock, is_blocked);
        }
        let word = cell.word();
        let after = cell.lock.load();
        let may_be_newer = after.may_be_committing() || after.stamp() >= self.stamp();
        may_be_newer.then(|| self.kept_value(cell)).flatten().unwrap_or(word)
    }

    /// [`read`](Self::read), for a caller who has the cell's lock. No snapshot need be open.
    #[inline(always)]
    pub(in crate::raw) fn read_locked(&self, cell: &RawCell) -> Word {
        self.overwritten(cell).unwrap_or_else(|| cell.word())
    }

    /// What a cell held in this snapshot, if it has been written since. The caller has its lock.
    #[inline(always)]
    pub(in crate::raw) fn overwritten(&self, cell: &RawCell) -> Option<Word> {
        let is_newer = || LOCKS_ONLY || cell.lock.load().stamp() >= self.stamp();
        (self.is_open() && is_newer()).then(|| self.kept_value(cell)).flatten()
    }

    #[cold]
    fn kept_value(&self, cell: &RawCell) -> Option<Word> {
        self.is_overtaken().then(|| self.slot.with(|slot| slot.kept().value(cell.lock.key())))?
    }

    /// What an atomic held in this snapshot, if a transaction has written it since.
    #[inline]
    pub(in crate::raw) fn overwritten_atomic(&self, address: usize) -> Option<u64> {
        self.is_overtaken().then(|| self.slot.with(|slot| slot.kept().atomic(address)))?
    }

    /// With locks alone no writer keeps anything, so the reader copies the cell itself.
    ///
    /// # Safety
    ///
    /// The caller holds the cell's lock, and this is a build with locks alone.
    pub(in crate::raw) unsafe fn copy(&self, cell: AnyCell<'_>) {
        self.slot.with(|slot| {
            let kept = slot.time().and_then(|time| slot.overtake(time));
            // No stamp tells which cells have been copied.
            // SAFETY: the caller holds the lock, and in this build no value is at home.
            unsafe { kept.expect("the snapshot is open").keep_value(cell, Stamp::NONE) };
        });
    }
}
