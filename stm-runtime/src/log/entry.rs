//! A transaction's record of one lock, and of the value that it will write under it.

use std::ptr::NonNull;

use crate::locks::{LockWord, RawLock, SlotWord, State};
use crate::sync;

bitflags::bitflags! {
    #[derive(Clone, Copy, PartialEq, Eq)]
    pub(crate) struct Marks: u16 {
        /// A waiting transaction must watch it.
        const READ = 1;
        /// The read lock is kept until the commit.
        const ENSURED = 1 << 1;
        /// It is in an eager transaction's write set, or the transaction is lazy.
        const WRITABLE = 1 << 2;
        const EXCLUSIVE = 1 << 3;
        /// Users' code has a `&T` to the pending value.
        const BORROWED = 1 << 4;
        /// Users' code has a `&mut T` to the pending value, or panicked while it had.
        const LENT = 1 << 5;
        /// The lock belongs to plain atomics, not to a cell.
        const STRIPE = 1 << 6;
        /// The pending value is a `Boxed`.
        const BOXED = 1 << 7;
        /// The pending value is a place in the pool.
        const POOLED = 1 << 8;
        /// There is a pending value, or for a stripe, a write to one of its atomics.
        const WRITTEN = 1 << 9;
        /// The lock had a claim or waiters when it was seized, so releasing it takes longer.
        const FLAGGED = 1 << 10;
        /// With none of these, the pending word is the value itself.
        const INDIRECT = Self::STRIPE.bits() | Self::BOXED.bits() | Self::POOLED.bits();
    }
}

/// The stores that make an entry all come before a read-modify-write and delay it, so the small
/// fields are laid out to take one store, and the payload is not stored until there is one.
#[derive(Clone, Copy)]
#[repr(C)]
pub(super) struct Entry {
    pub(super) word: NonNull<LockWord>,
    pub(super) marks: Marks,
    /// The length of a pooled pending value.
    pub(super) words: u16,
    /// The depth of the innermost nested transaction that can already undo a write here. For a
    /// stripe, which has no writes of its own, it is the thread's slot.
    pub(super) depth: u32,
    payload: Payload,
}

#[derive(Clone, Copy)]
union Payload {
    none: (),
    /// The lock word, while an eager transaction is collecting.
    collected: State,
    /// What the commit will publish, if a cell's entry is `WRITTEN`.
    pending: *mut (),
}

impl Entry {
    #[inline]
    pub(super) fn for_cell(word: NonNull<LockWord>, marks: Marks) -> Self {
        Self { word, marks, words: 0, depth: 0, payload: Payload { none: () } }
    }

    #[inline]
    pub(super) fn collected_at(self, collected: State) -> Self {
        Self { payload: Payload { collected }, ..self }
    }

    /// # Safety
    ///
    /// The entry was made by [`collected_at`](Self::collected_at), and has not been written.
    #[inline]
    pub(super) unsafe fn collected(&self) -> State {
        // SAFETY: passed on to the caller.
        unsafe { self.payload.collected }
    }

    /// What the commit will publish to a cell.
    #[inline]
    pub(super) fn pending(&self) -> Option<*mut ()> {
        let has_payload = self.marks & (Marks::WRITTEN | Marks::STRIPE) == Marks::WRITTEN;
        // SAFETY: only `set_pending` marks a cell's entry as written.
        if has_payload { Some(unsafe { self.payload.pending }) } else { None }
    }

    #[inline]
    pub(super) fn set_pending(&mut self, pending: *mut ()) {
        self.payload.pending = pending;
        self.marks |= Marks::WRITTEN;
    }

    pub(super) fn for_stripe(stripe: &'static SlotWord, marks: Marks) -> Self {
        // Slots may be shared, so any number would be correct.
        let depth = u32::try_from(sync::thread_index()).unwrap_or(0);
        Self { depth, ..Self::for_cell(NonNull::from(stripe).cast(), marks | Marks::STRIPE) }
    }

    #[inline]
    pub(super) fn key(&self) -> usize {
        self.word.addr().get()
    }

    /// The lock. It is only valid while the entry holds it, whatever the lifetime says.
    #[inline]
    pub(super) fn lock<'a>(&self) -> RawLock<'a> {
        if self.marks.contains(Marks::STRIPE) {
            // SAFETY: `for_stripe` made the pointer from a static `SlotWord`.
            unsafe { self.word.cast::<SlotWord>().as_ref() }.for_thread(self.depth as usize)
        } else {
            self.cell_lock()
        }
    }

    /// [`lock`](Self::lock), when the entry is known to be a cell's.
    #[inline]
    pub(super) fn cell_lock<'a>(&self) -> RawLock<'a> {
        // SAFETY: the cell is alive, by the log's first invariant.
        RawLock::counting(unsafe { self.word.as_ref() })
    }

    /// Promotes the lock if nobody else holds it.
    #[inline]
    pub(super) fn try_seize(&mut self) -> bool {
        #[inline(never)]
        fn seize_stripe(entry: &Entry) -> Option<State> {
            entry.lock().try_seize()
        }

        let is_stripe = self.marks.contains(Marks::STRIPE);
        let seized = if is_stripe { seize_stripe(self) } else { self.cell_lock().try_seize() };
        let Some(state) = seized else { return false };
        self.marks |=
            if state.has_flags() { Marks::EXCLUSIVE | Marks::FLAGGED } else { Marks::EXCLUSIVE };
        true
    }

    /// Releases the lock, however it is held. Returns whether a write has watchers to be told.
    #[inline]
    pub(super) fn release(&self, written: bool) -> bool {
        if self.marks.contains(Marks::EXCLUSIVE | Marks::FLAGGED) {
            return self.lock().release_write(written);
        }
        if self.marks.contains(Marks::EXCLUSIVE) {
            self.lock().release_unflagged(written);
        } else {
            self.lock().release_read();
        }
        false
    }

    /// Sets or removes the pending value, and returns the one from before.
    #[inline]
    pub(super) fn replace_pending(&mut self, pending: Option<*mut ()>) -> Option<*mut ()> {
        let previous = self.pending();
        match pending {
            Some(pending) => self.set_pending(pending),
            None => self.marks -= Marks::WRITTEN,
        }
        previous
    }

    #[inline]
    pub(super) fn is_written(&self) -> bool {
        self.marks.contains(Marks::WRITTEN)
    }

    #[inline]
    pub(super) fn is_ensured(&self) -> bool {
        self.marks.contains(Marks::ENSURED)
    }
}
