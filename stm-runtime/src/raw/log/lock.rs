//! Finding a lock in the log, taking one, and promoting the write set.

use std::cell::RefMut;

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
    #[inline]
    pub(crate) fn note(mut self, read: Read, will_write: bool) -> usize {
        self.entry.read = self.entry.read.max(read);
        if will_write && self.entry.pending == Pending::Nothing {
            self.entry.pending = Pending::Expected;
        }
        self.position
    }

    /// Promotes the lock if nobody else holds it. Returns whether it is exclusive now.
    #[inline]
    pub(crate) fn try_seize(&mut self) -> bool {
        self.entry.try_seize()
    }
}

impl Entry {
    #[inline]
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

impl Log {
    #[inline]
    pub(crate) fn entry(&self, position: usize) -> Locked<'_> {
        Locked::at(self.state.borrow_mut(), position)
    }

    #[inline]
    pub(crate) fn find(&self, cell: AnyCell<'_>) -> Option<Locked<'_>> {
        let mut state = self.state.borrow_mut();
        // If nobody holds the lock there is no entry, and no need to build the index.
        let may_be_mine = state.entries.is_short() || cell.raw.lock.load().is_held();
        let position = may_be_mine.then(|| state.entries.find(cell.key())).flatten()?;
        Some(Locked::at(state, position))
    }

    /// Takes a cell's lock as `hold`, unless that means waiting. It must have no entry, nor have
    /// been written since a snapshot that is open.
    #[inline]
    pub(crate) fn try_lock(&self, cell: AnyCell<'_>, hold: Hold) -> Option<Locked<'_>> {
        let mut state = self.state.borrow_mut();
        let is_locked = match hold {
            Hold::Shared => RawLock::counting(&cell.raw.lock).try_read(),
            Hold::Exclusive => RawLock::try_seize_free(&cell.raw.lock),
        };
        is_locked.then(|| {
            // SAFETY: the lock has just been taken.
            let position =
                state.entries.push(unsafe { Entry::for_cell(cell, cell.raw.word(), hold) });
            Locked::at(state, position)
        })
    }

    /// Read-locks a cell that has no entry. Also returns whether it has been written since the
    /// snapshot, in which case the entry shows the snapshot's value.
    #[inline]
    pub(crate) fn lock(&self, cell: AnyCell<'_>, priority: Priority) -> (Locked<'_>, bool) {
        let mut state = self.state.borrow_mut();
        self.read_lock(&state, RawLock::counting(&cell.raw.lock), priority);
        let overwritten = state.snapshot.overwritten(cell.raw);
        let word = overwritten.unwrap_or_else(|| cell.raw.word());
        // SAFETY: the lock has just been taken, and the word is the cell's or the snapshot's.
        let position = state.entries.push(unsafe { Entry::for_cell(cell, word, Hold::Shared) });
        (Locked::at(state, position), overwritten.is_some())
    }

    #[inline]
    pub(super) fn read_lock(&self, state: &State, lock: RawLock<'_>, priority: Priority) {
        if !lock.try_read() {
            // It may park, and must then give way at the end.
            self.request_cleanup();
            let held = state.entries.iter().map(|entry| entry.lock().word());
            locks::read_contended(lock, priority, held);
        }
    }

    /// Gives up the lock that was taken last, before it has been used.
    pub(crate) fn unlock_last(&self) {
        let mut state = self.state.borrow_mut();
        let last = state.entries.rearrange().pop_if(|last| last.is_unused());
        // SAFETY: the entry is gone, and every view marks its entry as read.
        unsafe { last.expect("the last lock is unused").unlock() };
    }

    /// Whether [`unlock_reads`](Self::unlock_reads) has anything to release.
    #[inline]
    pub(crate) fn has_plain_reads(&self) -> bool {
        self.state.borrow().entries.iter().any(Entry::is_only_read)
    }

    /// Releases the locks that only plain reads needed. Unless a snapshot is open, the body is over.
    #[inline]
    pub(crate) fn unlock_reads(&self) {
        let mut state = self.state.borrow_mut();
        if !state.entries.iter().any(Entry::is_only_read) || !state.undo.is_empty() {
            return;
        }
        if LOCKS_ONLY || !state.snapshot.is_open() {
            self.end_borrows();
        }
        state.entries.rearrange().retain(|entry| {
            let is_released = entry.is_only_read();
            if is_released {
                // SAFETY: the entry is going. Any view of it is now the snapshot's, which is given
                // the value by whoever replaces it.
                unsafe { entry.unlock() };
            }
            !is_released
        });
    }

    /// Takes the writes that were expected and never made out of the write set.
    #[inline]
    pub(crate) fn settle_write_set(&self) {
        let state = &mut *self.state.borrow_mut();
        for entry in state.entries.iter_mut().filter(|entry| entry.pending == Pending::Expected) {
            entry.pending = Pending::Nothing;
        }
        if !state.atomics.is_empty() {
            state.mark_written_stripes();
        }
    }

    /// Makes the lock of everything with a pending write exclusive, or returns false and leaves
    /// them all read locks. The caller must then release them, for the winner to go on.
    #[inline]
    pub(crate) fn promote(&self, priority: &mut Priority) -> bool {
        let entries = &mut self.state.borrow_mut().entries;
        let mut written = entries.iter_mut().filter(|entry| entry.pending != Pending::Nothing);
        written.all(Entry::try_seize) || self.contend(entries, priority)
    }

    #[cold]
    fn contend(&self, entries: &mut [Entry], priority: &mut Priority) -> bool {
        self.request_cleanup();
        entries.iter_mut().for_each(Entry::downgrade);
        let is_written = |entry: &Entry| entry.pending != Pending::Nothing;
        let wants =
            entries.iter().map(|entry| Want { lock: entry.lock(), exclusive: is_written(entry) });
        let has_won = locks::promote(&mut wants.collect::<smallvec::SmallVec<[_; 16]>>(), priority);
        for entry in entries.iter_mut().filter(|entry| has_won && is_written(entry)) {
            entry.hold = Hold::Exclusive;
        }
        has_won
    }

    /// Turns every lock into a read lock.
    pub(crate) fn downgrade(&self) {
        let mut state = self.state.borrow_mut();
        state.entries.iter_mut().for_each(Entry::downgrade);
        state.is_passable = false;
    }

    /// Whether the transaction has a value to write under the lock that has `key`.
    pub(crate) fn has_written(&self, key: usize) -> bool {
        let entries = &mut self.state.borrow_mut().entries;
        entries.find(key).is_some_and(|position| entries[position].pending == Pending::Value)
    }
}

impl Entry {
    fn is_unused(&self) -> bool {
        self.pending == Pending::Nothing && self.read == Read::None
    }
}
