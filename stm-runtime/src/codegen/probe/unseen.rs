//! Stands in for a container of the user's own, so that the declaration calls none of its methods
//! and assumes nothing about what they return.

use std::iter::{Empty, empty};
use std::marker::PhantomData;
use std::ops::{Deref, Index};

use super::Probe;
use super::container::Container;

/// An empty container of more like itself, with the fields of `F`. It is no [`Container`], so the
/// probe that is asked about it gives up, and what lies beyond it is compiled but never run.
pub struct Unseen<F>(PhantomData<F>);

impl<F> Unseen<F> {
    /// Finds nothing.
    pub fn get<K>(&self, _: K) -> Option<&Self> {
        None
    }

    /// Yields nothing.
    pub fn iter(&self) -> Empty<&Self> {
        empty()
    }

    /// Yields nothing.
    pub fn values(&self) -> Empty<&Self> {
        empty()
    }

    /// Zero.
    #[expect(clippy::len_without_is_empty, reason = "no way to a cell asks that")]
    pub fn len(&self) -> usize {
        0
    }
}

impl<F> IntoIterator for &Unseen<F> {
    type Item = Self;
    type IntoIter = Empty<Self>;

    fn into_iter(self) -> Empty<Self> {
        empty()
    }
}

impl<F, K> Index<K> for Unseen<F> {
    type Output = Self;

    fn index(&self, _: K) -> &Self {
        self
    }
}

impl<F> Deref for Unseen<F> {
    type Target = F;

    fn deref(&self) -> &F {
        unreachable!("only the type is used")
    }
}

/// The container is known.
pub trait KnownContainer<'a, S: ?Sized> {
    /// The container.
    fn known_or_unseen<F>(self) -> &'a S;
}

impl<'a, S: Container + ?Sized> KnownContainer<'a, S> for Probe<'a, S> {
    #[inline]
    fn known_or_unseen<F>(self) -> &'a S {
        self.0
    }
}

/// It is something else.
pub trait UnknownContainer: Sized {
    /// The stand-in.
    #[inline]
    fn known_or_unseen<F>(self) -> &'static Unseen<F> {
        &Unseen(PhantomData)
    }
}

impl<S: ?Sized> UnknownContainer for &Probe<'_, S> {}
