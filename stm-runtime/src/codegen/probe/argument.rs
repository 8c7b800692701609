//! Arguments for a body that may run again.

use super::Probe;

/// Lets a closure consume what it captures.
#[inline]
pub fn consuming<R, F: FnOnce() -> R>(body: F) -> F {
    body
}

/// The argument is `Clone`.
pub trait Cloned<T> {
    /// A clone.
    fn cloned_or_borrowed(self) -> T;
}

impl<T: Clone> Cloned<T> for Probe<'_, T> {
    #[inline]
    fn cloned_or_borrowed(self) -> T {
        self.0.clone()
    }
}

/// The argument is not `Clone`.
pub trait Borrowed<'a, T> {
    /// A reference.
    fn cloned_or_borrowed(self) -> &'a T;
}

impl<'a, T> Borrowed<'a, T> for &Probe<'a, T> {
    #[inline]
    fn cloned_or_borrowed(self) -> &'a T {
        self.0
    }
}

/// A part of an argument, which the declaration needs and the body may take, is `Copy`.
pub trait Copied<T> {
    /// A copy.
    fn copied_part(self) -> Option<T>;
}

impl<T: Copy> Copied<T> for Probe<'_, T> {
    #[inline]
    fn copied_part(self) -> Option<T> {
        Some(*self.0)
    }
}

/// The part is not `Copy`.
pub trait NotCopied<T>: Sized {
    /// Nothing.
    #[inline]
    fn copied_part(self) -> Option<T> {
        None
    }
}

impl<T> NotCopied<T> for &Probe<'_, T> {}
