//! A transaction's record of one lock, and of its view of the cell that the lock guards.

use std::ptr::{self, NonNull};

use crate::locks::{LockWord, RawLock, SlotWord};
use crate::raw::cell::RawCell;
use crate::raw::list::Keyed;
use crate::raw::value::Word;
use crate::raw::{AnyCell, Boxed};
use crate::sync;

/// What a lock guards.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Guarded {
    /// A cell whose word is its value.
    Primitive,
    /// A cell whose word is its value's address.
    Pointer,
    /// The plain atomics of one stripe.
    Atomics,
}

/// How a lock is held.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Hold {
    Shared,
    Exclusive,
}

/// What a transaction is going to write under a lock.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Pending {
    Nothing,
    /// Nothing yet, but the lock is in a declared write set, or a `modify` is under way.
    Expected,
    /// The entry's word, of which it owns the share. For a stripe, the log of atomics has it.
    Value,
    /// A `modify` has taken the value out to change it in place, or lost it in a panic.
    Lent,
}

impl Pending {
    #[inline]
    pub(super) fn has_been_written(self) -> bool {
        matches!(self, Self::Value | Self::Lent)
    }
}

/// The strongest read that a transaction has made under a lock.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Read {
    None,
    Plain,
    /// The lock is kept until the commit.
    Ensured,
}

/// It holds its lock for as long as it is in a log.
#[repr(C)] // The small fields are set by one store.
pub(super) struct Entry {
    lock: NonNull<LockWord>,
    /// The pending value, or else the snapshot's. For a stripe, the number of the thread's slot.
    pub(super) word: Word,
    /// The number of the journal's last record of this entry, or 0.
    pub(super) record: u32,
    pub(super) guarded: Guarded,
    pub(super) hold: Hold,
    pub(super) pending: Pending,
    pub(super) read: Read,
}

impl Keyed for Entry {
    #[inline]
    fn key(&self) -> usize {
        self.lock.addr().get()
    }
}

impl Entry {
    #[inline]
    fn new(lock: NonNull<LockWord>, guarded: Guarded, word: Word, hold: Hold) -> Self {
        Self { lock, word, record: 0, guarded, hold, pending: Pending::Nothing, read: Read::None }
    }

    /// # Safety
    ///
    /// The caller hands over the cell's lock, held as `hold`. `word` is the cell's, or one that the
    /// log's snapshot has kept for it.
    #[inline]
    pub(super) unsafe fn for_cell(cell: AnyCell<'_>, word: Word, hold: Hold) -> Self {
        let guarded = if cell.is_primitive { Guarded::Primitive } else { Guarded::Pointer };
        Self::new(NonNull::from(cell.raw).cast(), guarded, word, hold)
    }

    /// A stripe guards no memory, so its entry may be made before it is locked.
    pub(super) fn for_stripe(stripe: &'static SlotWord) -> Self {
        let slot = ptr::without_provenance_mut(sync::thread_index());
        Self::new(NonNull::from(stripe).cast(), Guarded::Atomics, slot, Hold::Shared)
    }

    #[inline]
    pub(super) fn cell(&self) -> Option<AnyCell<'_>> {
        let is_primitive = self.guarded == Guarded::Primitive;
        // SAFETY: `for_cell` made the pointer from a `RawCell`, which the lock keeps alive.
        let raw = || unsafe { self.lock.cast::<RawCell>().as_ref() };
        (self.guarded != Guarded::Atomics).then(|| AnyCell { raw: raw(), is_primitive })
    }

    #[inline]
    pub(super) fn lock(&self) -> RawLock<'_> {
        match self.cell() {
            Some(cell) => RawLock::counting(&cell.raw.lock),
            // SAFETY: `for_stripe` made the pointer from a static `SlotWord`.
            None => unsafe { self.lock.cast::<SlotWord>().as_ref() }.for_thread(self.word.addr()),
        }
    }

    /// Records a read, or that a write is to come, or both.
    #[inline(always)]
    pub(super) fn note(&mut self, read: Read, will_write: bool) {
        if (self.read as u8) < read as u8 {
            self.read = read;
        }
        if will_write && self.pending == Pending::Nothing {
            self.pending = Pending::Expected;
        }
    }

    /// The cell and its new word, if that is a primitive and the lock has been promoted.
    #[inline(always)]
    pub(super) fn primitive_to_write(&self) -> Option<(&RawCell, Word)> {
        let is_ready = (self.guarded == Guarded::Primitive)
            & (self.hold == Hold::Exclusive)
            & (self.pending == Pending::Value);
        Some((self.cell().filter(|_| is_ready)?.raw, self.word))
    }

    /// Takes out the pending value's share, if there is one. The caller then sets the word.
    #[inline]
    pub(super) fn take_share(&mut self) -> Option<Boxed> {
        let has_share = self.pending == Pending::Value && self.guarded == Guarded::Pointer;
        self.pending = Pending::Nothing;
        // SAFETY: the entry owned the share, and has just given it up.
        has_share.then(|| unsafe { Boxed::from_word(self.word) })
    }

    pub(super) fn downgrade(&mut self) {
        if self.hold == Hold::Exclusive {
            self.hold = Hold::Shared;
            self.lock().downgrade();
        }
    }

    /// Gives up the lock, having written nothing.
    ///
    /// # Safety
    ///
    /// The entry is not used again, and no view relies on the lock.
    #[inline]
    pub(super) unsafe fn unlock(&self) {
        match self.hold {
            Hold::Shared => self.lock().release_read(),
            Hold::Exclusive => _ = self.lock().release_write(None),
        }
    }
}
