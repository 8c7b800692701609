//! One cell in memory: a lock word, followed by the value or a pointer to it.

use std::marker::PhantomData;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::ptr::{self, NonNull};
use std::slice;

use super::{Boxed, is_inline, word_count};
use crate::locks::LockWord;
use crate::sync::ValueWord;

/// A transactional cell, always behind a reference: an element of a
/// [`TArray`](crate::collections::TArray), or what a [`TVar`](crate::TVar) dereferences to.
///
/// A function that takes `&TCell<T>` therefore accepts both `&array[i]` and `&tvar`.
#[repr(C)]
pub struct TCell<T> {
    lock: LockWord,
    /// Invariant, like any container that can be written through a shared reference.
    value_type: PhantomData<*mut T>,
    /// Always `word_count::<T>()` long, which a type cannot yet say.
    words: [ValueWord],
}

// SAFETY: threads share `&T` under the read lock, and any of them may drop a value.
unsafe impl<T: Send + Sync> Sync for TCell<T> {}
// SAFETY: as above.
unsafe impl<T: Send + Sync> Send for TCell<T> {}

// A panic discards a transaction's writes, so no broken invariant is left to see.
impl<T> UnwindSafe for TCell<T> {}
impl<T> RefUnwindSafe for TCell<T> {}

impl<T> TCell<T> {
    /// # Safety
    ///
    /// `lock` starts a cell for a `T`, which lives for `'a`.
    #[inline]
    pub(super) unsafe fn at<'a>(lock: NonNull<LockWord>) -> &'a Self {
        let unsized_pointer = ptr::slice_from_raw_parts(lock.as_ptr(), word_count::<T>());
        // SAFETY: the caller vouches for the cell, and the length is that of its words.
        unsafe { &*(unsized_pointer as *const Self) }
    }

    #[inline]
    pub(crate) fn lock(&self) -> &LockWord {
        &self.lock
    }

    /// The cell without its type. The pointer reaches the words too.
    #[inline]
    pub(crate) fn erased(&self) -> NonNull<LockWord> {
        NonNull::from(self).cast()
    }

    #[inline]
    pub(crate) fn untyped(&self) -> AnyCell<'_> {
        AnyCell(self.erased(), PhantomData)
    }

    #[inline]
    pub(crate) fn words(&self) -> &[ValueWord] {
        // SAFETY: `at` is the only way to a `&TCell`. Restating its length makes it a constant.
        unsafe { value_words(self.erased(), word_count::<T>()) }
    }

    /// Where the last committed value is. It stays there while the caller holds the lock.
    ///
    /// # Safety
    ///
    /// The caller holds the lock.
    #[inline]
    pub(crate) unsafe fn committed(&self) -> *const T {
        let words = self.words();
        words.iter().for_each(ValueWord::note_plain_read);
        if is_inline::<T>() {
            words.as_ptr().cast()
        } else {
            // SAFETY: the one word is a pointer, and the lock keeps writers out.
            Boxed::value(unsafe { words.as_ptr().cast::<*mut ()>().read() })
        }
    }
}

/// A borrowed cell of any type, for code that need not be compiled for each.
#[derive(Clone, Copy)]
pub(crate) struct AnyCell<'a>(NonNull<LockWord>, PhantomData<&'a LockWord>);

impl<'a> AnyCell<'a> {
    #[inline]
    pub(crate) fn lock(self) -> &'a LockWord {
        // SAFETY: the cell is borrowed for `'a`.
        unsafe { self.0.as_ref() }
    }

    #[inline]
    pub(crate) fn erased(self) -> NonNull<LockWord> {
        self.0
    }
}

/// The words of a cell whose type is unknown.
///
/// # Safety
///
/// `lock` points to a whole cell of at least `count` words, which lives for `'a`.
#[inline]
pub(crate) unsafe fn value_words<'a>(lock: NonNull<LockWord>, count: usize) -> &'a [ValueWord] {
    // SAFETY: `TCell` is `repr(C)`, and its words follow the lock with no padding.
    unsafe { slice::from_raw_parts(lock.add(1).cast().as_ptr(), count) }
}
