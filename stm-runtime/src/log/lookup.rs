//! Finding a lock's entry, and adding one.

use super::entry::Entry;
use super::{Extras, Log, Marks, index};
use crate::locks::{self, LockWord, RawLock, State};
use crate::storage::AnyCell;
use crate::sync::{bucket_of, capacity};

const HINTS: usize = capacity(1024, 1);

/// Where a lazy body last put or found each entry, by hash of its key. A hint is checked before
/// use, so hints are never cleared and may wrap.
pub(super) struct Hints {
    /// Counted from `origin`.
    positions: [u16; HINTS],
    /// Moves past each attempt's hints. Stale ones then fail the bounds check, predictably.
    origin: u16,
}

impl Hints {
    pub(super) const fn new() -> Self {
        Self { positions: [0; HINTS], origin: 1 }
    }

    #[inline(always)]
    pub(super) fn expire(&mut self, entries: usize) {
        self.origin = self.origin.wrapping_add(entries as u16);
    }

    /// Mixing in the origin keeps the compiler from hashing ahead, on paths that never use it.
    #[inline(always)]
    fn bucket(&self, key: usize) -> usize {
        bucket_of(key.wrapping_add(self.origin.into()), HINTS)
    }

    #[inline(always)]
    fn set(&mut self, key: usize, position: usize) {
        self.positions[self.bucket(key)] = self.origin.wrapping_add(position as u16);
    }
}

pub(crate) struct Located {
    pub(crate) position: usize,
    /// If set, the entry has just been made, and so has no pending value.
    pub(crate) is_new: bool,
}

impl Log {
    /// For a lazy body: the entry of a cell, locked now if need be, with `marks` added.
    ///
    /// Without a hint it tries the lock first. That is nearly always free, which proves that there
    /// is no entry, so a transaction that touches each cell once never searches its log.
    #[inline(always)]
    pub(crate) fn find_or_lock(&mut self, cell: AnyCell<'_>, marks: Marks) -> Located {
        let key = cell.lock().key();
        let (bucket, origin) = (self.hints.bucket(key), self.hints.origin);
        let hinted: usize = self.hints.positions[bucket].wrapping_sub(origin).into();
        if let Some(entry) = self.entries.get_mut(hinted).filter(|entry| entry.key() == key) {
            entry.marks |= marks;
            return Located { position: hinted, is_new: false };
        }
        let entry = Entry::for_cell(cell.erased(), marks | Marks::WRITABLE);
        let before = entry.cell_lock().enter();
        if before.is_held() {
            return Located {
                position: self.find_or_lock_shared(cell, marks, before),
                is_new: false,
            };
        }
        let position = self.entries.len();
        self.entries.push(entry);
        self.hints.positions[bucket] = origin.wrapping_add(position as u16);
        Located { position, is_new: true }
    }

    #[cold]
    fn find_or_lock_shared(&mut self, cell: AnyCell<'_>, marks: Marks, before: State) -> usize {
        let entry = Entry::for_cell(cell.erased(), marks | Marks::WRITABLE);
        if let Some(position) = self.find_key(entry.key()) {
            entry.cell_lock().release_read();
            self.entries[position].marks |= marks;
            self.hints.set(entry.key(), position);
            return position;
        }
        if !entry.cell_lock().stay_if_admitted(before) {
            self.read_contended(entry.cell_lock());
        }
        self.hints.set(entry.key(), self.entries.len());
        self.entries.push(entry);
        self.entries.len() - 1
    }

    /// The position of a cell's entry.
    pub(crate) fn find(&mut self, word: &LockWord) -> Option<usize> {
        // If nobody holds the lock there is no entry, and no need to build the index.
        let may_be_mine = self.entries.len() <= index::SCANNED || word.load().is_held();
        may_be_mine.then(|| self.find_key(word.key())).flatten()
    }

    /// [`find`](Self::find), for either kind of lock.
    #[inline]
    pub(super) fn find_key(&mut self, key: usize) -> Option<usize> {
        self.index.find(&self.entries, Entry::key, key)
    }

    /// Read-locks a cell that has no entry yet, and returns the new entry's position.
    pub(crate) fn lock_cell(&mut self, cell: AnyCell<'_>, marks: Marks) -> usize {
        self.lock(Entry::for_cell(cell.erased(), marks))
    }

    #[inline]
    pub(super) fn lock(&mut self, entry: Entry) -> usize {
        if !entry.lock().try_read() {
            self.read_contended(entry.lock());
        }
        self.entries.push(entry);
        self.entries.len() - 1
    }

    #[cold]
    fn read_contended(&mut self, lock: RawLock<'_>) {
        // It may park, and must then give way at the end.
        self.extras |= Extras::CLEANUP;
        let held = self.entries.iter().map(|entry| entry.lock().word());
        locks::read_contended(lock, self.priority, held);
    }

    /// Gives up the entry that was added last, before it has been used.
    pub(crate) fn unlock_last(&mut self) {
        if let Some(entry) = self.entries.pop() {
            self.index.clear();
            entry.lock().release_read();
        }
    }
}
