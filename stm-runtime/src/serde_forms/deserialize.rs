//! Reading makes new cells, and runs no transaction.
//!
//! The visitors ignore length hints, which come from the input. Those of std's collections reserve
//! up to a megabyte on a hint's word, at every level of nesting.

use std::fmt;
use std::hash::Hash;
use std::iter::from_fn;
use std::marker::PhantomData;

use serde::de::{Deserialize, Deserializer, MapAccess, SeqAccess, Visitor};

use crate::TVar;
use crate::collections::{TArray, TCounter, TMap, TOrdMap, TQueue, TVec};

struct Items<T>(PhantomData<T>);

impl<'de, T: Deserialize<'de>> Visitor<'de> for Items<T> {
    type Value = Vec<T>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a sequence")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Vec<T>, A::Error> {
        from_fn(|| items.next_element().transpose()).collect()
    }
}

struct Pairs<K, V>(PhantomData<(K, V)>);

impl<'de, K: Deserialize<'de>, V: Deserialize<'de>> Visitor<'de> for Pairs<K, V> {
    type Value = Vec<(K, V)>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a map")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut pairs: A) -> Result<Vec<(K, V)>, A::Error> {
        from_fn(|| pairs.next_entry().transpose()).collect()
    }
}

macro_rules! from_sequence {
    ($($type:ident),*) => {$(
        impl<'de, T> Deserialize<'de> for $type<T>
        where
            T: Deserialize<'de> + Clone + Send + Sync + 'static,
        {
            fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                deserializer.deserialize_seq(Items(PhantomData)).map(Self::from_iter)
            }
        }
    )*};
}

from_sequence!(TArray, TQueue, TVec);

macro_rules! from_map {
    ($($type:ident where K: $($bound:ident),*;)*) => {$(
        impl<'de, K, V> Deserialize<'de> for $type<K, V>
        where
            K: Deserialize<'de> + $($bound +)* Clone + Send + Sync + 'static,
            V: Deserialize<'de> + Clone + Send + Sync + 'static,
        {
            fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                deserializer.deserialize_map(Pairs(PhantomData)).map(Self::from_iter)
            }
        }
    )*};
}

from_map! {
    TMap where K: Hash, Eq;
    TOrdMap where K: Ord;
}

impl<'de, T: Deserialize<'de> + Send + Sync + 'static> Deserialize<'de> for TVar<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        T::deserialize(deserializer).map(Self::new)
    }
}

impl<'de> Deserialize<'de> for TCounter {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        i64::deserialize(deserializer).map(Self::new)
    }
}
