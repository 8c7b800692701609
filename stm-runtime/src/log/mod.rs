//! What a thread's transaction has locked, read and written, and the one way to commit it.
//!
//! Nothing here runs users' code. That is left to `transaction`, between its calls into the log.
//!
//! The unsafe code rests on three invariants:
//!
//! 1. An [`Entry`] holds its lock, which keeps the cell alive. The one exception is while an eager
//!    transaction collects its sets, and the cells are borrowed then.
//! 2. A cell in the snapshot is borrowed for the whole attempt.
//! 3. An entry's pending value has the type of its cell, and is neither changed nor freed while
//!    the entry is marked `BORROWED`.

mod atomics;
mod commit;
mod entry;
mod index;
mod pending;
mod savepoint;
mod snapshot;

use std::ptr::NonNull;
use std::sync::Arc;

pub use atomics::{AtomicBits, Handle};

#[cfg(stm_loom)]
pub(crate) use atomics::create_globals;
pub(crate) use entry::Marks;
pub(crate) use savepoint::Savepoint;

use self::atomics::Atomics;
use self::entry::Entry;
use self::index::Index;
use self::pending::Pool;
use self::savepoint::Undo;
use self::snapshot::Snapshot;
use crate::locks::{self, Event, LockWord, Priority, RawLock, Signal, Subscription, Want};
use crate::storage::Boxed;

/// A thread keeps buffers for this many cells between transactions.
const KEPT_CAPACITY: usize = 2048;

bitflags::bitflags! {
    /// Whatever takes a transaction off the straight path. One test covers them all.
    #[derive(Clone, Copy)]
    pub(crate) struct Extras: u8 {
        /// Something needs tidying once the locks are free.
        const CLEANUP = 1;
        /// Plain atomics were touched.
        const ATOMICS = 1 << 1;
        /// The attempt must not commit.
        const DOOMED = 1 << 2;
        /// `modify` may have worked in place.
        const LENDING = 1 << 3;
        /// `modify` must not work in place.
        const CLONING = 1 << 4;
        /// An eager attempt has turned lazy.
        const DEMOTED = 1 << 5;
        /// A doomed attempt cannot be rerun, and must panic instead.
        const ONCE = 1 << 6;
    }
}

pub(crate) struct Log {
    entries: Vec<Entry>,
    index: Index,
    snapshot: Snapshot,
    pool: Pool,
    undo: Vec<Undo>,
    /// How many nested transactions are open.
    depth: u32,
    atomics: Atomics,
    /// Reused by contended promotions, and empty between them.
    wants: Vec<Want<'static>>,
    /// The marks that a read leaves.
    pub(crate) read_marks: Marks,
    pub(crate) priority: Priority,
    pub(crate) extras: Extras,
    /// Values that the transaction has let go of, for `transaction` to drop.
    pub(crate) discarded: Vec<Boxed>,
    /// Waiters whom the commit must wake.
    pub(crate) watchers: Vec<Arc<Signal>>,
    pub(crate) hooks: Vec<Box<dyn FnOnce()>>,
}

impl Log {
    pub(crate) const fn new() -> Self {
        Self {
            entries: Vec::new(),
            index: Index::new(),
            snapshot: Snapshot::new(),
            pool: Pool::new(),
            undo: Vec::new(),
            depth: 0,
            atomics: Atomics::new(),
            wants: Vec::new(),
            read_marks: Marks::READ,
            priority: Priority::FRESH,
            // The first clean-up arranges for the buffers to be freed when the thread exits.
            extras: Extras::CLEANUP,
            discarded: Vec::new(),
            watchers: Vec::new(),
            hooks: Vec::new(),
        }
    }

    /// The position of a lock's entry.
    #[inline]
    pub(crate) fn find(&mut self, word: &LockWord) -> Option<usize> {
        if self.entries.len() <= index::SCANNED {
            self.entries.iter().position(|entry| entry.key() == word.key())
        } else if word.load().is_held() {
            self.find_key(word.key())
        } else {
            // Nobody holds this counting lock, so a first access needs no index.
            None
        }
    }

    /// [`find`](Self::find), for either kind of lock.
    #[inline(never)]
    fn find_key(&mut self, key: usize) -> Option<usize> {
        self.index.find(&self.entries, Entry::key, key)
    }

    /// Read-locks a cell that has no entry yet, and returns the new entry's position.
    #[inline]
    pub(crate) fn lock_cell(&mut self, cell: NonNull<LockWord>, marks: Marks) -> usize {
        self.lock(Entry::for_cell(cell, marks))
    }

    #[inline]
    fn lock(&mut self, entry: Entry) -> usize {
        let position = self.entries.len();
        if position == self.entries.capacity() {
            grow(&mut self.entries, &mut self.extras);
        }
        if !entry.lock().try_read() {
            self.read_contended(entry.lock());
        }
        self.entries.push(entry);
        position
    }

    #[cold]
    fn read_contended(&self, lock: RawLock<'_>) {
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

    #[inline]
    pub(crate) fn marks(&mut self, position: usize) -> &mut Marks {
        &mut self.entries[position].marks
    }

    /// The keys of all entries, each with whether its lock is needed until the commit.
    pub(crate) fn keys(&self) -> impl Iterator<Item = (usize, bool)> {
        self.entries.iter().map(|entry| (entry.key(), entry.is_written() || entry.is_ensured()))
    }

    /// Has `signal` raised by the next commit to anything read so far. The locks are still held,
    /// so no commit can slip in between.
    pub(crate) fn watch_reads(&self, signal: &Arc<Signal>) -> Vec<Subscription> {
        let read = self.entries.iter().filter(|entry| entry.marks.contains(Marks::READ));
        read.map(|entry| Subscription::new(entry.lock().word(), Event::Written, signal)).collect()
    }

    /// Returns an empty log to its defaults, and frees what a huge transaction allocated.
    pub(crate) fn reset(&mut self) {
        fn trim<T>(buffer: &mut Vec<T>) {
            if buffer.capacity() > KEPT_CAPACITY {
                *buffer = Vec::new();
            }
        }
        self.extras = Extras::empty();
        self.read_marks = Marks::READ;
        self.priority = Priority::FRESH;
        trim(&mut self.entries);
        trim(&mut self.undo);
        trim(&mut self.wants);
        trim(&mut self.discarded);
        trim(&mut self.watchers);
        self.index.trim();
        self.snapshot.trim();
        self.pool.trim();
        self.atomics.reset();
    }
}

/// Makes room in a full buffer, and remembers that it may need trimming.
#[cold]
fn grow<T>(buffer: &mut Vec<T>, extras: &mut Extras) {
    buffer.reserve(1);
    *extras |= Extras::CLEANUP;
}
