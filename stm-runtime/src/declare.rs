//! What an eager transaction's prelude can put into its sets.

use crate::transaction::{Access, Sets};
use crate::{TCell, TVar};

/// A cell or an atomic.
pub trait Declare {
    /// Adds it to the sets.
    fn declare<'d>(&'d self, sets: &mut Sets<'d>, access: Access);
}

/// A cell whose value is known to be `Copy`, so that a snapshot of it needs no lock.
pub trait DeclareCopy {
    /// Adds it to the sets.
    fn declare_copy<'d>(&'d self, sets: &mut Sets<'d>, access: Access);
}

macro_rules! declare_cells {
    ($($type:ident)*) => {$(
        impl<T: 'static> Declare for $type<T> {
            #[inline(always)]
            fn declare<'d>(&'d self, sets: &mut Sets<'d>, access: Access) {
                sets.cell(self, access);
            }
        }

        impl<T: Copy + 'static> DeclareCopy for $type<T> {
            #[inline(always)]
            fn declare_copy<'d>(&'d self, sets: &mut Sets<'d>, access: Access) {
                sets.copy_cell(self, access);
            }
        }
    )*};
}

declare_cells!(TVar TCell);
