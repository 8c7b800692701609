//! Counts and visits all the elements of a container.

use std::marker::PhantomData;
use std::ops::Deref;

use super::container::Container;
use super::policy::Tolerates;
use crate::transaction::Sets;

/// A container of which the body asks an `R`: an iterator, or a length. The question suits a
/// container of the shape `H`.
pub struct Asked<'d, S: ?Sized, H, R>(&'d S, PhantomData<(H, R)>);

impl<'d, S: ?Sized, H, R> Asked<'d, S, H, R> {
    /// The closure is never called, and only names `R`.
    #[inline]
    pub fn new(container: &'d S, _: H, _: impl FnOnce() -> R) -> Self {
        Self(container, PhantomData)
    }
}

/// Names the type of `place`, in code that never runs.
#[must_use]
pub fn never_moved<T>(_place: *const T) -> T {
    unreachable!("only the type is used")
}

/// Says that the body gets references to the elements.
pub struct Lent;

impl Lent {
    /// What the body gets for `element`.
    #[inline]
    pub fn item<'e, E: ?Sized>(&self, element: &'e E) -> &'e E {
        element
    }
}

/// Says that there are no elements, and that their type is that of what the body gets.
pub struct Unlisted;

impl Unlisted {
    /// What the body gets for `element`.
    pub fn item<T>(&self, element: &T) -> T {
        never_moved(element)
    }
}

/// The container is known.
pub trait KnownLength {
    /// Its length.
    fn count_elements<P>(self, sets: &mut Sets<'_>, policy: P) -> Option<usize>;
}

impl<S: Container + ?Sized, H> KnownLength for Asked<'_, S, H, usize> {
    #[inline]
    fn count_elements<P>(self, _: &mut Sets<'_>, _: P) -> Option<usize> {
        Some(self.0.length())
    }
}

/// The container is something else.
pub trait UnknownLength<S: ?Sized, R>: Sized {
    /// Gives up.
    #[inline]
    fn count_elements<P: Tolerates<S>>(self, sets: &mut Sets<'_>, _: P) -> Option<R> {
        sets.unknown();
        None
    }
}

impl<S: ?Sized, H, R> UnknownLength<S, R> for &Asked<'_, S, H, R> {}

/// The container is known.
pub trait KnownElements<'d, S: ?Sized> {
    /// The container.
    fn check_elements<P>(self, sets: &mut Sets<'_>, policy: P) -> (&'d S, Lent);
}

impl<'d, S: Container<Shape = H> + ?Sized, H, I> KnownElements<'d, S> for Asked<'d, S, H, I> {
    #[inline]
    fn check_elements<P>(self, _: &mut Sets<'_>, _: P) -> (&'d S, Lent) {
        (self.0, Lent)
    }
}

/// The container is something else that can be looped over.
pub trait UnknownElements<'d, S: ?Sized, T>: Sized {
    /// Gives up.
    #[inline]
    fn check_elements<P: Tolerates<S>>(self, sets: &mut Sets<'_>, _: P) -> (&'d [T], Unlisted) {
        sets.unknown();
        (&[], Unlisted)
    }
}

impl<'d, S: ?Sized, H, I: IntoIterator> UnknownElements<'d, S, I::Item> for &Asked<'d, S, H, I> {}

// The body may have a reference to the container, where the declaration has the container itself.
impl<'d, S: ?Sized, H, I> UnknownElements<'d, S, <&'d S as IntoIterator>::Item>
    for &mut Asked<'d, S, H, I>
where
    &'d S: IntoIterator,
{
}

/// The last case: the body's loop does not compile, and its error is enough.
pub struct NotIterable;

impl NotIterable {
    /// Gives up.
    pub fn check_elements<P>(&self, sets: &mut Sets<'_>, _: P) -> (&'static [()], Unlisted) {
        sets.unknown();
        (&[], Unlisted)
    }
}

impl<S: ?Sized, H, I> Deref for Asked<'_, S, H, I> {
    type Target = NotIterable;

    fn deref(&self) -> &NotIterable {
        &NotIterable
    }
}
