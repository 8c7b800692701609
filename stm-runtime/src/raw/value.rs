//! Every value travels as one [`Word`].
//!
//! | type | the word is | the value lives |
//! |---|---|---|
//! | a primitive that fits | the value | in the word |
//! | *small*: up to 32 bytes, with no destructor | its address | at *home* in its cell, or in a box from the pool |
//! | any other | its address | in a box |
//!
//! Only primitives are ever duplicated bit by bit. Any other type may have padding, which an atomic
//! may not hold, or interior mutability, and generic code cannot tell. So those are borrowed where
//! they are, and a value that someone may be borrowing is never moved or overwritten.

use std::any::TypeId;
use std::marker::PhantomData;
use std::mem::{ManuallyDrop, needs_drop};
use std::ops::{Deref, DerefMut};
use std::ptr;

use super::Boxed;

pub(super) type Word = *mut ();

pub(super) const SMALL_SIZE: usize = 32;
pub(super) const SMALL_ALIGN: usize = 16;

/// Whether a `T` is its own word. An optimised build folds this to a constant.
#[inline(always)]
pub(crate) fn is_primitive<T>() -> bool {
    let fits = const { size_of::<T>() <= size_of::<Word>() && !needs_drop::<T>() };
    fits && is_primitive_type(typeid::of::<T>())
}

#[inline]
fn is_primitive_type(id: TypeId) -> bool {
    macro_rules! one_of {
        ($($primitive:ty)*) => { $(id == const { TypeId::of::<$primitive>() })||* };
    }
    one_of!(i64 u64 i32 u32 usize isize bool f64 f32 u8 i8 u16 i16 char)
}

pub(crate) const fn is_small<T>() -> bool {
    !needs_drop::<T>() && size_of::<T>() <= SMALL_SIZE && align_of::<T>() <= SMALL_ALIGN
}

/// # Safety
///
/// `word` stands for a `T`, which stays as it is for as long as `word` is borrowed.
#[inline(always)]
pub(super) unsafe fn borrow<T>(word: &Word) -> &T {
    let value = if is_primitive::<T>() { ptr::from_ref(word).cast() } else { word.cast_const() };
    // SAFETY: that is where the table above puts the value, and the caller vouches for it.
    unsafe { &*value.cast() }
}

/// A value that no cell has yet, and that its owner may change.
pub(crate) struct Draft<T> {
    /// A primitive, or the one share of a box.
    word: Word,
    value: PhantomData<T>,
}

impl<T> Draft<T> {
    #[inline]
    pub(crate) fn new(value: T) -> Self
    where
        T: Send + Sync + 'static,
    {
        let mut word: Word = ptr::null_mut();
        if is_primitive::<T>() {
            // SAFETY: a primitive fits, and has no padding to leave the word uninitialised.
            unsafe { (&raw mut word).cast::<T>().write(value) };
        } else {
            word = Boxed::new(value).into_word();
        }
        Self { word, value: PhantomData }
    }

    /// # Safety
    ///
    /// `word` came from [`into_word`](Self::into_word) of a `Draft<T>`, or from a cell of `T`s.
    /// Unless it is a primitive, it is the only share of a box.
    #[inline]
    pub(super) unsafe fn from_word(word: Word) -> Self {
        Self { word, value: PhantomData }
    }

    #[inline]
    pub(super) fn word(&self) -> Word {
        self.word
    }

    #[inline]
    pub(super) fn into_word(self) -> Word {
        ManuallyDrop::new(self).word
    }
}

impl<T> Deref for Draft<T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        // SAFETY: the draft owns the `T` that its word stands for.
        unsafe { borrow(&self.word) }
    }
}

impl<T> DerefMut for Draft<T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut T {
        let value = if is_primitive::<T>() { (&raw mut self.word).cast() } else { self.word };
        // SAFETY: the draft owns the `T`, and its box has no other share.
        unsafe { &mut *value.cast() }
    }
}

impl<T> Drop for Draft<T> {
    #[inline]
    fn drop(&mut self) {
        if !is_primitive::<T>() {
            // SAFETY: the draft owned the share, and is going.
            drop(unsafe { Boxed::from_word(self.word) });
        }
    }
}
