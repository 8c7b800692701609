//! Finds one element of a container, as `container[key]` or `container.get(key)` will.

use std::marker::PhantomData;
use std::ops::Deref;

use super::container::Keyed;
use super::elements::{Lent, Unlisted};
use super::policy::Tolerates;
use crate::transaction::Sets;

/// `container[key]`.
pub struct Indexed<'d, 'k, S: ?Sized, K>(pub &'d S, pub &'k K);

/// The element, if there is one. `Err` is never made: generated code indexes with its key, which
/// tells rustc the type of an unknown container's element.
pub type Located<'d, E, K> = Option<Result<&'d E, K>>;

/// The container is known, and takes this key.
pub trait KnownPosition<'d, E: ?Sized, K> {
    /// The element.
    fn locate_element<P>(self, sets: &mut Sets<'_>, policy: P) -> Located<'d, E, K>;
}

impl<'d, S: Keyed<K> + ?Sized, K> KnownPosition<'d, S::Element, K> for Indexed<'d, '_, S, K> {
    #[inline]
    fn locate_element<P>(self, _: &mut Sets<'_>, _: P) -> Located<'d, S::Element, K> {
        Some(Ok(self.0.element(self.1)?))
    }
}

/// An integer type that indexes no sequence.
pub trait WrongInteger {}

macro_rules! wrong_integers {
    ($($integer:ty)*) => {$(impl WrongInteger for $integer {})*};
}

wrong_integers!(u8 u16 u32 u64 u128 i8 i16 i32 i64 i128 isize &usize);

/// The body's index does not compile, and its error is enough.
pub trait WrongPosition<K>: Sized {
    /// Gives up.
    fn locate_element<'d, E: ?Sized, P>(self, sets: &mut Sets<'_>, _: P) -> Located<'d, E, K> {
        sets.unknown();
        None
    }
}

impl<S: Keyed<usize> + ?Sized, K: WrongInteger> WrongPosition<K> for &Indexed<'_, '_, S, K> {}

/// Either is something else.
pub trait UnknownPosition<S: ?Sized, K>: Sized {
    /// Gives up.
    #[inline]
    fn locate_element<'d, E: ?Sized, P>(self, sets: &mut Sets<'_>, _: P) -> Located<'d, E, K>
    where
        P: Tolerates<S>,
    {
        sets.unknown();
        None
    }
}

impl<S: ?Sized, K> UnknownPosition<S, K> for &mut Indexed<'_, '_, S, K> {}

/// `container.get(key)`, which gives an `R`.
pub struct Got<'d, 'k, S: ?Sized, K, R>(&'d S, &'k K, PhantomData<R>);

impl<'d, 'k, S: ?Sized, K, R> Got<'d, 'k, S, K, R> {
    /// The closure is never called, and only names `R`.
    #[inline]
    pub fn new(container: &'d S, key: &'k K, _: impl FnOnce(K) -> R) -> Self {
        Self(container, key, PhantomData)
    }
}

/// The container is known, and takes this key.
pub trait KnownEntry<'d, E: ?Sized> {
    /// The element, if there is one.
    fn find_entry<P>(self, sets: &mut Sets<'_>, policy: P) -> Option<(&'d E, Lent)>;
}

impl<'d, S: Keyed<K, Element = E> + ?Sized, K, E: ?Sized> KnownEntry<'d, E>
    for Got<'d, '_, S, K, Option<&E>>
{
    #[inline]
    fn find_entry<P>(self, _: &mut Sets<'_>, _: P) -> Option<(&'d E, Lent)> {
        Some((self.0.element(self.1)?, Lent))
    }
}

/// `get` is another method, whose result holds a `T` as an `Option` or a `Result` does.
pub trait UnknownEntry<S: ?Sized, T>: Sized {
    /// Gives up.
    #[inline]
    fn find_entry<'d, P>(self, sets: &mut Sets<'_>, _: P) -> Option<(&'d T, Unlisted)>
    where
        P: Tolerates<S>,
    {
        sets.unknown();
        None
    }
}

impl<S: ?Sized, K, R: IntoIterator> UnknownEntry<S, R::Item> for &Got<'_, '_, S, K, R> {}

/// The last case: the result holds nothing that has a name.
pub struct NoEntry;

impl NoEntry {
    /// Gives up.
    pub fn find_entry<P>(&self, sets: &mut Sets<'_>, _: P) -> Option<(&'static (), Unlisted)> {
        sets.unknown();
        None
    }
}

impl<S: ?Sized, K, R> Deref for Got<'_, '_, S, K, R> {
    type Target = NoEntry;

    fn deref(&self) -> &NoEntry {
        &NoEntry
    }
}
