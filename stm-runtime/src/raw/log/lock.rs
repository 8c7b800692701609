//! Finding a lock in the log, taking one, and promoting the write set.

use std::cell::{Cell, RefMut};
use std::ops::Deref;

use smallvec::SmallVec;

use super::entry::Entry;
use super::{Hold, Log, Pending, Read};
use crate::locks::{self, Priority, RawLock, Want};
use crate::raw::list::Keyed;
use crate::raw::{AnyCell, List};
use crate::sync::LOCKS_ONLY;

/// An entry of the log, for as long as nothing else uses the log.
pub(crate) struct Locked<'a> {
    pub(super) log: &'a Log,
    pub(super) entry: RefMut<'a, Entry>,
    pub(crate) position: usize,
}

impl Deref for Locked<'_> {
    type Target = Entry;

    #[inline]
    fn deref(&self) -> &Entry {
        &self.entry
    }
}

impl Locked<'_> {
    #[inline(always)]
    pub(crate) fn note(&mut self, read: Read) {
        self.entry.note(read);
    }

    /// Adds the lock to the write set.
    #[inline]
    pub(crate) fn expect_write(&mut self) {
        if !self.entry.is_in_write_set() {
            self.entry.pending = Pending::Expected;
        }
    }

    /// Promotes the lock if nobody else holds it. Returns whether it is exclusive now.
    #[inline]
    pub(crate) fn try_seize(&mut self) -> bool {
        self.entry.try_seize()
    }
}

impl Log {
    #[inline(always)]
    pub(super) fn pick<'a>(
        &'a self,
        entries: RefMut<'a, List<Entry>>,
        choose: impl FnOnce(&mut List<Entry>) -> Option<usize>,
    ) -> Option<Locked<'a>> {
        let mut position = 0;
        let entry = RefMut::filter_map(entries, |entries| {
            position = choose(entries)?;
            entries.get_mut(position)
        });
        Some(Locked { log: self, entry: entry.ok()?, position })
    }

    #[inline(always)]
    pub(super) fn add(&self, entry: Entry) -> Locked<'_> {
        self.pick(self.entries(), |entries| Some(entries.push(entry))).expect("it has been added")
    }

    #[inline(always)]
    pub(crate) fn entry(&self, position: usize) -> Locked<'_> {
        self.pick(self.entries.borrow_mut(), |_| Some(position)).expect("there is such an entry")
    }

    #[inline(always)]
    pub(crate) fn find(&self, cell: AnyCell<'_>) -> Option<Locked<'_>> {
        if !self.registers.is_spilled() {
            self.registers.find(cell)?;
        }
        self.pick(self.entries(), |entries| {
            // If nobody holds the lock there is no entry, and no need to build the index.
            let may_be_mine = entries.is_short() || cell.raw.lock.load().is_held();
            may_be_mine.then(|| entries.find(cell.key()))?
        })
    }

    /// The entry of the lock that has `key`, which is probably at `hint`.
    #[inline(always)]
    pub(crate) fn find_near(&self, key: usize, hint: usize) -> Option<Locked<'_>> {
        self.pick(self.entries(), |entries| entries.find_near(key, hint))
    }

    /// Takes a free cell's lock exclusively, for a write that is to come.
    #[inline(always)]
    pub(crate) fn try_seize_free(&self, cell: AnyCell<'_>) -> bool {
        let is_seized = RawLock::try_seize_free(&cell.raw.lock);
        if is_seized {
            // SAFETY: the lock has just been taken.
            self.add(unsafe { Entry::for_cell(cell, Hold::Exclusive) }).expect_write();
        }
        is_seized
    }

    /// Read-locks a cell that has no entry, unless that means waiting.
    #[inline]
    pub(crate) fn try_lock(&self, cell: AnyCell<'_>) -> Option<Locked<'_>> {
        // SAFETY: the lock has just been taken.
        let add = || self.add(unsafe { Entry::for_cell(cell, Hold::Shared) });
        RawLock::counting(&cell.raw.lock).try_read().then(add)
    }

    /// Read-locks a cell that has no entry.
    #[inline(always)]
    pub(crate) fn lock(&self, cell: AnyCell<'_>, priority: &Cell<Priority>) -> Locked<'_> {
        self.read_lock(RawLock::counting(&cell.raw.lock), priority);
        // SAFETY: the lock has just been taken.
        self.add(unsafe { Entry::for_cell(cell, Hold::Shared) })
    }

    #[inline(always)]
    pub(super) fn read_lock(&self, lock: RawLock<'_>, priority: &Cell<Priority>) {
        #[cold]
        fn wait(log: &Log, lock: RawLock<'_>, priority: Priority) {
            // It may park, and must then give way at the end.
            log.request_cleanup();
            let entries = log.entries();
            locks::read_contended(lock, priority, entries.iter().map(|entry| entry.lock().word()));
        }

        if !lock.try_read() {
            wait(self, lock, priority.get());
        }
    }

    /// Whether a cell that is locked had been written since the snapshot. Its entry shows the
    /// snapshot's value anyway.
    #[inline(always)]
    pub(crate) fn is_overwritten(&self, cell: AnyCell<'_>) -> bool {
        self.snapshot.overwritten(cell.raw).is_some()
    }

    /// Gives up the lock that has `key`, if it has not been used yet.
    pub(crate) fn unlock_unused(&self, key: usize) {
        let is_unused = |entry: &Entry| entry.is_only_read() && entry.read == Read::None;
        // SAFETY: every view marks its entry as read.
        unsafe { self.unlock_where(|entry| entry.key() == key && is_unused(entry)) }
    }

    /// Whether [`unlock_reads`](Self::unlock_reads) has anything to release.
    #[inline(always)]
    pub(crate) fn has_plain_reads(&self) -> bool {
        !self.is_blank() && self.entries().iter().any(Entry::is_only_read)
    }

    /// Releases the locks that only plain reads needed. Unless a snapshot is open, the body is over.
    #[inline(never)]
    pub(crate) fn unlock_reads(&self) {
        if LOCKS_ONLY || !self.has_snapshot() {
            self.end_borrows();
        }
        // SAFETY: any view is now the snapshot's, which is given the value by whoever replaces it.
        unsafe { self.unlock_where(Entry::is_only_read) }
    }

    /// # Safety
    ///
    /// No view relies on the lock of an entry for which `is_released` is true, and none of those is
    /// in the write set.
    #[inline(always)]
    unsafe fn unlock_where(&self, is_released: impl Fn(&Entry) -> bool) {
        // SAFETY: the entry is going, and the caller vouches for the views.
        let release = |entry: &Entry| is_released(entry).then(|| unsafe { entry.unlock() });
        self.entries().rearrange().retain(|entry| release(entry).is_none());
    }

    /// Makes the write set's locks exclusive, or returns false and leaves them all read locks. The
    /// caller must then release them, for the winner to go on.
    #[inline(always)]
    pub(crate) fn promote(&self, priority: &Cell<Priority>) -> bool {
        let is_seized = self.entries().iter_mut().all(|it| !it.is_in_write_set() || it.try_seize());
        is_seized || self.contend(priority)
    }

    #[cold]
    fn contend(&self, priority: &Cell<Priority>) -> bool {
        self.request_cleanup();
        let (mut entries, mut earned) = (self.entries(), priority.get());
        entries.iter_mut().for_each(Entry::downgrade);
        let wants =
            entries.iter().map(|it| Want { lock: it.lock(), exclusive: it.is_in_write_set() });
        let has_won = locks::promote(&mut wants.collect::<SmallVec<[_; 16]>>(), &mut earned);
        priority.set(earned);
        for entry in entries.iter_mut().filter(|entry| has_won && entry.is_in_write_set()) {
            entry.hold = Hold::Exclusive;
        }
        has_won
    }

    /// Turns every exclusive lock into a read lock that is kept until the commit. Accesses of such
    /// a cell are not all noted, so it may have been ensured. It is in the write set only once it is
    /// written.
    pub(crate) fn downgrade(&self) {
        for entry in self.entries().iter_mut().filter(|it| it.hold == Hold::Exclusive) {
            entry.downgrade();
            entry.note(Read::Ensured);
            if entry.pending == Pending::Expected {
                entry.pending = Pending::Nothing;
            }
        }
    }

    /// Whether the transaction has a value to write under the lock that has `key`.
    pub(crate) fn has_written(&self, key: usize) -> bool {
        self.find_near(key, 0).is_some_and(|entry| entry.pending == Pending::Value)
    }
}
