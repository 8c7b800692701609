//! Finds the cell behind the receiver of an access, if there is one.

use std::ops::Deref;

use super::Probe;
use super::kind::Recognised;
use super::mistakes::Atomic;
use crate::TVar;
use crate::codegen::Declare;
use crate::transaction::{Access, Sets};

/// The receiver of a method that is named like an access.
pub trait DeclareCell {
    /// Adds its cell or atomic to the sets. The way to it may borrow from the declaration's locals.
    fn declare_cell(self, sets: &mut Sets<'_>, access: Access);
}

macro_rules! cell_case {
    ([$($receiver:tt)*] $probed:ident [$($pointer:ident $target:ident),*] [$($star:tt)*]) => {
        impl<T: Declare + ?Sized, $($pointer: Deref<Target = $target> + ?Sized),*>
            DeclareCell for $($receiver)* Probe<'_, $probed>
        {
            #[inline]
            fn declare_cell(self, sets: &mut Sets<'_>, access: Access) {
                sets.reborrow(|sets| T::declare(&$($star)* *self.0, sets, access));
            }
        }
    };
}

behind_pointers!(cell_case);

impl<T: ?Sized> DeclareCell for Probe<'_, T> {
    /// It is no cell, so its method may touch any.
    #[inline]
    fn declare_cell(self, sets: &mut Sets<'_>, _: Access) {
        sets.unknown();
    }
}

/// A field of a borrowed struct, which is of type `F`, and its probe. It has two cases in front of
/// the probe's.
pub struct BorrowedField<F: ?Sized, P>(pub *const F, pub P);

impl<F: ?Sized, P> Deref for BorrowedField<F, P> {
    type Target = P;

    #[inline]
    fn deref(&self) -> &P {
        &self.1
    }
}

// A misspelt field fits any case, so this comes first.
impl<T> DeclareCell for BorrowedField<TVar<T>, &&&&&&Probe<'_, TVar<T>>> {
    #[inline]
    fn declare_cell(self, sets: &mut Sets<'_>, access: Access) {
        self.1.declare_cell(sets, access);
    }
}

/// The field is a bare atomic, about which rustc says only that "borrowed data escapes".
pub trait BorrowedAtomic {
    /// Adds it to the sets.
    #[deprecated(
        note = "a borrowed atomic could be gone before an enclosing transaction commits; \
        put it in an `Arc`, as in `hits: Arc<AtomicU64>`, or use a `static`"
    )]
    fn declare_cell(self, sets: &mut Sets<'_>, access: Access);
}

impl<T: Declare + Recognised<Kind = Atomic>> BorrowedAtomic
    for &BorrowedField<T, &&&&&&Probe<'_, T>>
{
    fn declare_cell(self, sets: &mut Sets<'_>, access: Access) {
        self.1.declare_cell(sets, access);
    }
}
