//! The first few primitive cells that a transaction locks, at fixed addresses.
//!
//! Most transactions lock nothing else. Their accesses then come to a comparison and a move, and a
//! transfer takes about half the time that it does with entries. Whatever else is done with the log
//! first *spills* the slots into ordinary entries.

use std::cell::Cell;
use std::ptr::{self, NonNull};

use super::entry::Entry;
use super::{Hold, Log, Pending, Read};
use crate::locks::{RawLock, Stamp};
use crate::raw::cell::RawCell;
use crate::raw::value::{Word, is_primitive};
use crate::raw::{AnyCell, Draft, TCell};
use crate::sync::capacity;

/// Under loom a third cell already becomes an entry.
const SLOTS: usize = capacity(4, 2);

/// A slot that has a cell holds its lock. Those in use come first.
pub(super) struct Slots {
    cells: [Cell<Option<NonNull<RawCell>>>; SLOTS],
    words: [Cell<Word>; SLOTS],
    pending: [Cell<Pending>; SLOTS],
    /// How they are all held. It is `Exclusive` while there are none.
    pub(super) hold: Cell<Hold>,
}

impl Slots {
    pub(super) const fn new() -> Self {
        Self {
            cells: [const { Cell::new(None) }; _],
            words: [const { Cell::new(ptr::null_mut()) }; _],
            pending: [const { Cell::new(Pending::Nothing) }; _],
            hold: Cell::new(Hold::Exclusive),
        }
    }

    #[inline(always)]
    pub(super) fn is_empty(&self) -> bool {
        self.cells[0].get().is_none()
    }

    /// Callers release no slot while they use the result.
    #[inline(always)]
    pub(super) fn used(&self) -> impl Iterator<Item = (AnyCell<'_>, Pending)> {
        (0..SLOTS).map_while(|slot| {
            // SAFETY: the slot's lock keeps the cell alive.
            let raw = unsafe { self.cells[slot].get()?.as_ref() };
            Some((AnyCell { raw, is_primitive: true }, self.pending[slot].get()))
        })
    }

    #[inline(always)]
    fn has<T>(&self, slot: usize, cell: &TCell<T>) -> bool {
        is_primitive::<T>()
            && slot < SLOTS
            && self.cells[slot].get() == Some(NonNull::from(cell.raw()))
    }

    /// Call with the cell's lock just taken.
    #[inline(always)]
    fn fill(&self, slot: usize, cell: &RawCell, pending: Pending) {
        self.cells[slot].set(Some(NonNull::from(cell)));
        self.words[slot].set(cell.word());
        self.pending[slot].set(pending);
    }
}

impl Log {
    /// Takes a free cell's lock exclusively, if it is a primitive's and a slot is free. Any others
    /// have been taken in the same way.
    #[inline(always)]
    pub(crate) fn try_seize_slot(&self, cell: AnyCell<'_>) -> bool {
        let is_free = |&slot: &usize| cell.is_primitive && self.slots.cells[slot].get().is_none();
        let Some(slot) = (0..SLOTS).find(is_free) else { return false };
        let is_seized = RawLock::try_seize_free(&cell.raw.lock);
        if is_seized {
            self.slots.fill(slot, cell.raw, Pending::Expected);
        }
        is_seized
    }

    /// The cell's slot and a copy of its value, if it has one.
    #[inline(always)]
    pub(crate) fn read_slot<T>(&self, cell: &TCell<T>) -> Option<(usize, Draft<T>)> {
        let slot = (0..SLOTS).find(|&slot| self.slots.has(slot, cell))?;
        // SAFETY: the slot is the cell's, which its lock has kept alive, and `T` is a primitive.
        Some((slot, unsafe { Draft::from_word(self.slots.words[slot].get()) }))
    }

    /// [`read_slot`](Self::read_slot). If `may_fill`, it also read-locks a cell into a free slot,
    /// unless the log has entries, or that means waiting, or the snapshot's value may be older.
    #[inline(always)]
    pub(crate) fn use_slot<T>(
        &self,
        cell: &TCell<T>,
        may_fill: bool,
        will_write: bool,
    ) -> Option<(usize, Draft<T>)> {
        let Slots { cells, words, pending, hold } = &self.slots;
        let is_place = |&slot: &usize| self.slots.has(slot, cell) || cells[slot].get().is_none();
        let slot = (0..SLOTS).find(is_place).filter(|_| is_primitive::<T>())?;
        if cells[slot].get().is_none() {
            let lock = RawLock::counting(&cell.raw().lock);
            if !(may_fill && self.has_only_slots() && lock.try_read_below(self.snapshot_stamp())) {
                return None;
            }
            hold.set(Hold::Shared);
            self.slots.fill(slot, cell.raw(), Pending::Nothing);
        }
        if will_write && pending[slot].get() == Pending::Nothing {
            pending[slot].set(Pending::Expected);
        }
        // SAFETY: as for `read_slot`.
        Some((slot, unsafe { Draft::from_word(words[slot].get()) }))
    }

    /// Makes `value` what the commit writes, if the cell is in that slot. This cannot be undone.
    #[inline(always)]
    pub(crate) fn write_slot<T>(&self, cell: &TCell<T>, slot: usize, value: &Draft<T>) -> bool {
        let is_there = self.slots.has(slot, cell);
        if is_there {
            self.slots.words[slot].set(value.word());
            self.slots.pending[slot].set(Pending::Value);
        }
        is_there
    }

    /// Promotes every slot, if each has been written and has no other reader, or else none.
    #[inline(always)]
    pub(crate) fn try_promote_slots(&self) -> bool {
        for (seized, (cell, pending)) in self.slots.used().enumerate() {
            if pending != Pending::Value || !RawLock::counting(&cell.raw.lock).try_seize() {
                self.downgrade_slots(seized);
                return false;
            }
        }
        self.slots.hold.set(Hold::Exclusive);
        true
    }

    #[cold]
    fn downgrade_slots(&self, count: usize) {
        let cells = self.slots.used().take(count);
        cells.for_each(|(cell, _)| RawLock::counting(&cell.raw.lock).downgrade());
    }

    #[inline(never)]
    pub(super) fn spill_slots(&self) {
        let (entries, hold) =
            (&mut self.state.borrow_mut().entries, self.slots.hold.replace(Hold::Exclusive));
        for ((cell, pending), word) in self.slots.used().zip(&self.slots.words) {
            // SAFETY: the slot's lock passes to the entry, and the slot is emptied below.
            let mut entry = unsafe { Entry::for_cell(cell, word.get(), hold) };
            (entry.pending, entry.read) = (pending, Read::Plain);
            entries.push(entry);
        }
        self.slots.cells.iter().for_each(|cell| cell.set(None));
    }

    /// Stores the slots' words and releases them all.
    ///
    /// # Safety
    ///
    /// They are held exclusively, the snapshots that the commit overtakes have the old values, and
    /// `stamp` is the commit's.
    #[inline(always)]
    pub(super) unsafe fn publish_slots(&self, stamp: Stamp) {
        for slot in 0..SLOTS {
            let Some(cell) = self.slots.cells[slot].take() else { return };
            // SAFETY: the slot held the cell exclusively, and its word is of the cell's type.
            let lock = unsafe {
                cell.as_ref().set_word(self.slots.words[slot].get());
                RawLock::counting(&cell.as_ref().lock)
            };
            let is_written = self.slots.pending[slot].get() == Pending::Value;
            if lock.release_write(is_written.then_some(stamp)) {
                self.take_watchers(cell.addr().get());
            }
        }
    }
}
