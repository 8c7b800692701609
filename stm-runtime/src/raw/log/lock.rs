//! Finding a lock in the log, taking one, and promoting the write set.

use std::cell::{Cell, RefMut};

use smallvec::SmallVec;

use super::entry::Entry;
use super::{Hold, Log, Pending, Read, State};
use crate::locks::{self, Priority, RawLock, Want};
use crate::raw::AnyCell;
use crate::sync::LOCKS_ONLY;

/// An entry of the log, for as long as nothing else uses the log.
pub(crate) struct Locked<'a> {
    entry: RefMut<'a, Entry>,
    pub(crate) position: usize,
}

impl<'a> Locked<'a> {
    #[inline]
    pub(super) fn at(state: RefMut<'a, State>, position: usize) -> Self {
        Self { entry: RefMut::map(state, |state| &mut state.entries[position]), position }
    }

    #[inline]
    pub(crate) fn hold(&self) -> Hold {
        self.entry.hold
    }

    #[inline]
    pub(crate) fn pending(&self) -> Pending {
        self.entry.pending
    }

    /// Records a read, or that a write is to come, or both. Returns the position.
    #[inline(always)]
    pub(crate) fn note(mut self, read: Read, will_write: bool) -> usize {
        self.entry.note(read, will_write);
        self.position
    }

    /// Promotes the lock if nobody else holds it. Returns whether it is exclusive now.
    #[inline]
    pub(crate) fn try_seize(&mut self) -> bool {
        self.entry.try_seize()
    }
}

impl Entry {
    #[inline(always)]
    fn try_seize(&mut self) -> bool {
        if self.hold == Hold::Shared && self.lock().try_seize() {
            self.hold = Hold::Exclusive;
        }
        self.hold == Hold::Exclusive
    }

    /// Whether nothing but a plain read has needed the lock.
    #[inline]
    pub(super) fn is_only_read(&self) -> bool {
        self.pending == Pending::Nothing && self.read != Read::Ensured
    }
}

impl State {
    #[inline(always)]
    pub(super) fn find(&mut self, cell: AnyCell<'_>) -> Option<usize> {
        // If nobody holds the lock there is no entry, and no need to build the index.
        let may_be_mine = self.entries.is_short() || cell.raw.lock.load().is_held();
        may_be_mine.then(|| self.entries.find(cell.key()))?
    }
}

impl Log {
    #[inline]
    pub(crate) fn entry(&self, position: usize) -> Locked<'_> {
        Locked::at(self.state.borrow_mut(), position)
    }

    #[inline(always)]
    pub(crate) fn find(&self, cell: AnyCell<'_>) -> Option<Locked<'_>> {
        let mut state = self.entries();
        let position = state.find(cell)?;
        Some(Locked::at(state, position))
    }

    /// Takes a free cell's lock exclusively, for a write that is to come. No snapshot is open.
    #[inline(always)]
    pub(crate) fn try_seize_free(&self, cell: AnyCell<'_>) -> bool {
        let State { entries, snapshot, .. } = &mut *self.state.borrow_mut();
        assert!(!snapshot.is_open());
        let is_seized = RawLock::try_seize_free(&cell.raw.lock);
        if is_seized {
            // SAFETY: the lock has just been taken.
            let mut entry = unsafe { Entry::for_cell(cell, cell.raw.word(), Hold::Exclusive) };
            entry.pending = Pending::Expected;
            entries.push(entry);
        }
        is_seized
    }

    /// Read-locks a cell that has no entry, unless that means waiting. No snapshot is open.
    #[inline]
    pub(crate) fn try_lock(&self, cell: AnyCell<'_>) -> Option<Locked<'_>> {
        let mut state = self.state.borrow_mut();
        assert!(!state.snapshot.is_open());
        RawLock::counting(&cell.raw.lock).try_read().then(|| {
            // SAFETY: the lock has just been taken.
            let entry = unsafe { Entry::for_cell(cell, cell.raw.word(), Hold::Shared) };
            let position = state.entries.push(entry);
            Locked::at(state, position)
        })
    }

    /// Read-locks a cell that has no entry, and notes an access. Returns the position, and whether
    /// the cell has been written since the snapshot. The entry shows the snapshot's value anyway.
    #[inline(always)]
    pub(crate) fn lock(
        &self,
        cell: AnyCell<'_>,
        priority: &Cell<Priority>,
        read: Read,
        will_write: bool,
    ) -> (usize, bool) {
        let state = &mut *self.state.borrow_mut();
        self.read_lock(state, RawLock::counting(&cell.raw.lock), priority);
        let overwritten = state.snapshot.overwritten(cell.raw);
        let word = overwritten.unwrap_or_else(|| cell.raw.word());
        // SAFETY: the lock has just been taken, and the word is the cell's or the snapshot's.
        let mut entry = unsafe { Entry::for_cell(cell, word, Hold::Shared) };
        entry.note(read, will_write);
        (state.entries.push(entry), overwritten.is_some())
    }

    #[inline(always)]
    pub(super) fn read_lock(&self, state: &State, lock: RawLock<'_>, priority: &Cell<Priority>) {
        if !lock.try_read() {
            // It may park, and must then give way at the end.
            self.request_cleanup();
            let held = state.entries.iter().map(|entry| entry.lock().word());
            locks::read_contended(lock, priority.get(), held);
        }
    }

    /// Gives up the lock that was taken last, before it has been used.
    pub(crate) fn unlock_last(&self) {
        let mut state = self.state.borrow_mut();
        let State { entries, journal, .. } = &mut *state;
        let is_unused = |last: &mut Entry| {
            last.is_only_read()
                && last.read == Read::None
                && !journal.iter().any(|it| it.is_of(last))
        };
        let last = entries.rearrange().pop_if(is_unused);
        // SAFETY: the entry is gone, and every view marks its entry as read.
        unsafe { last.expect("the last lock is unused").unlock() };
    }

    /// Whether [`unlock_reads`](Self::unlock_reads) has anything to release.
    #[inline]
    pub(crate) fn has_plain_reads(&self) -> bool {
        self.state.borrow().entries.iter().any(Entry::is_only_read)
    }

    /// Releases the locks that only plain reads needed. Unless a snapshot is open, the body is over.
    #[inline(never)]
    pub(crate) fn unlock_reads(&self) {
        let State { entries, journal, snapshot, .. } = &mut *self.entries();
        if LOCKS_ONLY || !snapshot.is_open() {
            self.end_borrows();
        }
        entries.rearrange().retain(|entry| {
            let is_released = entry.is_only_read() && !journal.iter().any(|it| it.is_of(entry));
            if is_released {
                // SAFETY: the entry is going. Any view of it is now the snapshot's, which is given
                // the value by whoever replaces it.
                unsafe { entry.unlock() };
            }
            !is_released
        });
    }

    /// Once the body is over, takes the writes that it never made out of the write set. Returns
    /// whether [`unlock_reads`](Self::unlock_reads) has anything to release.
    #[inline(always)]
    pub(crate) fn settle_write_set(&self) -> bool {
        let state = &mut *self.entries();
        if !state.is_plain {
            self.clear_journal(state);
            state.mark_written_stripes();
        }
        let mut has_plain_reads = false;
        for entry in state.entries.iter_mut() {
            if entry.pending != Pending::Value {
                entry.pending = Pending::Nothing;
                has_plain_reads |= entry.is_only_read();
            }
        }
        has_plain_reads
    }

    /// Makes the lock of everything with a pending write exclusive, or returns false and leaves
    /// them all read locks. The caller must then release them, for the winner to go on.
    #[inline(always)]
    pub(crate) fn promote(&self, priority: &Cell<Priority>) -> bool {
        let entries = &mut self.state.borrow_mut().entries;
        entries.iter_mut().all(|entry| entry.pending == Pending::Nothing || entry.try_seize())
            || self.contend(entries, priority)
    }

    #[cold]
    fn contend(&self, entries: &mut [Entry], priority: &Cell<Priority>) -> bool {
        self.request_cleanup();
        entries.iter_mut().for_each(Entry::downgrade);
        let is_written = |entry: &Entry| entry.pending != Pending::Nothing;
        let wants =
            entries.iter().map(|entry| Want { lock: entry.lock(), exclusive: is_written(entry) });
        let mut earned = priority.get();
        let has_won = locks::promote(&mut wants.collect::<SmallVec<[_; 16]>>(), &mut earned);
        priority.set(earned);
        for entry in entries.iter_mut().filter(|entry| has_won && is_written(entry)) {
            entry.hold = Hold::Exclusive;
        }
        has_won
    }

    /// Turns every exclusive lock into a read lock that is kept until the commit. Accesses of such
    /// a cell are not all noted, so it may have been ensured.
    pub(crate) fn downgrade(&self) {
        let mut state = self.entries();
        for entry in state.entries.iter_mut().filter(|entry| entry.hold == Hold::Exclusive) {
            entry.downgrade();
            entry.read = Read::Ensured;
        }
        state.is_passable = false;
    }

    /// Whether the transaction has a value to write under the lock that has `key`.
    pub(crate) fn has_written(&self, key: usize) -> bool {
        let entries = &mut self.entries().entries;
        entries.find(key).is_some_and(|position| entries[position].pending == Pending::Value)
    }
}
