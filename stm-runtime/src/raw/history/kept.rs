//! The old values that one snapshot has been given.

use std::sync::Weak;

use crate::locks::Stamp;
use crate::raw::list::{Keyed, List};
use crate::raw::value::Word;
use crate::raw::{AnyCell, AtomicBits, Boxed, KEPT_CAPACITY};

struct OldValue {
    cell: usize,
    word: Word,
    /// It owns a share. A primitive has none, nor has a value that is at home in its cell.
    is_boxed: bool,
}

// SAFETY: the word stands for a value of a cell, and those are `Send` and `Sync`.
unsafe impl Send for OldValue {}

impl Keyed for OldValue {
    #[inline]
    fn key(&self) -> usize {
        self.cell
    }
}

struct OldAtomic {
    address: usize,
    bits: u64,
    /// Keeps the address from being reused, unless the atomic is static.
    owner: Option<Weak<dyn AtomicBits>>,
}

impl Keyed for OldAtomic {
    fn key(&self) -> usize {
        self.address
    }
}

#[repr(C)] // A few primitives touch only the first cache line, which two threads take turns at.
pub(in crate::raw) struct Kept {
    values: List<OldValue>,
    has_boxes: bool,
    /// What transactions have overwritten. Plain stores leave nothing, so an attempt that reads
    /// one of these is rerun, but until then its view is consistent.
    atomics: List<OldAtomic>,
}

impl Kept {
    pub(super) const fn new() -> Self {
        Self { values: List::new(), has_boxes: false, atomics: List::new() }
    }

    /// Keeps a cell's present value, unless it has an older one. Returns whether it did. No cell
    /// with a stamp below the snapshot's `stamp` has an older one.
    ///
    /// # Safety
    ///
    /// The caller holds the cell's lock. If that is a read lock, the value is not at home.
    #[inline]
    pub(in crate::raw) unsafe fn keep_value(&mut self, cell: AnyCell<'_>, stamp: Stamp) -> bool {
        let is_new = cell.raw.lock.load().stamp() < stamp || self.value(cell.key()).is_none();
        if is_new {
            let word = cell.raw.word();
            let is_boxed = !cell.is_primitive && cell.raw.is_boxed(word);
            if is_boxed {
                // SAFETY: the lock keeps the cell's own share in place.
                unsafe { Boxed::peek(word) }.share().into_word();
                self.has_boxes = true;
            }
            self.values.push(OldValue { cell: cell.key(), word, is_boxed });
        }
        is_new
    }

    /// Likewise for an atomic.
    pub(in crate::raw) fn keep_atomic(
        &mut self,
        address: usize,
        old: impl FnOnce() -> (u64, Option<Weak<dyn AtomicBits>>),
    ) -> bool {
        let is_new = self.atomic(address).is_none();
        if is_new {
            if self.atomics.len() % KEPT_CAPACITY == KEPT_CAPACITY - 1 {
                self.forget_dead_atomics();
            }
            let (bits, owner) = old();
            self.atomics.push(OldAtomic { address, bits, owner });
        }
        is_new
    }

    fn forget_dead_atomics(&mut self) {
        let is_alive = |old: &OldAtomic| old.owner.as_ref().is_none_or(|it| it.strong_count() > 0);
        self.atomics.rearrange().retain(is_alive);
    }

    #[inline]
    pub(super) fn value(&mut self, cell: usize) -> Option<Word> {
        self.values.find(cell).map(|position| self.values[position].word)
    }

    pub(super) fn atomic(&mut self, address: usize) -> Option<u64> {
        self.atomics.find(address).map(|position| self.atomics[position].bits)
    }

    /// Removes a cell's value, and returns its box if it has one.
    pub(super) fn forget(&mut self, cell: usize) -> Option<Boxed> {
        let old = self.values.remove(cell).filter(|old| old.is_boxed)?;
        // SAFETY: it owned the share, and is gone.
        Some(unsafe { Boxed::from_word(old.word) })
    }

    /// Passes the boxes to `dispose`, and drops the rest.
    pub(super) fn empty(&mut self, dispose: impl Fn(Boxed)) {
        if self.has_boxes {
            self.has_boxes = false;
            let values = self.values.iter().filter(|old| old.is_boxed);
            // SAFETY: the values own their shares, and are cleared below.
            values.for_each(|old| dispose(unsafe { Boxed::from_word(old.word) }));
        }
        self.values.clear();
        if !self.atomics.is_empty() {
            self.atomics.clear();
        }
    }
}
