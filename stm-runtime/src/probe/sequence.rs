//! Indexes and iterates over containers, where that cannot panic or have an effect.
//!
//! For any other container a probe gives up on the sets and yields nothing, but with the types that
//! the rest of the declaration needs to compile.

use std::collections::VecDeque;
use std::marker::PhantomData;
use std::ops::Deref;
use std::rc::Rc;
use std::sync::{Arc, LazyLock};

use super::Probe;
use crate::TCell;
use crate::collections::TArray;
use crate::transaction::Sets;

/// A container that `[i]` and iteration treat as they do a slice.
pub trait Sequence {
    /// What it holds.
    type Element: ?Sized;

    /// How many it holds.
    fn length(&self) -> usize;

    /// Its elements, in order.
    fn elements(&self) -> impl Iterator<Item = &Self::Element>;
}

macro_rules! sequences {
    ($([$($generics:tt)*] $container:ty => $element:ty, $length:expr, $elements:expr;)*) => {$(
        impl<$($generics)*> Sequence for $container {
            type Element = $element;

            #[inline]
            fn length(&self) -> usize {
                $length(self)
            }

            #[inline]
            fn elements(&self) -> impl Iterator<Item = &$element> {
                $elements(self)
            }
        }
    )*};
}

// A user's own pointer is left out, since it may have an `Index` or an `iter` of its own.
sequences! {
    [T] [T] => T, <[T]>::len, <[T]>::iter;
    [T, const N: usize] [T; N] => T, <[T]>::len, <[T]>::iter;
    [T] Vec<T> => T, <[T]>::len, <[T]>::iter;
    [T] VecDeque<T> => T, VecDeque::len, VecDeque::iter;
    [T] TArray<T> => TCell<T>, TArray::len, TArray::iter;
    [S: Sequence + ?Sized] &S => S::Element, S::length, S::elements;
    [S: Sequence + ?Sized] &mut S => S::Element, S::length, S::elements;
    [S: Sequence + ?Sized] Box<S> => S::Element, S::length, S::elements;
    [S: Sequence + ?Sized] Rc<S> => S::Element, S::length, S::elements;
    [S: Sequence + ?Sized] Arc<S> => S::Element, S::length, S::elements;
    [S: Sequence, F: FnOnce() -> S] LazyLock<S, F> => S::Element, S::length, S::elements;
}

/// Says that an unknown container makes the function lazy.
pub struct MayBeLazy;

/// Says that an unknown container is a compile error.
pub struct MustBeEager;

/// A policy that accepts the unknown container `S`.
#[diagnostic::on_unimplemented(
    message = "an `eager` transaction must know its cells before it starts, but cannot list those \
        of `{S}`",
    label = "not a slice, an array, a `Vec`, a `VecDeque` or a `TArray` with a `usize` index",
    note = "pass the cells, or a slice of them, as an argument, or remove `eager`"
)]
pub trait Tolerates<S: ?Sized> {}

#[diagnostic::do_not_recommend]
impl<S: ?Sized> Tolerates<S> for MayBeLazy {}

/// `container[index]`.
pub struct Indexed<'a, S: ?Sized, I>(pub &'a S, pub &'a I);

/// The container is a sequence, and the index a `usize`.
pub trait KnownPosition {
    /// The index, if it is within bounds.
    fn check_position<P>(self, sets: &mut Sets<'_>, policy: P) -> Option<usize>;
}

impl<S: Sequence + ?Sized> KnownPosition for Indexed<'_, S, usize> {
    #[inline]
    fn check_position<P>(self, _: &mut Sets<'_>, _: P) -> Option<usize> {
        (*self.1 < self.0.length()).then_some(*self.1)
    }
}

/// An integer type that indexes no sequence.
pub trait WrongInteger {}

macro_rules! wrong_integers {
    ($($integer:ty)*) => {$(impl WrongInteger for $integer {})*};
}

wrong_integers!(u8 u16 u32 u64 u128 i8 i16 i32 i64 i128 isize &usize);

/// The body's index does not compile, and its error is enough.
pub trait WrongPosition<I>: Sized {
    /// Gives up.
    fn check_position<P>(self, sets: &mut Sets<'_>, _: P) -> Option<I> {
        sets.unknown();
        None
    }
}

impl<S: Sequence + ?Sized, I: WrongInteger> WrongPosition<I> for &Indexed<'_, S, I> {}

/// Either is something else.
pub trait UnknownPosition<S: ?Sized, I>: Sized {
    /// Gives up.
    #[inline]
    fn check_position<P: Tolerates<S>>(self, sets: &mut Sets<'_>, _: P) -> Option<I> {
        sets.unknown();
        None
    }
}

impl<S: ?Sized, I> UnknownPosition<S, I> for &mut Indexed<'_, S, I> {}

/// The container is a sequence.
pub trait KnownLength {
    /// Its length.
    fn count_elements<P>(self, sets: &mut Sets<'_>, policy: P) -> usize;
}

impl<S: Sequence + ?Sized> KnownLength for Probe<'_, S> {
    #[inline]
    fn count_elements<P>(self, _: &mut Sets<'_>, _: P) -> usize {
        self.0.length()
    }
}

/// The container is something else.
pub trait UnknownLength<S: ?Sized>: Sized {
    /// Gives up.
    #[inline]
    fn count_elements<P: Tolerates<S>>(self, sets: &mut Sets<'_>, _: P) -> usize {
        sets.unknown();
        0
    }
}

impl<S: ?Sized> UnknownLength<S> for &Probe<'_, S> {}

/// A container, from which the body makes an `I` to loop over.
pub struct Iterated<'d, S: ?Sized, I>(&'d S, PhantomData<I>);

impl<'d, S: ?Sized, I> Iterated<'d, S, I> {
    /// The closure is never called, and only names `I`.
    #[inline]
    pub fn new(container: &'d S, _: impl FnOnce() -> I) -> Self {
        Self(container, PhantomData)
    }
}

/// Names the type of `place`, in the closure that [`Iterated::new`] never calls.
pub fn never_moved<T>(_place: &T) -> T {
    unreachable!("only the type is used")
}

/// The container is a sequence.
pub trait KnownElements<'d, S: ?Sized> {
    /// The sequence.
    fn check_elements<P>(self, sets: &mut Sets<'_>, policy: P) -> &'d S;
}

impl<'d, S: Sequence + ?Sized, I> KnownElements<'d, S> for Iterated<'d, S, I> {
    #[inline]
    fn check_elements<P>(self, _: &mut Sets<'_>, _: P) -> &'d S {
        self.0
    }
}

/// The container is something else that can be looped over.
pub trait UnknownElements<'d, S: ?Sized, T>: Sized {
    /// Gives up.
    #[inline]
    fn check_elements<P: Tolerates<S>>(self, sets: &mut Sets<'_>, _: P) -> &'d [T] {
        sets.unknown();
        &[]
    }
}

impl<'d, S: ?Sized, I: IntoIterator> UnknownElements<'d, S, I::Item> for &Iterated<'d, S, I> {}

// The body may have a reference to the container, where the declaration has the container itself.
impl<'d, S: ?Sized, I> UnknownElements<'d, S, <&'d S as IntoIterator>::Item>
    for &mut Iterated<'d, S, I>
where
    &'d S: IntoIterator,
{
}

/// The last case: the body's loop does not compile, and its error is enough.
pub struct NotIterable;

impl NotIterable {
    /// Gives up.
    pub fn check_elements<P>(&self, sets: &mut Sets<'_>, _: P) -> &'static [()] {
        sets.unknown();
        &[]
    }
}

impl<S: ?Sized, I> Deref for Iterated<'_, S, I> {
    type Target = NotIterable;

    fn deref(&self) -> &NotIterable {
        &NotIterable
    }
}
