//! Each value is written from one snapshot, which also covers the cells inside it.

use std::hash::Hash;
use std::ops::ControlFlow::{self, Break, Continue};

use serde::ser::{Error, Serialize, SerializeMap, SerializeSeq, Serializer};

use crate::cell::Printing;
use crate::collections::walk::Direction::Forward;
use crate::collections::{TArray, TCounter, TMap, TOrdMap, TQueue, TVec};
use crate::{CellId, TCell, TVar, snapshot};

/// Writes the cell or collection called `id`, unless it is already being written further out.
fn in_snapshot<T, E: Error>(id: CellId, write: impl FnOnce() -> Result<T, E>) -> Result<T, E> {
    match Printing::begin(id) {
        Some(_printing) => snapshot(write),
        None => Err(E::custom("cannot serialize cells that form a cycle")),
    }
}

fn until_error<E>(result: Result<(), E>) -> ControlFlow<E> {
    result.map_or_else(Break, Continue)
}

fn into_result<E>(flow: ControlFlow<E>) -> Result<(), E> {
    flow.break_value().map_or(Ok(()), Err)
}

impl<T: Serialize + Send + Sync + 'static> Serialize for TCell<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        in_snapshot(self.id(), || self.with(|value| value.serialize(serializer)))
    }
}

impl<T: Serialize + Send + Sync + 'static> Serialize for TVar<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        TCell::serialize(self, serializer)
    }
}

impl<T: Serialize + Clone + Send + Sync + 'static> Serialize for TArray<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        snapshot(|| serializer.collect_seq(self))
    }
}

impl<T: Serialize + Clone + Send + Sync + 'static> Serialize for TQueue<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        in_snapshot(self.id(), || serializer.collect_seq(self.to_vec()))
    }
}

impl<T: Serialize + Clone + Send + Sync + 'static> Serialize for TVec<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        in_snapshot(self.id(), || {
            let mut sequence = serializer.serialize_seq(Some(self.len()))?;
            let write = |(), item: &T| until_error(sequence.serialize_element(item));
            into_result(self.try_fold(Forward, (), write))?;
            sequence.end()
        })
    }
}

impl<K, V> Serialize for TMap<K, V>
where
    K: Serialize + Hash + Eq + Clone + Send + Sync + 'static,
    V: Serialize + Clone + Send + Sync + 'static,
{
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        in_snapshot(self.id(), || {
            let mut map = serializer.serialize_map(Some(self.len()))?;
            let write = |(), key: &K, value: &V| until_error(map.serialize_entry(key, value));
            into_result(self.try_fold((), write))?;
            map.end()
        })
    }
}

impl<K, V> Serialize for TOrdMap<K, V>
where
    K: Serialize + Ord + Clone + Send + Sync + 'static,
    V: Serialize + Clone + Send + Sync + 'static,
{
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        in_snapshot(self.id(), || {
            let mut map = serializer.serialize_map(Some(self.len()))?;
            let write = |(), key: &K, value: &V| until_error(map.serialize_entry(key, value));
            into_result(self.try_fold(Forward, (), write))?;
            map.end()
        })
    }
}

impl Serialize for TCounter {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_i64(self.read())
    }
}
