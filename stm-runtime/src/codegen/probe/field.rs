//! Gets at a field without borrowing it, since it may be in a packed struct.

use std::marker::PhantomData;

use crate::transaction::Sets;

/// Stands for `&field` on the way to a cell. Method lookup tries a receiver by value first, so a
/// field that is a reference is only copied.
pub trait Reached {
    /// The field, or what it refers to.
    #[inline(always)]
    fn __stm_reach(&self) -> &Self {
        self
    }
}

impl<T: ?Sized> Reached for T {}

/// A field of a `W`, which the body uses by value.
pub struct Field<'a, W: ?Sized, T>(&'a W, PhantomData<T>);

impl<'a, W: ?Sized, T> Field<'a, W, T> {
    /// The closure is never called, and only names `T`.
    #[inline]
    pub fn new(whole: &'a W, _: impl FnOnce(&'a W) -> *const T) -> Self {
        Self(whole, PhantomData)
    }
}

/// The field is `Copy`.
pub trait CopiedField<'a, W: ?Sized> {
    /// What to copy it from.
    fn whole_if_copy(self) -> Option<&'a W>;
}

impl<'a, W: ?Sized, T: Copy> CopiedField<'a, W> for Field<'a, W, T> {
    #[inline]
    fn whole_if_copy(self) -> Option<&'a W> {
        Some(self.0)
    }
}

/// The body moves the field.
pub trait MovedField<W>: Sized {
    /// Nothing, but of a type that the field can be moved out of.
    #[inline]
    fn whole_if_copy(self) -> Option<W> {
        None
    }
}

impl<W, T> MovedField<W> for &Field<'_, W, T> {}

/// Gives up on the sets if there is no `copy`.
#[inline]
pub fn or_unknown<T>(copy: Option<T>, sets: &mut Sets<'_>) -> Option<T> {
    if copy.is_none() {
        sets.unknown();
    }
    copy
}
