//! Lets generated code ask what a macro cannot see: the type of an expression.
//!
//! Method lookup tries a receiver by value, then by `&`, then by `&mut`, and passes over any `impl`
//! whose bounds do not hold. So traits that share a method name, one for each of those receivers,
//! form a list of cases, and a call picks the first that fits. All of it compiles to nothing.

mod argument;
mod cell;
mod result;
mod sequence;

pub use argument::{consuming, fresh, run_clone};
pub use sequence::{Indexed, Iterated, MayBeLazy, MustBeEager, Sequence, never_moved};

/// The cases, for a glob import.
pub mod probes {
    pub use super::argument::{Borrowed as _, Cloned as _};
    pub use super::cell::{
        AtCell as _, AtEnd as _, AtPointer as _, CopyCell as _, LazyStatic as _, NoCell as _,
        OtherCell as _, OtherStatic as _,
    };
    pub use super::result::{Fallible as _, Infallible as _};
    pub use super::sequence::{
        KnownElements as _, KnownLength as _, KnownPosition as _, UnknownElements as _,
        UnknownLength as _, UnknownPosition as _, WrongPosition as _,
    };
}

/// A value whose type is in question.
pub struct Probe<'a, T: ?Sized>(pub &'a T);
