//! Ending an attempt: releasing the locks, with or without the writes.

use super::entry::Entry;
use super::{Log, Pending};
use crate::locks::Stamp;
use crate::raw::history::is_history_off;

impl Log {
    /// Stores every pending write and releases every lock. What is written is held exclusively.
    #[inline(always)]
    pub(crate) fn publish(&self) {
        if self.registers.is_exclusive() && is_history_off() {
            // SAFETY: no snapshot is open, not even this log's, so the commit overtakes nobody.
            unsafe { self.publish_registers(Stamp::NONE) };
        } else {
            self.publish_all();
        }
    }

    #[inline(never)]
    fn publish_all(&self) {
        self.close_snapshot();
        if self.is_blank() {
            return;
        }
        let is_simple =
            self.is_routine() && !self.has_atomics() && !self.snapshot.may_have_others();
        let stamp = if is_simple { Stamp::NONE } else { self.prepare_to_write() };
        if self.registers.is_exclusive() {
            // SAFETY: the stamp is this commit's.
            return unsafe { self.publish_registers(stamp) };
        }
        // SAFETY: closing has made sure that there is no view, and the stamp is this commit's.
        self.release_entries(|entry| unsafe { self.write_back(entry, stamp) });
    }

    /// Has `release` give up the lock of each entry, which is not used again.
    #[inline(always)]
    fn release_entries(&self, release: impl FnMut(&mut Entry)) {
        let mut entries = self.entries();
        entries.iter_mut().for_each(release);
        entries.clear();
        self.registers.reset();
    }

    /// Everything that comes before the first store to a cell. Returns the commit's stamp.
    #[inline(never)]
    fn prepare_to_write(&self) -> Stamp {
        if !self.registers.is_exclusive() {
            self.spill_registers();
        }
        let (entries, mut atomics) = (self.entries.borrow(), self.atomics.borrow_mut());
        let written = || entries.iter().filter(|entry| entry.is_ready_to_write());
        let registers = || self.registers.used().filter_map(|(cell, it)| it.then_some(cell));
        let mut stamp = Stamp::NONE;
        if self.needs_cleanup() {
            written().for_each(|entry| entry.lock().stop_snapshots());
        }
        if self.snapshot.may_have_others()
            && (registers().next().is_some() || written().next().is_some())
        {
            stamp = self.overtaker.borrow_mut().overtake(|kept, stamp| {
                // SAFETY: each is held exclusively.
                let keep = |has_new, cell| has_new | unsafe { kept.keep_value(cell, stamp) };
                let cells = written().filter_map(Entry::cell).chain(registers());
                cells.fold(false, keep) | atomics.keep_old_values(kept)
            });
        }
        atomics.store_all();
        if self.is_nested() {
            self.clear_journal();
        }
        stamp
    }

    /// # Safety
    ///
    /// There is no view, `stamp` is the commit's, and the entry is not used again.
    #[inline(always)]
    unsafe fn write_back(&self, entry: &mut Entry, stamp: Stamp) {
        let is_written = entry.is_ready_to_write();
        debug_assert!(is_written || entry.pending != Pending::Value, "a write was not promoted");
        let mut unused = entry.take_share();
        if !is_written {
            self.leftovers.add(unused);
            // SAFETY: passed on to the caller.
            return unsafe { entry.unlock() };
        }
        // SAFETY: the cell is held exclusively, and the value was written for it. With no view, the
        // entry had the only share. If the commit overtakes nobody, then no snapshot can be
        // borrowing anything from the cell.
        unsafe {
            match (entry.cell(), unused.take()) {
                (Some(cell), Some(value)) => unused = cell.raw.replace(value, stamp == Stamp::NONE),
                (Some(cell), None) => cell.raw.set_word(entry.word),
                (None, _) => {}
            }
        }
        if let Some(key) = entry.lock().release_write(stamp, || true) {
            self.leftovers.add_watchers(key);
        }
        self.leftovers.add(unused);
    }

    /// Releases every lock and writes nothing.
    pub(crate) fn discard(&self) {
        self.close_snapshot();
        self.clear_journal();
        self.atomics.borrow_mut().clear();
        self.release_entries(|entry| {
            self.leftovers.add(entry.take_share());
            // SAFETY: closing has made sure that there is no view, and the entry is going.
            unsafe { entry.unlock() };
        });
    }
}
