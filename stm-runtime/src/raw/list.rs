//! A list whose items can be found by an address: by scanning while it is short, and by hashing
//! after that.

#![forbid(unsafe_code)]

use std::ops::{Deref, DerefMut};

use hashbrown::HashTable;

use crate::sync::{capacity, scatter};

/// A thread keeps buffers for this many cells between transactions.
pub(crate) const KEPT_CAPACITY: usize = 2048;

/// The longest list that is scanned. Under loom the table is used from the third item on.
const SCANNED: usize = capacity(8, 2);

/// Frees an empty buffer that a huge transaction has grown.
#[inline]
pub(crate) fn trim<T>(buffer: &mut Vec<T>) {
    if buffer.capacity() > KEPT_CAPACITY {
        *buffer = Vec::new();
    }
}

pub(crate) trait Keyed {
    fn key(&self) -> usize;
}

impl Keyed for usize {
    #[inline]
    fn key(&self) -> usize {
        *self
    }
}

pub(crate) struct List<T> {
    items: Vec<T>,
    /// The positions of the first `indexed` items. It catches up only when asked, so a list that is
    /// never searched is never hashed.
    index: HashTable<usize>,
    indexed: usize,
}

#[inline]
fn hash(key: usize) -> u64 {
    // The table uses the low bits too, which a multiplication alone leaves unmixed.
    let scattered = scatter(key);
    scattered ^ (scattered >> 32)
}

impl<T: Keyed> List<T> {
    pub(crate) const fn new() -> Self {
        Self { items: Vec::new(), index: HashTable::new(), indexed: 0 }
    }

    /// Returns the item's position.
    #[inline]
    pub(crate) fn push(&mut self, item: T) -> usize {
        self.items.push(item);
        self.items.len() - 1
    }

    #[inline]
    pub(crate) fn is_short(&self) -> bool {
        self.items.len() <= SCANNED
    }

    /// The position of an item that has `key`.
    #[inline]
    pub(crate) fn find(&mut self, key: usize) -> Option<usize> {
        if self.is_short() {
            self.items.iter().position(|item| item.key() == key)
        } else {
            self.find_in_index(key)
        }
    }

    #[inline(never)]
    fn find_in_index(&mut self, key: usize) -> Option<usize> {
        if self.indexed < self.items.len() {
            self.catch_up();
        }
        self.index.find(hash(key), |&position| self.items[position].key() == key).copied()
    }

    #[inline(never)]
    fn catch_up(&mut self) {
        let Self { items, index, indexed } = self;
        let hash_at = |&position: &usize| hash(items[position].key());
        index.reserve(items.len() - *indexed, hash_at);
        for position in *indexed..items.len() {
            let is_same = |&other: &usize| items[other].key() == items[position].key();
            index.entry(hash_at(&position), is_same, hash_at).or_insert(position);
        }
        *indexed = items.len();
    }

    /// Takes out the item that has `key`, from a list in which no two share one.
    pub(crate) fn remove(&mut self, key: usize) -> Option<T> {
        self.catch_up();
        let Self { items, index, indexed } = self;
        let (position, _) =
            index.find_entry(hash(key), |&at| items[at].key() == key).ok()?.remove();
        *indexed -= 1;
        if let Some(moved) = index.find_mut(hash(items[*indexed].key()), |&at| at == *indexed) {
            *moved = position;
        }
        Some(items.swap_remove(position))
    }

    /// The items, for any change but adding to the end.
    #[inline]
    pub(crate) fn rearrange(&mut self) -> &mut Vec<T> {
        if self.indexed != 0 {
            self.clear_index();
        }
        &mut self.items
    }

    #[inline(never)]
    fn clear_index(&mut self) {
        self.indexed = 0;
        self.index.clear();
    }

    /// Empties the list, and frees it if it has grown huge.
    #[inline]
    pub(crate) fn clear(&mut self) {
        self.rearrange().clear();
        if self.items.capacity() > KEPT_CAPACITY {
            self.free();
        }
    }

    #[cold]
    fn free(&mut self) {
        *self = Self::new();
    }
}

impl<T> Deref for List<T> {
    type Target = [T];

    #[inline]
    fn deref(&self) -> &[T] {
        &self.items
    }
}

/// An item whose key is changed may no longer be found.
impl<T> DerefMut for List<T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut [T] {
        &mut self.items
    }
}

#[cfg(all(test, not(stm_loom)))]
mod tests {
    use super::List;

    #[test]
    fn items_are_found_until_they_are_removed() {
        for len in [3, 100] {
            let mut list = List::new();
            (0..len).for_each(|key: usize| _ = list.push(key));
            for key in (0..len).step_by(2) {
                assert_eq!((list.remove(key), list.remove(key)), (Some(key), None));
                list.push(len + key);
            }
            for key in 0..2 * len {
                let is_there = if key < len { key % 2 == 1 } else { (key - len) % 2 == 0 };
                assert_eq!(list.find(key).map(|at| list[at]), is_there.then_some(key));
            }
        }
    }
}
