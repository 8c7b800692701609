//! What an eager transaction's declaration can put into its sets.

use std::sync::Arc;

use crate::raw::AtomicBits;
use crate::transaction::{Access, Sets};
use crate::{TCell, TVar};

/// A cell or an atomic.
pub trait Declare {
    /// Adds it to the sets.
    fn declare<'d>(&'d self, sets: &mut Sets<'d>, access: Access);

    /// The same, under the name that test harnesses written for version 0.1 call.
    #[inline]
    fn declare_copy<'d>(&'d self, sets: &mut Sets<'d>, access: Access) {
        self.declare(sets, access);
    }
}

impl<T> Declare for TCell<T> {
    #[inline]
    fn declare<'d>(&'d self, sets: &mut Sets<'d>, access: Access) {
        sets.cell(self.untyped(), access);
    }
}

impl<T> Declare for TVar<T> {
    #[inline]
    fn declare<'d>(&'d self, sets: &mut Sets<'d>, access: Access) {
        sets.cell(self.untyped(), access);
    }
}

impl<A: AtomicBits> Declare for A {
    #[inline]
    fn declare<'d>(&'d self, sets: &mut Sets<'d>, access: Access) {
        sets.atomic(self, &|| None, access);
    }
}

impl<A: AtomicBits> Declare for Arc<A> {
    #[inline]
    fn declare<'d>(&'d self, sets: &mut Sets<'d>, access: Access) {
        sets.atomic(&**self, &|| Some(Arc::<A>::downgrade(self)), access);
    }
}
