//! What a thread's transaction has locked, read and written.
//!
//! An entry is named by its *position*, which lasts until locks are released. Every typed access
//! checks that the entry is its cell's.

mod atomics;
mod entry;
mod journal;
mod leftovers;
mod lock;
mod registers;
mod release;
mod view;

use std::cell::{Cell, RefCell, RefMut};
use std::sync::Arc;

pub use atomics::{AtomicBits, Handle};

#[cfg(stm_loom)]
pub(super) use atomics::create_globals;
pub(crate) use entry::{Entry, Hold, Pending, Read};
pub(crate) use journal::Savepoint;
pub(crate) use lock::Locked;
pub(crate) use view::View;

use self::atomics::Atomics;
use self::journal::Journal;
use self::leftovers::Leftovers;
use self::registers::Registers;
use super::history::{Overtaker, Snapshot};
use super::list::Keyed;
use super::{Boxed, List};
use crate::locks::{Event, Signal, Stamp, Subscription};
use crate::sync::LOCKS_ONLY;

pub(crate) struct Log {
    registers: Registers,
    /// There are none unless the registers have been spilled.
    entries: RefCell<List<Entry>>,
    journal: Journal,
    atomics: RefCell<Atomics>,
    snapshot: Snapshot,
    /// The open snapshot's stamp while [`peek`](Self::peek) may read from it, and otherwise `NONE`.
    peek_below: Cell<Stamp>,
    /// How many views borrow a value.
    borrows: Cell<usize>,
    overtaker: RefCell<Overtaker>,
    pub(crate) leftovers: Leftovers,
}

impl Log {
    pub(crate) const fn new() -> Self {
        Self {
            registers: Registers::new(),
            entries: RefCell::new(List::new()),
            journal: Journal::new(),
            atomics: RefCell::new(Atomics::new()),
            snapshot: Snapshot::new(),
            peek_below: Cell::new(Stamp::NONE),
            borrows: Cell::new(0),
            overtaker: RefCell::new(Overtaker::new()),
            leftovers: Leftovers::new(),
        }
    }

    /// The entries, once every lock has one.
    #[inline(always)]
    fn entries(&self) -> RefMut<'_, List<Entry>> {
        self.spill_registers();
        self.entries.borrow_mut()
    }

    /// Opens a snapshot, unless one is open. It agrees with all that the log has locked.
    #[inline(always)]
    pub(crate) fn open_snapshot(&self) {
        self.snapshot.open(|old| self.leftovers.add(Some(old)));
        if LOCKS_ONLY {
            let entries = self.entries();
            for cell in entries.iter().filter(|it| it.is_only_read()).filter_map(Entry::cell) {
                // SAFETY: the entry holds the lock.
                unsafe { self.snapshot.copy(cell) };
            }
        }
    }

    /// Closes the snapshot if one is open, and returns whether anything was committed meanwhile.
    #[inline(always)]
    pub(crate) fn close_snapshot(&self) -> bool {
        self.end_borrows();
        self.has_snapshot() && {
            self.peek_below.set(Stamp::NONE);
            self.snapshot.close(|old| self.leftovers.add(Some(old)))
        }
    }

    #[inline]
    pub(crate) fn has_snapshot(&self) -> bool {
        self.snapshot.is_open()
    }

    /// Whether a snapshot is open and anything has been committed since.
    pub(crate) fn is_overtaken(&self) -> bool {
        self.snapshot.is_overtaken()
    }

    /// Says whether [`peek`](Self::peek) may use the snapshot that is open now.
    #[inline(always)]
    pub(crate) fn allow_peeking(&self, is_allowed: bool) {
        let is_allowed = is_allowed && !LOCKS_ONLY;
        self.peek_below.set(if is_allowed { self.snapshot.stamp() } else { Stamp::NONE });
    }

    /// If true, the attempt holds no lock. It is false once it has had one.
    #[inline(always)]
    pub(crate) fn is_blank(&self) -> bool {
        self.registers.is_blank()
    }

    #[inline]
    pub(crate) fn lock_count(&self) -> usize {
        self.entries.borrow().len() + self.registers.used().count()
    }

    /// The keys of the locks for which `is_wanted` is true.
    pub(crate) fn keys(&self, is_wanted: impl Fn(&Entry) -> bool) -> Vec<usize> {
        self.entries().iter().filter(|entry| is_wanted(entry)).map(Entry::key).collect()
    }

    /// Has `signal` raised by the next commit to anything read under a lock. The locks are still
    /// held, so no commit can slip in between.
    pub(crate) fn watch_reads(&self, signal: &Arc<Signal>) -> Vec<Subscription> {
        let entries = self.entries();
        let read = entries.iter().filter(|entry| entry.read != Read::None);
        read.map(|entry| Subscription::new(entry.lock().word(), Event::Written, signal)).collect()
    }

    /// Whoever does anything unusual in an attempt calls this, so that the rest need one check.
    #[inline]
    pub(crate) fn request_cleanup(&self) {
        self.leftovers.is_due.set(true);
    }

    #[inline]
    pub(crate) fn needs_cleanup(&self) -> bool {
        self.leftovers.is_due.get()
    }

    /// Whether the attempt has no clean-up due, and no inner transaction open.
    #[inline(always)]
    pub(crate) fn is_routine(&self) -> bool {
        !self.needs_cleanup() && !self.is_nested()
    }

    /// Passes the values that have been let go of to `dispose`, and returns the waiters to wake.
    #[inline]
    pub(crate) fn clean_up(&self, dispose: impl FnMut(Boxed)) -> Vec<Arc<Signal>> {
        assert!(self.is_blank(), "the attempt has ended");
        self.leftovers.take(dispose)
    }

    /// Frees all that the log has allocated, unless a transaction is using it.
    pub(crate) fn free_buffers(&self) {
        if self.is_blank() && !self.has_snapshot() {
            self.entries.borrow_mut().free();
            self.journal.records.borrow_mut().shrink_to_fit();
            self.leftovers.values.borrow_mut().shrink_to_fit();
            self.snapshot.free_slot();
            self.atomics.replace(Atomics::new());
            self.overtaker.replace(Overtaker::new());
            self.request_cleanup();
        }
    }
}
