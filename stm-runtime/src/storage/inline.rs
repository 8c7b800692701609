//! Values small and plain enough to be stored in the cell itself.
//!
//! They are written a word at a time with atomic stores, so that a lock-free snapshot can copy
//! one while it changes, and throw the copy away, without a data race. The words are pointers,
//! which keeps the provenance of any reference in the value.

use std::any::TypeId;
use std::mem::{MaybeUninit, needs_drop};

use crate::sync::{Ordering, ValueWord};

const WORD: usize = size_of::<*mut ()>();
const LARGEST: usize = 32;

type Word = MaybeUninit<*mut ()>;

cfg_select! {
    all(not(miri), any(
        target_arch = "x86", target_arch = "x86_64", target_arch = "arm", target_arch = "aarch64",
        target_arch = "riscv32", target_arch = "riscv64", target_arch = "loongarch64",
        target_arch = "s390x",
    )) => {
        const CAN_FREEZE: bool = true;

        /// Gives padding some fixed value, since an atomic may not hold uninitialised bytes.
        #[inline(always)]
        #[allow(clippy::pointers_in_nomem_asm_block, reason = "the pointer is not followed")]
        fn freeze(word: Word) -> *mut () {
            let frozen;
            // SAFETY: the assembly is empty. Its operand may be uninitialised, and what comes
            // out is a register's contents, which are initialised.
            unsafe {
                std::arch::asm!(
                    "/* {0} */",
                    inlateout(reg) word => frozen,
                    options(pure, nomem, nostack, preserves_flags),
                );
            }
            frozen
        }
    }
    _ => {
        const CAN_FREEZE: bool = false;

        fn freeze(_: Word) -> *mut () {
            unreachable!("without inline assembly every value is boxed")
        }
    }
}

/// Whether a cell holds a `T` itself, rather than a pointer to a boxed one.
pub(crate) const fn is_inline<T>() -> bool {
    CAN_FREEZE
        && !needs_drop::<T>()
        && size_of::<T>() <= LARGEST
        && align_of::<T>() <= align_of::<Scratch>()
}

/// How many words a cell needs for a `T`.
pub(crate) const fn word_count<T>() -> usize {
    if is_inline::<T>() { size_of::<T>().div_ceil(WORD) } else { 1 }
}

/// Whether generic code can tell that `T` is `Copy`. Having no destructor is not enough: two
/// bitwise copies of a `Mutex<&mut u8>` would hand out the same `&mut` twice.
#[inline]
pub(crate) fn is_primitive<T: 'static>() -> bool {
    macro_rules! one_of {
        ($($primitive:ty)*) => { $(TypeId::of::<T>() == TypeId::of::<$primitive>())||* };
    }
    one_of!(i64 u64 i32 u32 usize isize bool f64 f32 u8 i8 u16 i16 u128 i128 char)
}

/// Whether a `T` is inline, and fits in the place of a pointer.
pub(crate) const fn fits_word<T>() -> bool {
    is_inline::<T>() && size_of::<T>() <= WORD && align_of::<T>() <= align_of::<*mut ()>()
}

/// Whether a `T` can be passed around as one word, by [`to_word`] and [`from_word`].
#[inline(always)]
pub(crate) fn is_word<T: 'static>() -> bool {
    fits_word::<T>() && is_primitive::<T>()
}

#[inline(always)]
pub(crate) fn to_word<T: 'static>(value: T) -> *mut () {
    assert!(is_word::<T>());
    let mut word = 0_usize;
    // SAFETY: the value fits, and a primitive has no padding to leave the word uninitialised.
    unsafe { (&raw mut word).cast::<T>().write(value) };
    std::ptr::without_provenance_mut(word)
}

/// # Safety
///
/// `word` was made from a `T` by [`to_word`].
#[inline(always)]
pub(crate) unsafe fn from_word<T>(word: *mut ()) -> T {
    // SAFETY: the word starts with the bytes of a `T`.
    unsafe { std::mem::transmute_copy(&word.addr()) }
}

/// Room for any inline value outside its cell.
#[derive(Clone, Copy)]
#[repr(C, align(16))]
pub(crate) struct Scratch([Word; LARGEST / WORD]);

impl Scratch {
    pub(crate) const EMPTY: Self = Self([MaybeUninit::uninit(); _]);

    #[inline]
    pub(crate) fn holding<T: 'static>(value: T) -> Self {
        let mut scratch = Self::EMPTY;
        scratch.put(value);
        scratch
    }

    #[inline]
    pub(crate) fn put<T: 'static>(&mut self, value: T) {
        assert!(is_inline::<T>());
        if is_word::<T>() {
            // A narrower store would stall the load of the whole word.
            self.0[0].write(to_word(value));
        } else {
            // SAFETY: an inline value fits, in size and in alignment.
            unsafe { self.0.as_mut_ptr().cast::<T>().write(value) };
        }
    }

    /// # Safety
    ///
    /// It holds a `T`, and `T` is `Copy`.
    #[inline]
    pub(crate) unsafe fn get<T>(&self) -> T {
        // SAFETY: passed on to the caller.
        unsafe { self.0.as_ptr().cast::<T>().read() }
    }

    #[inline]
    pub(crate) fn first_word(&self) -> *mut () {
        freeze(self.0[0])
    }

    /// Copies a cell's words, which may be changing.
    #[inline]
    pub(crate) fn copy_from(&mut self, words: &[ValueWord]) {
        for (copy, word) in self.0.iter_mut().zip(words) {
            // Acquire pairs with `publish_to`: whoever sees a new word also sees the lock seized.
            copy.write(word.load(Ordering::Acquire));
        }
    }

    #[inline]
    pub(crate) fn publish_to(&self, words: &[ValueWord]) {
        for (word, value) in words.iter().zip(&self.0) {
            // Release pairs with the loads of lock-free snapshots.
            word.store(freeze(*value), Ordering::Release);
        }
    }

    #[inline]
    pub(super) fn initialise(&self, words: &[ValueWord]) {
        words.iter().zip(&self.0).for_each(|(word, value)| word.initialise(freeze(*value)));
    }
}
