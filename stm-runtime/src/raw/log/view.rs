//! Typed access to values: borrowing one, and setting the one that a commit will write.

use std::marker::PhantomData;
use std::ops::Deref;

use super::entry::Entry;
use super::{Hold, Locked, Log, Pending, Read};
use crate::locks::Stamp;
use crate::raw::cell::RawCell;
use crate::raw::history::Snapshot;
use crate::raw::list::Keyed;
use crate::raw::value::{Word, borrow, is_primitive};
use crate::raw::{Boxed, Draft, TCell};
use crate::sync::{LOCKS_ONLY, trace};

/// A cell's value as a transaction sees it. It stays as it is, whatever is written meanwhile.
pub(crate) struct View<'a, T> {
    word: Word,
    /// The value is pending, and the view has a share of it. Any other is kept by a lock or by the
    /// snapshot, and by the borrow of its cell.
    has_share: bool,
    log: &'a Log,
    cell: PhantomData<&'a TCell<T>>,
}

impl<'a, T> View<'a, T> {
    /// # Safety
    ///
    /// `word` stands for a `T`, which is kept as `has_share` says.
    #[inline(always)]
    unsafe fn new(log: &'a Log, word: Word, has_share: bool) -> Self {
        if !is_primitive::<T>() {
            trace::read(word);
            log.borrows.update(|borrows| borrows + 1);
        }
        Self { word, has_share, log, cell: PhantomData }
    }
}

impl<T> Deref for View<'_, T> {
    type Target = T;

    #[inline(always)]
    fn deref(&self) -> &T {
        // SAFETY: `new` requires the value to be kept, and the log counts this borrow.
        unsafe { borrow(&self.word) }
    }
}

impl<T> Drop for View<'_, T> {
    #[inline]
    fn drop(&mut self) {
        if !is_primitive::<T>() {
            trace::read(self.word);
            self.log.borrows.update(|borrows| borrows - 1);
            if self.has_share {
                // SAFETY: the view owned the share. A value is not published while it is borrowed.
                unsafe { Boxed::from_word(self.word).drop_locally() };
            }
        }
    }
}

impl<'a> Locked<'a> {
    /// The entry, whose word stands for a `T`.
    #[inline(always)]
    fn entry_of<T>(&mut self, cell: &TCell<T>) -> &mut Entry {
        assert!(self.entry.key() == cell.raw().lock.key(), "the entry is the cell's");
        &mut self.entry
    }

    /// The pending value, or else the one from before the transaction.
    #[inline(always)]
    pub(crate) fn view<T>(mut self, cell: &'a TCell<T>) -> View<'a, T> {
        let (log, entry) = (self.log, self.entry_of(cell));
        entry.note(Read::Plain);
        if entry.pending != Pending::Value {
            // SAFETY: the value is the cell's, and is kept by the entry's lock or by the snapshot.
            return unsafe { View::new(log, log.snapshot.read_locked(cell.raw()), false) };
        }
        // SAFETY: the entry owns a share of its pending value, which no other thread has yet.
        unsafe {
            if !is_primitive::<T>() {
                Boxed::peek(entry.word).share_locally().into_word();
            }
            View::new(log, entry.word, true)
        }
    }

    /// Makes `value` what the commit writes.
    #[inline(always)]
    pub(crate) fn write<T>(mut self, cell: &TCell<T>, value: Draft<T>) {
        let (log, position, entry) = (self.log, self.position, self.entry_of(cell));
        log.begin_write(entry, position);
        entry.word = value.into_word();
    }

    /// Takes out a pending value to be changed in place, if nothing can need it as it is. Until it
    /// is written back, the entry shows the value from before.
    #[inline]
    pub(crate) fn lend<T>(&mut self, cell: &TCell<T>) -> Option<Draft<T>> {
        let (log, entry) = (self.log, self.entry_of(cell));
        let is_own = entry.pending == Pending::Value && log.journal.owns(entry);
        // SAFETY: the entry owns a share of its pending value.
        if is_primitive::<T>() || !is_own || !unsafe { Boxed::peek(entry.word) }.is_unique() {
            return None;
        }
        entry.pending = Pending::Lent;
        log.request_cleanup();
        // SAFETY: `write` made the word from a `Draft<T>`, and the entry has given up the one share.
        Some(unsafe { Draft::from_word(entry.word) })
    }
}

impl Log {
    /// The usual read: of a free cell that is as the snapshot found it. A free cell has no entry.
    #[inline(always)]
    pub(crate) fn peek<'a, T>(&'a self, cell: &'a TCell<T>) -> Option<View<'a, T>> {
        let word = Snapshot::read_unchanged(cell.raw(), self.peek_below.get())?;
        // SAFETY: the stamp is that of the open snapshot, or nothing would have been found.
        Some(unsafe { View::new(self, word, false) })
    }

    /// [`peek`](Self::peek), whether or not that is allowed.
    #[inline(always)]
    pub(crate) fn peek_in_snapshot<'a, T>(&'a self, cell: &'a TCell<T>) -> Option<View<'a, T>> {
        let stamp = if LOCKS_ONLY { Stamp::NONE } else { self.snapshot.stamp() };
        let word = Snapshot::read_unchanged(cell.raw(), stamp)?;
        // SAFETY: the stamp is that of the open snapshot, or nothing would have been found.
        Some(unsafe { View::new(self, word, false) })
    }

    /// The open snapshot's value of a cell that has no entry.
    #[inline]
    pub(crate) fn view_snapshot<'a, T>(&'a self, cell: &'a TCell<T>) -> View<'a, T> {
        // SAFETY: the word is this cell's, from the open snapshot.
        unsafe { View::new(self, self.read_snapshot(cell.raw()), false) }
    }

    #[inline(never)]
    fn read_snapshot(&self, cell: &RawCell) -> Word {
        self.snapshot.read(cell, || {
            self.request_cleanup();
            // Two eager bodies could each be waiting to read what the other will write.
            for entry in self.entries().iter().filter(|it| it.hold == Hold::Exclusive) {
                entry.lock().let_snapshots_pass();
            }
        })
    }

    /// The value of a cell that has a lock already, if it is quick to find and has not been lent.
    #[inline(always)]
    pub(crate) fn reread<'a, T>(&'a self, cell: &'a TCell<T>, read: Read) -> Option<View<'a, T>> {
        if self.is_blank() {
            return None;
        }
        if !self.registers.is_spilled() {
            // A register cannot note an `ensure`.
            let (_, value) = self.read_register(cell).filter(|_| read == Read::Plain)?;
            return Some(self.view_copy(value));
        }
        let found = self.pick(self.entries.borrow_mut(), |it| it.guess(cell.raw().lock.key()));
        let mut entry = found.filter(|entry| entry.pending != Pending::Lent)?;
        entry.note(read);
        Some(entry.view(cell))
    }

    /// For the value of a register.
    #[inline(always)]
    pub(crate) fn view_copy<'a, T>(&'a self, value: Draft<T>) -> View<'a, T> {
        assert!(is_primitive::<T>());
        // SAFETY: a primitive's word is the value itself.
        unsafe { View::new(self, value.into_word(), false) }
    }

    /// Whether a value that was lent has not come back.
    pub(crate) fn has_loans(&self) -> bool {
        self.entries.borrow().iter().any(|entry| entry.pending == Pending::Lent)
    }

    /// Call before anything that a view may rely on is given up.
    #[inline]
    pub(super) fn end_borrows(&self) {
        #[cold]
        fn abort() -> ! {
            eprintln!(
                "fatal: a transaction is ending while a `with` closure or a `clone` still borrows \
                 one of its values; a coroutine must not suspend inside either"
            );
            // Unwinding would leave the coroutine free to resume, and read freed memory.
            std::process::abort()
        }

        if self.borrows.get() != 0 {
            abort();
        }
    }
}
