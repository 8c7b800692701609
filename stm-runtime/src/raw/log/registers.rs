//! The first few primitive cells that a transaction locks, at fixed addresses.
//!
//! Most transactions lock nothing else. Their accesses then come to a comparison and a move, and a
//! transfer takes about half the time that it does with entries. Whatever needs an entry first
//! *spills* the registers, and the attempt goes on with entries alone.

use std::cell::Cell;
use std::ptr;

use super::entry::Entry;
use super::{Hold, Log, Pending, Read};
use crate::locks::{RawLock, Stamp};
use crate::raw::cell::RawCell;
use crate::raw::value::Word;
use crate::raw::{AnyCell, Draft, TCell};
use crate::sync::capacity;

/// Under loom a third cell already becomes an entry.
const REGISTERS: usize = capacity(4, 2);
/// Neither free nor any cell's.
const SPILLED: *const RawCell = ptr::without_provenance(1);

/// A register that has a cell holds its lock. Those in use come first, and the rest are null.
pub(super) struct Registers {
    cells: [Cell<*const RawCell>; REGISTERS],
    words: [Cell<Word>; REGISTERS],
    is_written: [Cell<bool>; REGISTERS],
    /// How they are all held. It is `Exclusive` while there are none, and `Shared` once spilled.
    hold: Cell<Hold>,
}

impl Registers {
    pub(super) const fn new() -> Self {
        Self {
            cells: [const { Cell::new(ptr::null()) }; _],
            words: [const { Cell::new(ptr::null_mut()) }; _],
            is_written: [const { Cell::new(false) }; _],
            hold: Cell::new(Hold::Exclusive),
        }
    }

    /// Whether the attempt has had no use for a register, or for an entry.
    #[inline(always)]
    pub(super) fn is_blank(&self) -> bool {
        self.cells[0].get().is_null()
    }

    #[inline(always)]
    pub(super) fn is_spilled(&self) -> bool {
        self.cells[0].get() == SPILLED
    }

    /// Whether they are all that the log has, and are ready to be published.
    #[inline(always)]
    pub(super) fn is_exclusive(&self) -> bool {
        self.hold.get() == Hold::Exclusive
    }

    /// Call when the last entry has gone.
    #[inline]
    pub(super) fn reset(&self) {
        self.cells.iter().for_each(|cell| cell.set(ptr::null()));
        self.hold.set(Hold::Exclusive);
    }

    /// A register's cell, and whether it has been written. It is not released while that is in use.
    #[inline(always)]
    fn get(&self, register: usize) -> Option<(AnyCell<'_>, bool)> {
        let cell = self.cells[register].get();
        // SAFETY: the register's lock keeps the cell alive.
        let raw = (cell > SPILLED).then(|| unsafe { &*cell })?;
        Some((AnyCell { raw, is_primitive: true }, self.is_written[register].get()))
    }

    #[inline(always)]
    pub(super) fn used(&self) -> impl Iterator<Item = (AnyCell<'_>, bool)> {
        (0..REGISTERS).map_while(|register| self.get(register))
    }

    #[inline(always)]
    fn has(&self, register: usize, cell: AnyCell<'_>) -> bool {
        cell.is_primitive && register < REGISTERS && ptr::eq(self.cells[register].get(), cell.raw)
    }

    #[inline(always)]
    pub(super) fn find(&self, cell: AnyCell<'_>) -> Option<usize> {
        (0..REGISTERS).find(|&register| self.has(register, cell))
    }

    /// Puts a primitive in a register, if that is free and `try_lock` takes the cell's lock.
    #[inline(always)]
    fn try_fill(
        &self,
        register: usize,
        cell: AnyCell<'_>,
        try_lock: impl FnOnce() -> bool,
    ) -> bool {
        let is_free = register < REGISTERS && self.cells[register].get().is_null();
        if !(cell.is_primitive && is_free && try_lock()) {
            return false;
        }
        self.cells[register].set(cell.raw);
        self.words[register].set(cell.raw.word());
        self.is_written[register].set(false);
        true
    }
}

impl Log {
    /// Takes a free primitive's lock exclusively, if the register is free. Those before it have been
    /// filled in the same way, or else the lock stays marked exclusive for ever.
    #[inline(always)]
    pub(crate) fn try_seize_register(&self, register: usize, cell: AnyCell<'_>) -> bool {
        self.registers.try_fill(register, cell, || RawLock::try_seize_free(&cell.raw.lock))
    }

    /// Whether they have not been spilled.
    #[inline(always)]
    pub(crate) fn has_registers(&self) -> bool {
        !self.registers.is_spilled()
    }

    /// The cell's register and a copy of its value, if it has one.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn read_register<T>(&self, cell: &TCell<T>) -> Option<(usize, Draft<T>)> {
        let register = self.registers.find(cell.untyped())?;
        // SAFETY: the register is the cell's, which its lock has kept alive, and `T` is a primitive.
        Some((register, unsafe { Draft::from_word(self.registers.words[register].get()) }))
    }

    /// Read-locks a cell that has no register into one, unless none is free, or that means waiting,
    /// or the snapshot's value may be older. Returns as [`read_register`](Self::read_register) does.
    #[inline(always)]
    pub(crate) fn try_lock_register<T>(&self, cell: &TCell<T>) -> Option<(usize, Draft<T>)> {
        let try_lock = || RawLock::counting(&cell.raw().lock).try_read_below(self.snapshot.stamp());
        let register = self.registers.cells.iter().position(|it| it.get().is_null())?;
        if !self.registers.try_fill(register, cell.untyped(), try_lock) {
            return None;
        }
        self.registers.hold.set(Hold::Shared);
        // SAFETY: as for `read_register`.
        Some((register, unsafe { Draft::from_word(self.registers.words[register].get()) }))
    }

    /// Makes `value` what the commit writes, if the cell is in that register. This cannot be undone.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn write_register<T>(
        &self,
        cell: &TCell<T>,
        register: usize,
        value: &Draft<T>,
    ) -> bool {
        let is_there = self.registers.has(register, cell.untyped());
        if is_there {
            self.registers.words[register].set(value.word());
            self.registers.is_written[register].set(true);
            self.tick();
        }
        is_there
    }

    /// Promotes every register, if each has been written and has no other reader, or else none.
    #[inline(always)]
    pub(crate) fn try_promote_registers(&self) -> bool {
        #[cold]
        fn downgrade(registers: &Registers, count: usize) {
            let cells = registers.used().take(count);
            cells.for_each(|(cell, _)| RawLock::counting(&cell.raw.lock).downgrade());
        }

        if self.registers.is_spilled() {
            return false;
        }
        for register in 0..REGISTERS {
            let Some((cell, is_written)) = self.registers.get(register) else { break };
            if !is_written || !RawLock::counting(&cell.raw.lock).try_seize() {
                downgrade(&self.registers, register);
                return false;
            }
        }
        self.registers.hold.set(Hold::Exclusive);
        true
    }

    /// Has the attempt use entries from now on.
    #[inline(always)]
    pub(crate) fn spill_registers(&self) {
        #[inline(never)]
        fn make_entries(log: &Log) {
            let (mut entries, hold) = (log.entries.borrow_mut(), log.registers.hold.get());
            let unwritten =
                if hold == Hold::Exclusive { Pending::Expected } else { Pending::Nothing };
            for ((cell, is_written), word) in log.registers.used().zip(&log.registers.words) {
                // SAFETY: the register's lock passes to the entry, and the caller empties it.
                let mut entry = unsafe { Entry::for_cell(cell, hold) };
                (entry.word, entry.read) = (word.get(), Read::Plain);
                entry.pending = if is_written { Pending::Value } else { unwritten };
                entries.push(entry);
            }
        }

        if self.registers.is_spilled() {
            return;
        }
        if !self.registers.is_blank() {
            make_entries(self);
        }
        self.registers.cells.iter().for_each(|cell| cell.set(SPILLED));
        self.registers.hold.set(Hold::Shared);
    }

    /// Stores the registers' words and releases them all.
    ///
    /// # Safety
    ///
    /// They are exclusive, the snapshots that the commit overtakes have the old values, and `stamp`
    /// is the commit's.
    #[inline(always)]
    pub(super) unsafe fn publish_registers(&self, stamp: Stamp) {
        let Registers { cells, words, is_written, .. } = &self.registers;
        for register in 0..REGISTERS {
            // SAFETY: nothing is spilled, so this is null or a cell that its lock keeps alive.
            let Some(cell) = (unsafe { cells[register].get().as_ref() }) else { return };
            cells[register].set(ptr::null());
            // SAFETY: the register held the cell exclusively, and its word is of the cell's type.
            unsafe { cell.set_word(words[register].get()) };
            let lock = RawLock::counting(&cell.lock);
            if let Some(key) = lock.release_write(stamp, || is_written[register].get()) {
                self.leftovers.add_watchers(key);
            }
        }
    }
}
