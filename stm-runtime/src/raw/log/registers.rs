//! The first few primitive cells that a transaction locks, at fixed addresses.
//!
//! Most transactions lock nothing else. Their accesses then come to a comparison and a move, and a
//! transfer takes about half the time that it does with entries. Whatever else is done with the log
//! first *spills* the registers into ordinary entries.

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
const REGISTERS: usize = capacity(4, 2);

/// A register that has a cell holds its lock. Those in use come first.
pub(super) struct Registers {
    cells: [Cell<Option<NonNull<RawCell>>>; REGISTERS],
    words: [Cell<Word>; REGISTERS],
    pending: [Cell<Pending>; REGISTERS],
    /// How they are all held. It is `Exclusive` while there are none.
    pub(super) hold: Cell<Hold>,
}

impl Registers {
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

    /// Callers release no register while they use the result.
    #[inline(always)]
    pub(super) fn used(&self) -> impl Iterator<Item = (AnyCell<'_>, Pending)> {
        (0..REGISTERS).map_while(|register| {
            // SAFETY: the register's lock keeps the cell alive.
            let raw = unsafe { self.cells[register].get()?.as_ref() };
            Some((AnyCell { raw, is_primitive: true }, self.pending[register].get()))
        })
    }

    #[inline(always)]
    fn has<T>(&self, register: usize, cell: &TCell<T>) -> bool {
        is_primitive::<T>()
            && register < REGISTERS
            && self.cells[register].get() == Some(NonNull::from(cell.raw()))
    }

    /// Call with the cell's lock just taken.
    #[inline(always)]
    fn fill(&self, register: usize, cell: &RawCell, pending: Pending) {
        self.cells[register].set(Some(NonNull::from(cell)));
        self.words[register].set(cell.word());
        self.pending[register].set(pending);
    }
}

impl Log {
    /// Takes a free cell's lock exclusively, if it is a primitive's and a register is free. Any
    /// others have been taken in the same way.
    #[inline(always)]
    pub(crate) fn try_seize_register(&self, cell: AnyCell<'_>) -> bool {
        let is_free =
            |&register: &usize| cell.is_primitive && self.registers.cells[register].get().is_none();
        let Some(register) = (0..REGISTERS).find(is_free) else { return false };
        let is_seized = RawLock::try_seize_free(&cell.raw.lock);
        if is_seized {
            self.registers.fill(register, cell.raw, Pending::Expected);
        }
        is_seized
    }

    /// The cell's register and a copy of its value, if it has one.
    #[inline(always)]
    pub(crate) fn read_register<T>(&self, cell: &TCell<T>) -> Option<(usize, Draft<T>)> {
        let register = (0..REGISTERS).find(|&register| self.registers.has(register, cell))?;
        // SAFETY: the register is the cell's, which its lock has kept alive, and `T` is a primitive.
        Some((register, unsafe { Draft::from_word(self.registers.words[register].get()) }))
    }

    /// [`read_register`](Self::read_register). If `may_fill`, it also read-locks a cell into a free
    /// register, unless the log has entries, or that means waiting, or the snapshot's value may be
    /// older.
    #[inline(always)]
    pub(crate) fn use_register<T>(
        &self,
        cell: &TCell<T>,
        may_fill: bool,
        will_write: bool,
    ) -> Option<(usize, Draft<T>)> {
        let Registers { cells, words, pending, hold } = &self.registers;
        let is_place = |&register: &usize| {
            self.registers.has(register, cell) || cells[register].get().is_none()
        };
        let register = (0..REGISTERS).find(is_place).filter(|_| is_primitive::<T>())?;
        if cells[register].get().is_none() {
            let lock = RawLock::counting(&cell.raw().lock);
            if !(may_fill
                && self.has_only_registers()
                && lock.try_read_below(self.snapshot_stamp()))
            {
                return None;
            }
            hold.set(Hold::Shared);
            self.registers.fill(register, cell.raw(), Pending::Nothing);
        }
        if will_write && pending[register].get() == Pending::Nothing {
            pending[register].set(Pending::Expected);
        }
        // SAFETY: as for `read_register`.
        Some((register, unsafe { Draft::from_word(words[register].get()) }))
    }

    /// Makes `value` what the commit writes, if the cell is in that register. This cannot be undone.
    #[inline(always)]
    pub(crate) fn write_register<T>(
        &self,
        cell: &TCell<T>,
        register: usize,
        value: &Draft<T>,
    ) -> bool {
        let is_there = self.registers.has(register, cell);
        if is_there {
            self.registers.words[register].set(value.word());
            self.registers.pending[register].set(Pending::Value);
        }
        is_there
    }

    /// Promotes every register, if each has been written and has no other reader, or else none.
    #[inline(always)]
    pub(crate) fn try_promote_registers(&self) -> bool {
        for (seized, (cell, pending)) in self.registers.used().enumerate() {
            if pending != Pending::Value || !RawLock::counting(&cell.raw.lock).try_seize() {
                self.downgrade_registers(seized);
                return false;
            }
        }
        self.registers.hold.set(Hold::Exclusive);
        true
    }

    #[cold]
    fn downgrade_registers(&self, count: usize) {
        let cells = self.registers.used().take(count);
        cells.for_each(|(cell, _)| RawLock::counting(&cell.raw.lock).downgrade());
    }

    #[inline(never)]
    pub(super) fn spill_registers(&self) {
        let (entries, hold) =
            (&mut self.state.borrow_mut().entries, self.registers.hold.replace(Hold::Exclusive));
        for ((cell, pending), word) in self.registers.used().zip(&self.registers.words) {
            // SAFETY: the register's lock passes to the entry, and the register is emptied below.
            let mut entry = unsafe { Entry::for_cell(cell, word.get(), hold) };
            (entry.pending, entry.read) = (pending, Read::Plain);
            entries.push(entry);
        }
        self.registers.cells.iter().for_each(|cell| cell.set(None));
    }

    /// Stores the registers' words and releases them all.
    ///
    /// # Safety
    ///
    /// They are held exclusively, the snapshots that the commit overtakes have the old values, and
    /// `stamp` is the commit's.
    #[inline(always)]
    pub(super) unsafe fn publish_registers(&self, stamp: Stamp) {
        for register in 0..REGISTERS {
            let Some(cell) = self.registers.cells[register].take() else { return };
            // SAFETY: the register held the cell exclusively, and its word is of the cell's type.
            let lock = unsafe {
                cell.as_ref().set_word(self.registers.words[register].get());
                RawLock::counting(&cell.as_ref().lock)
            };
            let is_written = self.registers.pending[register].get() == Pending::Value;
            if lock.release_write(is_written.then_some(stamp)) {
                self.take_watchers(cell.addr().get());
            }
        }
    }
}
