//! Finds the cell behind the receiver of an access, if there is one.

use std::ops::Deref;
use std::sync::LazyLock;

use super::Probe;
use crate::codegen::Declare;
use crate::transaction::{Access, Sets};

/// The value is a cell.
pub trait AtCell: Sized {
    /// Stays at it.
    #[inline]
    fn follow_pointer(self) -> Self {
        self
    }
}

impl<T: Declare + ?Sized> AtCell for Probe<'_, T> {}

/// The value is a reference or a smart pointer.
pub trait AtPointer<'d, T: Deref + ?Sized> {
    /// Goes to its target.
    fn follow_pointer(self) -> Probe<'d, T::Target>;
}

impl<'d, T: Deref + ?Sized> AtPointer<'d, T> for &Probe<'d, T> {
    #[inline]
    fn follow_pointer(self) -> Probe<'d, T::Target> {
        Probe(&**self.0)
    }
}

/// The value is neither.
pub trait AtEnd<'d, T: ?Sized> {
    /// Stays at it.
    fn follow_pointer(self) -> Probe<'d, T>;
}

impl<'d, T: ?Sized> AtEnd<'d, T> for &mut Probe<'d, T> {
    #[inline]
    fn follow_pointer(self) -> Probe<'d, T> {
        Probe(self.0)
    }
}

/// The value is a cell of a `Copy` type.
pub trait CopyCell<'d> {
    /// Adds it to the sets.
    fn declare_cell(self, sets: &mut Sets<'d>, access: Access);
}

impl<'d, T: Declare + ?Sized> CopyCell<'d> for Probe<'d, T> {
    #[inline(always)]
    fn declare_cell(self, sets: &mut Sets<'d>, access: Access) {
        self.0.declare_copy(sets, access);
    }
}

/// The value is another cell, or an atomic.
pub trait OtherCell<'d> {
    /// Adds it to the sets.
    fn declare_cell(self, sets: &mut Sets<'d>, access: Access);
}

impl<'d, T: Declare + ?Sized> OtherCell<'d> for &Probe<'d, T> {
    #[inline(always)]
    fn declare_cell(self, sets: &mut Sets<'d>, access: Access) {
        self.0.declare(sets, access);
    }
}

/// The value only has a method named like an access.
pub trait NoCell: Sized {
    /// Gives up on the sets, since that method may touch any cell.
    #[inline]
    fn declare_cell(self, sets: &mut Sets<'_>, _: Access) {
        sets.unknown();
    }
}

impl<T: ?Sized> NoCell for &mut Probe<'_, T> {}

/// The static is a `LazyLock`.
pub trait LazyStatic {
    /// Runs its initialiser, if that has not run yet.
    fn initialise_static(self);
}

impl<T, F: FnOnce() -> T> LazyStatic for Probe<'_, LazyLock<T, F>> {
    #[inline]
    fn initialise_static(self) {
        LazyLock::force(self.0);
    }
}

/// The static or constant is anything else.
pub trait OtherStatic: Sized {
    /// Does nothing.
    #[inline]
    fn initialise_static(self) {}
}

impl<T: ?Sized> OtherStatic for &Probe<'_, T> {}
