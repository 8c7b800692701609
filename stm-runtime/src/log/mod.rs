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
mod collect;
mod commit;
mod demote;
mod direct;
mod entry;
mod index;
mod lookup;
mod pending;
mod savepoint;
mod snapshot;

use std::sync::Arc;

pub use atomics::{AtomicBits, Handle};

#[cfg(stm_loom)]
pub(crate) use atomics::create_globals;
pub(crate) use collect::Collection;
pub(crate) use entry::Marks;
pub(crate) use snapshot::{Copied, Room};

use self::atomics::Atomics;
use self::direct::Direct;
use self::entry::Entry;
use self::index::Index;
use self::lookup::Hints;
use self::pending::Pool;
use self::savepoint::{Savepoint, Undo};
use self::snapshot::Snapshot;
use crate::locks::{Backoff, Event, Priority, Signal, Subscription, Want};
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
    direct: Direct,
    hints: Hints,
    index: Index,
    snapshot: Snapshot,
    pool: Pool,
    undo: Vec<Undo>,
    savepoints: Vec<Savepoint>,
    /// The number of savepoints, in the form that entries record it.
    depth: u32,
    atomics: Atomics,
    /// Reused by contended promotions, and empty between them.
    wants: Vec<Want<'static>>,
    /// The marks that a read leaves.
    pub(crate) read_marks: Marks,
    pub(crate) priority: Priority,
    /// Paces the passes of an eager prelude.
    pub(crate) backoff: Backoff,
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
            direct: Direct::new(),
            hints: Hints::new(),
            index: Index::new(),
            snapshot: Snapshot::new(),
            pool: Pool::new(),
            undo: Vec::new(),
            savepoints: Vec::new(),
            depth: 0,
            atomics: Atomics::new(),
            wants: Vec::new(),
            read_marks: Marks::READ,
            priority: Priority::FRESH,
            backoff: Backoff::ASIDE,
            // The first clean-up arranges for the buffers to be freed when the thread exits.
            extras: Extras::CLEANUP,
            discarded: Vec::new(),
            watchers: Vec::new(),
            hooks: Vec::new(),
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
        self.backoff = Backoff::ASIDE;
        trim(&mut self.entries);
        trim(&mut self.undo);
        trim(&mut self.savepoints);
        trim(&mut self.wants);
        trim(&mut self.discarded);
        trim(&mut self.watchers);
        self.index.trim();
        self.snapshot.trim();
        self.pool.trim();
        self.atomics.reset();
    }
}
