//! One cell in memory: a lock, the value's word, and for a small value its home.
//!
//! A commit moves a small value home unless a snapshot may be borrowing what is there. The value
//! then stays in its box, until a later commit finds the way clear.

use std::marker::PhantomData;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::ptr;

use super::Boxed;
use super::value::{Word, is_primitive, is_small};
use crate::locks::LockWord;
use crate::sync::Ordering::{Acquire, Release};
use crate::sync::{AtomicPtr, LOCKS_ONLY, trace};

/// With locks alone, an eager transaction copies a value by sharing its box, so all stay in theirs.
const HAS_HOMES: bool = !LOCKS_ONLY;

/// A transactional cell, always behind a reference: an element of a
/// [`TArray`](crate::collections::TArray), or what a [`TVar`](crate::TVar) dereferences to.
///
/// A function that takes `&TCell<T>` therefore accepts both `&array[i]` and `&tvar`.
#[repr(transparent)]
pub struct TCell<T> {
    raw: RawCell,
    /// Invariant, like any container that can be written through a shared reference.
    value_type: PhantomData<*mut T>,
}

// SAFETY: threads share `&T`, and any of them may drop a value.
unsafe impl<T: Send + Sync> Sync for TCell<T> {}
// SAFETY: as above.
unsafe impl<T: Send + Sync> Send for TCell<T> {}

// A panic discards a transaction's writes, so no broken invariant is left to see.
impl<T> UnwindSafe for TCell<T> {}
impl<T> RefUnwindSafe for TCell<T> {}

impl<T> TCell<T> {
    #[inline(always)]
    pub(crate) fn untyped(&self) -> AnyCell<'_> {
        AnyCell { raw: &self.raw, is_primitive: is_primitive::<T>() }
    }

    #[inline(always)]
    pub(super) fn raw(&self) -> &RawCell {
        &self.raw
    }
}

/// A borrowed cell of any type, for code that need not be compiled for each.
#[derive(Clone, Copy)]
pub(crate) struct AnyCell<'a> {
    pub(super) raw: &'a RawCell,
    pub(super) is_primitive: bool,
}

impl AnyCell<'_> {
    /// The cell's address, which is also that of its lock.
    #[inline]
    pub(crate) fn key(self) -> usize {
        self.raw.lock.key()
    }
}

#[inline(always)]
pub(super) fn has_home<T>() -> bool {
    HAS_HOMES && is_small::<T>() && !is_primitive::<T>()
}

/// The start of every cell. Only a block makes one, and leaves room for a home after it.
#[repr(C)]
#[cfg_attr(stm_loom, repr(align(16)))] // Loom's atomics would not leave the home aligned.
pub(super) struct RawCell {
    pub(super) lock: LockWord,
    word: AtomicPtr<()>,
}

impl RawCell {
    /// # Safety
    ///
    /// `place` is an unused cell of a block for `T`s, whose provenance has been exposed.
    #[inline]
    pub(super) unsafe fn create<T: Send + Sync + 'static>(place: *mut Self, value: T) {
        let word = if has_home::<T>() {
            let home = place.wrapping_add(1).cast::<T>();
            // SAFETY: the block has aligned room for a `T` after each cell.
            unsafe { home.write(value) };
            trace::create(home.cast());
            home.cast()
        } else {
            super::Draft::new(value).into_word()
        };
        // SAFETY: passed on to the caller.
        unsafe { place.write(Self { lock: LockWord::new(), word: AtomicPtr::new(word) }) };
    }

    #[inline(always)]
    pub(super) fn word(&self) -> Word {
        // Acquire pairs with `set_word`: it publishes the value, and shows the lock as seized.
        self.word.load(Acquire)
    }

    /// # Safety
    ///
    /// The caller holds the lock exclusively, and `word` stands for a value of the cell's type.
    #[inline]
    pub(super) unsafe fn set_word(&self, word: Word) {
        // Release pairs with `word`.
        self.word.store(word, Release);
    }

    /// No box's value can be at this address, since its header would overlap the cell.
    #[inline]
    fn home(&self) -> Word {
        ptr::with_exposed_provenance_mut(self.lock.key() + size_of::<Self>())
    }

    /// Whether the word of a value that is no primitive stands for a share of a box.
    #[inline]
    pub(super) fn is_boxed(&self, word: Word) -> bool {
        word.addr() != self.home().addr()
    }

    /// Commits a value that is no primitive, and returns the cell's share of the old one.
    ///
    /// # Safety
    ///
    /// The caller holds the lock exclusively, and `value` is the only share of a value of the
    /// cell's type. `is_home_free` implies that nobody is borrowing the value at home, or will.
    #[inline]
    pub(super) unsafe fn replace(&self, value: Boxed, is_home_free: bool) -> Option<Boxed> {
        let old = self.word();
        let small_size = value.small_size().filter(|_| HAS_HOMES && is_home_free);
        let mut word = value.into_word();
        // SAFETY: the cell of a small value has a home for it, which is free. A small value has no
        // destructor, so overwriting one and freeing the box of another are both complete. The
        // cell owned the old share, and gives it up.
        unsafe {
            if let Some(size) = small_size {
                trace::overwrite(self.home());
                self.home().cast::<u8>().copy_from_nonoverlapping(word.cast(), size);
                drop(Boxed::from_word(word));
                word = self.home();
            }
            self.set_word(word);
            self.is_boxed(old).then(|| Boxed::from_word(old))
        }
    }
}
