//! The reader's side: opening a snapshot, reading from it, and closing it.

use super::CLOCK;
use super::slots::OwnSlot;
use crate::locks::{Stamp, wait_for_commit};
use crate::raw::cell::RawCell;
use crate::raw::value::Word;
use crate::raw::{AnyCell, Boxed};
use crate::sync::LOCKS_ONLY;
use crate::sync::Ordering::SeqCst;

/// A thread's snapshot. The words that it returns stay valid until it closes, or their cell dies.
pub(in crate::raw) struct Snapshot {
    /// Made at the first opening.
    slot: Option<OwnSlot>,
    /// `NONE` while it is closed.
    stamp: Stamp,
    time: u64,
}

impl Snapshot {
    pub(in crate::raw) const fn new() -> Self {
        Self { slot: None, stamp: Stamp::NONE, time: 0 }
    }

    #[inline]
    pub(in crate::raw) fn is_open(&self) -> bool {
        self.stamp != Stamp::NONE
    }

    #[inline]
    pub(in crate::raw) fn stamp(&self) -> Stamp {
        self.stamp
    }

    #[inline]
    fn open_slot(&self) -> &OwnSlot {
        self.slot.as_ref().filter(|_| self.is_open()).expect("a snapshot is open")
    }

    /// Whether no snapshot can be open, on this thread or any other.
    #[inline]
    pub(in crate::raw) fn is_closed_and_alone(&self) -> bool {
        !self.is_open() && self.slot.as_ref().is_some_and(OwnSlot::is_alone)
    }

    #[inline(always)]
    pub(in crate::raw) fn open(&mut self, garbage: &mut Vec<Boxed>) {
        while !self.is_open() {
            self.time = CLOCK.load(SeqCst);
            self.stamp = Stamp::of_snapshot(self.time);
            self.slot.get_or_insert_with(OwnSlot::new).announce(self.time);
            // A writer who ticked before the announcement has kept nothing for this time.
            if CLOCK.load(SeqCst) != self.time {
                self.take_back_announcement(garbage);
            }
        }
    }

    #[cold]
    fn take_back_announcement(&mut self, garbage: &mut Vec<Boxed>) {
        self.close(garbage);
    }

    /// Returns whether any commit has overtaken the snapshot.
    #[inline(always)]
    pub(in crate::raw) fn close(&mut self, garbage: &mut Vec<Boxed>) -> bool {
        let slot = self.open_slot();
        let is_overtaken = slot.withdraw();
        if is_overtaken {
            slot.empty_into(garbage);
        }
        self.stamp = Stamp::NONE;
        is_overtaken
    }

    pub(in crate::raw) fn is_overtaken(&self) -> bool {
        self.is_open() && self.open_slot().is_overtaken()
    }

    /// The cell's word, if the cell is free and nobody has written it since the snapshot of `stamp`
    /// opened. With `Stamp::NONE` it finds nothing.
    #[inline(always)]
    pub(in crate::raw) fn read_unchanged(cell: &RawCell, stamp: Stamp) -> Option<Word> {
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
        let may_be_newer = after.may_be_committing() || after.stamp() >= self.stamp;
        may_be_newer.then(|| self.kept_value(cell)).flatten().unwrap_or(word)
    }

    /// What a cell held in this snapshot, if it has been written since. The caller has its lock.
    #[inline]
    pub(in crate::raw) fn overwritten(&self, cell: &RawCell) -> Option<Word> {
        let may_be_newer = self.is_open() && (LOCKS_ONLY || cell.lock.load().stamp() >= self.stamp);
        may_be_newer.then(|| self.kept_value(cell)).flatten()
    }

    #[inline(never)]
    fn kept_value(&self, cell: &RawCell) -> Option<Word> {
        let slot = self.open_slot();
        slot.is_overtaken().then(|| slot.kept().value(cell.lock.key())).flatten()
    }

    /// What an atomic held in this snapshot, if a transaction has written it since.
    pub(in crate::raw) fn overwritten_atomic(&self, address: usize) -> Option<u64> {
        self.is_overtaken().then(|| self.open_slot().kept().atomic(address)).flatten()
    }

    /// With locks alone no writer keeps anything, so the reader copies the cell itself.
    ///
    /// # Safety
    ///
    /// The caller holds the cell's lock, and this is a build with locks alone.
    pub(in crate::raw) unsafe fn copy(&self, cell: AnyCell<'_>) {
        let mut kept = self.open_slot().overtake(self.time).expect("the snapshot is open");
        // No stamp tells which cells have been copied.
        kept.set_stamp(Stamp::NONE);
        // SAFETY: the caller holds the lock, and in this build no value is at home.
        unsafe { kept.keep_value(cell) };
    }
}
