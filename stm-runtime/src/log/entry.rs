//! A transaction's record of one lock, and of the value that it will write under it.

use std::ptr::NonNull;

use crate::locks::{LockWord, RawLock, SlotWord, State};
use crate::sync;

bitflags::bitflags! {
    #[derive(Clone, Copy)]
    pub(crate) struct Marks: u8 {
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
        /// The pending value is a `Boxed`, not a place in the pool.
        const BOXED = 1 << 7;
    }
}

pub(super) struct Entry {
    pub(super) word: NonNull<LockWord>,
    /// What the commit will publish. For a stripe it only says that there is something.
    pub(super) pending: Option<NonNull<()>>,
    /// The lock word's last known state, which saves loading it again.
    pub(super) state: State,
    /// The depth of the innermost nested transaction that can already undo a write here. For a
    /// stripe, which has no writes of its own, it is the thread's slot.
    pub(super) depth: u32,
    pub(super) marks: Marks,
    /// The length of an inline pending value.
    pub(super) words: u8,
}

impl Entry {
    #[inline]
    pub(super) fn for_cell(word: NonNull<LockWord>, marks: Marks) -> Self {
        Self { word, pending: None, state: State::FREE, depth: 0, marks, words: 0 }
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

    #[inline]
    pub(super) fn is_written(&self) -> bool {
        self.pending.is_some()
    }

    #[inline]
    pub(super) fn is_ensured(&self) -> bool {
        self.marks.contains(Marks::ENSURED)
    }
}
