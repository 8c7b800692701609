//! Typed access to values: borrowing one, and setting the one that a commit will write.

use std::marker::PhantomData;
use std::ops::Deref;

use super::entry::Entry;
use super::{Hold, Log, Pending, Read, State, discard};
use crate::locks::Stamp;
use crate::raw::cell::RawCell;
use crate::raw::history::Snapshot;
use crate::raw::value::{Word, borrow, is_primitive, is_small};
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

impl State {
    /// Where the entry of `cell` is. Its word stands for a `T`.
    #[inline(always)]
    fn position_of<T>(&mut self, cell: &TCell<T>, hint: usize) -> usize {
        self.entries.position_of(cell.raw().lock.key(), hint)
    }

    /// Sets an entry's word to what the body saw before it wrote.
    pub(super) fn restore_word(&mut self, position: usize) {
        let entry = &mut self.entries[position];
        let cell = entry.cell().expect("a stripe has no value").raw;
        entry.word = self.snapshot.overwritten(cell).unwrap_or_else(|| cell.word());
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
        let stamp = if LOCKS_ONLY { Stamp::NONE } else { self.snapshot_stamp() };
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
        let State { snapshot, entries, is_plain, is_passable, .. } = &mut *self.entries();
        snapshot.read(cell, || {
            self.request_cleanup();
            // Two eager bodies could each be waiting to read what the other will write.
            for entry in entries.iter().filter(|entry| entry.hold == Hold::Exclusive) {
                (*is_plain, *is_passable) = (false, true);
                entry.lock().let_snapshots_pass();
            }
        })
    }

    /// The value that a cell's entry shows.
    #[inline(always)]
    pub(crate) fn view<'a, T>(&'a self, cell: &'a TCell<T>, position: usize) -> View<'a, T> {
        let mut state = self.state.borrow_mut();
        let position = state.position_of(cell, position);
        // SAFETY: the entry is the cell's.
        unsafe { self.view_entry(&mut state.entries[position], Read::Plain) }
    }

    /// Finds, notes and views in one step, for a cell that has an entry and has not been lent.
    #[inline(always)]
    pub(crate) fn reread<'a, T>(&'a self, cell: &'a TCell<T>, read: Read) -> Option<View<'a, T>> {
        let mut state = self.state.borrow_mut();
        let position = state.find(cell.untyped())?;
        let entry = state.entries.get_mut(position).filter(|it| it.pending != Pending::Lent)?;
        // SAFETY: the entry is the cell's.
        Some(unsafe { self.view_entry(entry, if read == Read::None { Read::Plain } else { read }) })
    }

    /// The value in a cell's register. See [`use_register`](Self::use_register).
    #[inline(always)]
    pub(crate) fn view_register<'a, T>(
        &'a self,
        cell: &'a TCell<T>,
        may_fill: bool,
    ) -> Option<View<'a, T>> {
        let (_, value) = self.use_register(cell, may_fill, false)?;
        // SAFETY: only a primitive has a register, and its word is the value itself.
        Some(unsafe { View::new(self, value.into_word(), false) })
    }

    /// # Safety
    ///
    /// The entry is that of a `TCell<T>`, which is borrowed for as long as the view is.
    #[inline(always)]
    unsafe fn view_entry<T>(&self, entry: &mut Entry, read: Read) -> View<'_, T> {
        let has_share = !is_primitive::<T>() && entry.pending == Pending::Value;
        entry.note(read, false);
        // SAFETY: the entry owns a share of a pending value, which no other thread has yet. Any
        // other value is kept by the entry's lock, or by the snapshot.
        unsafe {
            if has_share {
                Boxed::peek(entry.word).share_locally().into_word();
            }
            View::new(self, entry.word, has_share)
        }
    }

    /// Makes `value` what the commit writes. If this may have let go of a value, returns how many
    /// are waiting to be dropped.
    #[inline(always)]
    pub(crate) fn write<T>(&self, cell: &TCell<T>, position: usize, value: Draft<T>) -> usize {
        let state = &mut *self.state.borrow_mut();
        let position = state.position_of(cell, position);
        if state.entries[position].record < self.nesting.start.get() {
            self.record_write(state, position);
        } else if !is_primitive::<T>() {
            let entry = &mut state.entries[position];
            state.loans -= usize::from(entry.pending == Pending::Lent);
            discard(entry.take_share(), &mut state.discarded);
        }
        let entry = &mut state.entries[position];
        (entry.word, entry.pending) = (value.into_word(), Pending::Value);
        if const { is_small::<T>() } {
            return 0;
        }
        self.request_cleanup();
        state.discarded.len()
    }

    /// Takes out a pending value to be changed in place, if that saves a costly clone and nothing
    /// can need it as it is. Until it is written back, the entry shows the value from before.
    #[inline]
    pub(crate) fn lend<T>(
        &self,
        cell: &TCell<T>,
        position: usize,
        is_allowed: impl FnOnce() -> bool,
    ) -> Option<Draft<T>> {
        if const { is_small::<T>() } || !is_allowed() {
            return None;
        }
        let state = &mut *self.state.borrow_mut();
        let position = state.position_of(cell, position);
        let entry = &mut state.entries[position];
        let (word, is_own) = (
            entry.word,
            entry.pending == Pending::Value && entry.record >= self.nesting.start.get(),
        );
        // SAFETY: the entry owns a share of its pending value.
        if !is_own || !unsafe { Boxed::peek(word) }.is_unique() {
            return None;
        }
        entry.pending = Pending::Lent;
        (state.loans, state.is_plain) = (state.loans + 1, false);
        state.restore_word(position);
        // SAFETY: `write` made the word from a `Draft<T>`, and the entry has given up the one share.
        Some(unsafe { Draft::from_word(word) })
    }

    /// Whether a value that was lent has not come back.
    #[inline]
    pub(crate) fn has_loans(&self) -> bool {
        self.state.borrow().loans != 0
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
