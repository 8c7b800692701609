//! Finds an address in a growing list: by scanning while it is short, and by hashing after that.

use hashbrown::HashTable;

use super::KEPT_CAPACITY;
use crate::sync::{capacity, scatter};

/// The longest list that is scanned. Under loom the table is used from the third item on.
pub(super) const SCANNED: usize = capacity(48, 2);

/// Covers a prefix of the list, and catches up only when asked. A list that is never searched is
/// never hashed.
pub(super) struct Index {
    positions: HashTable<usize>,
    covered: usize,
    /// Where the last search ended. Bodies mostly go through their cells in the same order again.
    last: usize,
}

#[inline]
fn hash(key: usize) -> u64 {
    // The table uses the low bits too, which a multiplication alone leaves unmixed.
    let scattered = scatter(key);
    scattered ^ (scattered >> 32)
}

#[inline]
fn scan<T>(items: &[T], key_of: impl Fn(&T) -> usize, key: usize) -> Option<usize> {
    items.iter().position(|item| key_of(item) == key)
}

impl Index {
    pub(super) const fn new() -> Self {
        Self { positions: HashTable::new(), covered: 0, last: 0 }
    }

    #[inline]
    pub(super) fn find<T>(
        &mut self,
        items: &[T],
        key_of: impl Fn(&T) -> usize,
        key: usize,
    ) -> Option<usize> {
        if items.len() <= SCANNED {
            return scan(items, key_of, key);
        }
        self.find_in_long(items, key_of, key)
    }

    #[inline(never)]
    fn find_in_long<T>(
        &mut self,
        items: &[T],
        key_of: impl Fn(&T) -> usize,
        key: usize,
    ) -> Option<usize> {
        let is_at = |&position: &usize| items.get(position).is_some_and(|item| key_of(item) == key);
        let nearby = [self.last, self.last + 1, 0].into_iter().find(is_at);
        nearby.or_else(|| self.find_first(items, &key_of, key)).inspect(|&found| self.last = found)
    }

    /// Finds the first of the items that have `key`, where [`find`](Self::find) finds any.
    pub(super) fn find_first<T>(
        &mut self,
        items: &[T],
        key_of: impl Fn(&T) -> usize,
        key: usize,
    ) -> Option<usize> {
        if items.len() <= SCANNED {
            return scan(items, key_of, key);
        }
        if self.covered < items.len() {
            self.catch_up(items, &key_of);
        }
        self.positions.find(hash(key), |&position| key_of(&items[position]) == key).copied()
    }

    #[inline(never)]
    fn catch_up<T>(&mut self, items: &[T], key_of: impl Fn(&T) -> usize) {
        let rehash = |&position: &usize| hash(key_of(&items[position]));
        self.positions.reserve(items.len() - self.covered, rehash);
        for (position, item) in items.iter().enumerate().skip(self.covered) {
            let key = key_of(item);
            let same = |&other: &usize| key_of(&items[other]) == key;
            self.positions.entry(hash(key), same, rehash).or_insert(position);
        }
        self.covered = items.len();
    }

    /// Must be called whenever the list does anything but grow.
    #[inline]
    pub(super) fn clear(&mut self) {
        if self.covered != 0 {
            self.clear_table();
        }
    }

    #[inline(never)]
    fn clear_table(&mut self) {
        self.covered = 0;
        self.positions.clear();
    }

    /// Makes room in a cleared index.
    pub(super) fn reserve(&mut self, len: usize) {
        self.positions.reserve(len, |_| unreachable!("an empty table has nothing to rehash"));
    }

    pub(super) fn trim(&mut self) {
        if self.positions.capacity() > 2 * KEPT_CAPACITY {
            *self = Self::new();
        }
    }
}
