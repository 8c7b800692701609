//! A transaction's record of one lock, and of what it will write to the cell that the lock guards.

use std::mem::replace;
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

/// What a transaction is going to write under a lock. With any but the first, it is in the write set.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Pending {
    Nothing,
    /// Nothing yet, but a write has been declared.
    Expected,
    /// The entry's word, of which it owns the share. For a stripe, the log of atomics has it.
    Value,
    /// A `modify` has taken the value out to change it in place, or lost it in a panic.
    Lent,
}

/// The strongest read that a transaction has made under a lock.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Read {
    None,
    Plain,
    /// The lock is kept until the commit.
    Ensured,
}

/// It holds its lock for as long as it is in a log.
#[repr(C)] // The small fields are set by one store.
pub(crate) struct Entry {
    lock: NonNull<LockWord>,
    /// The pending value, if there is one. For a stripe, the number of the thread's slot.
    pub(super) word: Word,
    /// When it was last written, by the journal's clock.
    pub(super) written_at: u64,
    pub(super) guarded: Guarded,
    pub(crate) hold: Hold,
    pub(crate) pending: Pending,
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
        let (pending, read) = (Pending::Nothing, Read::None);
        Self { lock, word, written_at: 0, guarded, hold, pending, read }
    }

    /// # Safety
    ///
    /// The caller hands over the cell's lock, held as `hold`.
    #[inline]
    pub(super) unsafe fn for_cell(cell: AnyCell<'_>, hold: Hold) -> Self {
        let guarded = if cell.is_primitive { Guarded::Primitive } else { Guarded::Pointer };
        Self::new(NonNull::from(cell.raw).cast(), guarded, ptr::null_mut(), hold)
    }

    /// A stripe guards no memory, so its entry may be made before it is locked.
    #[inline]
    pub(super) fn for_stripe(stripe: &'static SlotWord) -> Self {
        let slot = ptr::without_provenance_mut(sync::thread_index());
        Self::new(NonNull::from(stripe).cast(), Guarded::Atomics, slot, Hold::Shared)
    }

    /// A copy that takes over the pending value, but not the lock, which it must never touch.
    #[inline]
    pub(super) fn take_write(&mut self) -> Self {
        Self { pending: replace(&mut self.pending, Pending::Nothing), ..*self }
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

    #[inline(always)]
    pub(super) fn note(&mut self, read: Read) {
        self.read = self.read.max(read);
    }

    #[inline]
    pub(super) fn is_in_write_set(&self) -> bool {
        self.pending != Pending::Nothing
    }

    /// Whether nothing but a plain read has needed the lock.
    #[inline]
    pub(crate) fn is_only_read(&self) -> bool {
        !self.is_in_write_set() && self.read != Read::Ensured
    }

    /// Whether there is a value to write, and the lock has been promoted for it.
    #[inline]
    pub(super) fn is_ready_to_write(&self) -> bool {
        self.hold == Hold::Exclusive && self.pending == Pending::Value
    }

    /// Takes out the pending value's share, if there is one.
    #[inline]
    pub(super) fn take_share(&mut self) -> Option<Boxed> {
        let had_value = replace(&mut self.pending, Pending::Nothing) == Pending::Value;
        let has_share = had_value && self.guarded == Guarded::Pointer;
        // SAFETY: the entry owned the share, and has just given it up.
        has_share.then(|| unsafe { Boxed::from_word(self.word) })
    }

    /// Promotes the lock if nobody else holds it. Returns whether it is exclusive now.
    #[inline(always)]
    pub(super) fn try_seize(&mut self) -> bool {
        let is_seized = self.hold == Hold::Exclusive || self.lock().try_seize();
        if is_seized {
            self.hold = Hold::Exclusive;
        }
        is_seized
    }

    pub(super) fn downgrade(&mut self) {
        if replace(&mut self.hold, Hold::Shared) == Hold::Exclusive {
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
            Hold::Exclusive => self.lock().release_unwritten(),
        }
    }
}
