//! The containers that a declaration looks into, because that cannot panic or have an effect.
//!
//! For any other container a probe gives up on the sets and yields nothing, but with the types that
//! the rest of the declaration needs to compile.

use std::borrow::Borrow;
use std::collections::{BTreeMap, HashMap, VecDeque};
use std::hash::{BuildHasher, Hash};
use std::rc::Rc;
use std::sync::{Arc, LazyLock};

use crate::TCell;
use crate::collections::TArray;

/// The shape of a sequence, whose elements a plain loop visits.
pub struct InOrder;

/// The shape of a map, whose elements `values` visits.
pub struct ByKey;

/// A standard sequence or map.
pub trait Container {
    /// [`InOrder`] or [`ByKey`].
    type Shape;

    /// What it holds.
    type Element: ?Sized;

    /// How many it holds.
    fn length(&self) -> usize;

    /// Its elements.
    fn elements(&self) -> impl Iterator<Item = &Self::Element>;
}

/// A container that `[key]` and `get(key)` search with a `K`.
pub trait Keyed<K>: Container {
    /// The element at `key`.
    fn element(&self, key: &K) -> Option<&Self::Element>;
}

macro_rules! containers {
    ($([$($generics:tt)*] $container:ty: $shape:ty, $element:ty, $elements:ident;)*) => {$(
        impl<$($generics)*> Container for $container {
            type Shape = $shape;
            type Element = $element;

            #[inline]
            fn length(&self) -> usize {
                self.len()
            }

            #[inline]
            fn elements(&self) -> impl Iterator<Item = &$element> {
                self.$elements()
            }
        }
    )*};
}

macro_rules! sequences {
    ($([$($generics:tt)*] $sequence:ty: $element:ty;)*) => {$(
        containers!([$($generics)*] $sequence: InOrder, $element, iter;);

        impl<$($generics)*> Keyed<usize> for $sequence {
            #[inline]
            fn element(&self, position: &usize) -> Option<&$element> {
                self.get(*position)
            }
        }
    )*};
}

sequences! {
    [T] [T]: T;
    [T, const N: usize] [T; N]: T;
    [T] Vec<T>: T;
    [T] VecDeque<T>: T;
    [T] TArray<T>: TCell<T>;
}

containers! {
    [K, V, H] HashMap<K, V, H>: ByKey, V, values;
    [K, V] BTreeMap<K, V>: ByKey, V, values;
}

impl<K, V, H, Q> Keyed<&Q> for HashMap<K, V, H>
where
    K: Borrow<Q> + Hash + Eq,
    Q: Hash + Eq + ?Sized,
    H: BuildHasher,
{
    #[inline]
    fn element(&self, key: &&Q) -> Option<&V> {
        self.get(*key)
    }
}

impl<K: Borrow<Q> + Ord, V, Q: Ord + ?Sized> Keyed<&Q> for BTreeMap<K, V> {
    #[inline]
    fn element(&self, key: &&Q) -> Option<&V> {
        self.get(*key)
    }
}

macro_rules! pointers {
    ($([$($generics:tt)*] $pointer:ty;)*) => {$(
        impl<$($generics)*> Container for $pointer where S: Container {
            type Shape = S::Shape;
            type Element = S::Element;

            #[inline]
            fn length(&self) -> usize {
                S::length(self)
            }

            #[inline]
            fn elements(&self) -> impl Iterator<Item = &S::Element> {
                S::elements(self)
            }
        }

        impl<K, $($generics)*> Keyed<K> for $pointer where S: Keyed<K> {
            #[inline]
            fn element(&self, key: &K) -> Option<&S::Element> {
                S::element(self, key)
            }
        }
    )*};
}

// A user's own pointer is left out, since it may have an `Index` or an `iter` of its own.
pointers! {
    [S: ?Sized] &S;
    [S: ?Sized] &mut S;
    [S: ?Sized] Box<S>;
    [S: ?Sized] Rc<S>;
    [S: ?Sized] Arc<S>;
    [S, F: FnOnce() -> S] LazyLock<S, F>;
}
