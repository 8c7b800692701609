//! What becomes of a function whose declaration meets a type that it does not know.

/// It runs lazily.
pub struct MayBeLazy;

/// It does not compile.
pub struct MustBeEager;

/// A policy that accepts the unknown container `S`.
#[diagnostic::on_unimplemented(
    message = "an `eager` transaction must know its cells before it starts, but cannot list those \
        of `{S}`",
    label = "not a slice, an array, a `Vec`, a `VecDeque` or a `TArray` with a `usize` index, nor \
        a `HashMap` or a `BTreeMap` with a key or `values`",
    note = "pass the cells, or a slice of them, as an argument, or remove `eager`"
)]
pub trait Tolerates<S: ?Sized> {}

#[diagnostic::do_not_recommend]
impl<S: ?Sized> Tolerates<S> for MayBeLazy {}

/// A policy that accepts an index computed from the unknown type `A`.
#[diagnostic::on_unimplemented(
    message = "an `eager` transaction must know its cells before it starts, but cannot compute an \
        index from `{A}`",
    label = "not an integer of up to 64 bits",
    note = "pass the index as an argument, or remove `eager`"
)]
pub trait ToleratesOperand<A> {}

#[diagnostic::do_not_recommend]
impl<A> ToleratesOperand<A> for MayBeLazy {}
