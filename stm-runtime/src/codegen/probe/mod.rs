//! Lets generated code ask what a macro cannot see: the type of an expression.
//!
//! Method lookup tries a receiver by value, then by `&`, then by `&mut`, then dereferences it and
//! starts again. It passes over any `impl` whose bounds do not hold. So the `impl`s of one method
//! name for such receivers form a list of cases, and a call picks the first that fits.

/// Has `$case` implement a trait for a [`Probe`] of a `T` behind up to five references or smart
/// pointers. It is given the receiver, the probed type, the pointers with their targets, and the
/// dereferences that lead to the `T`.
///
/// Generated code writes `(&&&&&&Probe(..))`, and each pointer more takes one `&` less, so one call
/// finds the `T`. An `impl` for the bare `Probe` is then the last case.
macro_rules! behind_pointers {
    ($case:ident) => {
        $case!([&&&&&&] T [] []);
        $case!([&&&&&] A [A T] [*]);
        $case!([&&&&] A [A B, B T] [* *]);
        $case!([&&&] A [A B, B C, C T] [* * *]);
        $case!([&&] A [A B, B C, C D, D T] [* * * *]);
        $case!([&] A [A B, B C, C D, D E, E T] [* * * * *]);
    };
}

mod advice;
mod argument;
mod arithmetic;
mod cell;
mod container;
mod elements;
mod field;
mod kind;
mod lookup;
mod mistakes;
mod policy;
mod result;
mod statics;
mod unseen;

pub use advice::{or_eager, or_nothing, or_read_only};
pub use argument::consuming;
pub use arithmetic::{Cast, Computed, Operator};
pub use cell::BorrowedField;
pub use container::{ByKey, Container, InOrder};
pub use elements::{Asked, never_moved};
pub use field::{Field, or_unknown};
pub use lookup::{Got, Indexed};
// The kinds are here only to shorten their paths in warnings.
pub use mistakes::{Atomic, Cell, Channel, Collection, Guard, Locked, Owned, Transaction, never};
pub use policy::{MayBeLazy, MustBeEager};
pub use unseen::Unseen;

/// The cases, for a glob import.
pub mod probes {
    pub use super::argument::{Borrowed as _, Cloned as _, Copied as _, NotCopied as _};
    pub use super::arithmetic::{
        KnownCast as _, KnownOperands as _, UnknownCast as _, UnknownOperands as _,
    };
    pub use super::cell::{BorrowedAtomic as _, DeclareCell as _};
    pub use super::elements::{
        KnownElements as _, KnownLength as _, UnknownElements as _, UnknownLength as _,
    };
    pub use super::field::{CopiedField as _, MovedField as _, Reached as _};
    pub use super::kind::{OfLockResult as _, OfReceiver as _, OfSendResult as _};
    pub use super::lookup::{
        KnownEntry as _, KnownPosition as _, UnknownEntry as _, UnknownPosition as _,
        WrongPosition as _,
    };
    pub use super::mistakes::Harmless as _;
    pub use super::result::{Fallible as _, Infallible as _};
    pub use super::statics::{LazyStatic as _, OtherStatic as _};
    pub use super::unseen::{KnownContainer as _, UnknownContainer as _};
}

/// A value whose type is in question.
pub struct Probe<'a, T: ?Sized>(pub &'a T);

impl<T: ?Sized> Probe<'_, T> {
    /// For code that never runs, and a place that may be in a packed struct.
    #[must_use]
    pub fn of_type(_: *const T) -> Self {
        never()
    }
}

impl<T: ?Sized> Clone for Probe<'_, T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T: ?Sized> Copy for Probe<'_, T> {}
