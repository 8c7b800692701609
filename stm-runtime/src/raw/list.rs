//! A list whose items can be found by an address: by scanning while it is short, and by hashing
//! after that.

#![forbid(unsafe_code)]

use std::ops::{Deref, DerefMut};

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

#[repr(C)] // What a short list uses comes first.
pub(crate) struct List<T> {
    items: Vec<T>,
    indexed: usize,
    /// What the table adds to a position. Raising it past them all empties the table in one step.
    base: usize,
    /// A hash table with linear probing, of the positions of the first `indexed` items. It catches
    /// up only when asked, so a list that is never searched is never hashed. A general-purpose
    /// table takes three times the instructions for each lookup.
    index: Vec<u32>,
}

/// As is anything else below the base.
const VACANT: u32 = 0;

impl<T: Keyed> List<T> {
    pub(crate) const fn new() -> Self {
        Self { items: Vec::new(), indexed: 0, base: 1, index: Vec::new() }
    }

    /// Returns the item's position.
    #[inline(always)]
    pub(crate) fn push(&mut self, item: T) -> usize {
        let position = self.items.len();
        self.items.push(item);
        position
    }

    #[inline(always)]
    pub(crate) fn is_short(&self) -> bool {
        self.items.len() <= SCANNED
    }

    /// The position of an item that has `key`.
    #[inline(always)]
    pub(crate) fn find(&mut self, key: usize) -> Option<usize> {
        self.guess(key).or_else(|| if self.is_short() { None } else { self.find_in_index(key) })
    }

    /// [`find`](Self::find), which in a long list only looks in the likeliest place.
    #[inline(always)]
    pub(crate) fn guess(&self, key: usize) -> Option<usize> {
        // A model must not depend on addresses.
        if self.is_short() || cfg!(stm_loom) {
            return self.items.iter().position(|item| item.key() == key);
        }
        let position = self.position(*self.index.get(self.first_bucket(key))?);
        (self.items.get(position)?.key() == key).then_some(position)
    }

    /// [`find`](Self::find), for an item that is probably at `hint`.
    #[inline(always)]
    pub(crate) fn find_near(&mut self, key: usize, hint: usize) -> Option<usize> {
        #[inline(never)]
        fn search<T: Keyed>(list: &mut List<T>, key: usize) -> Option<usize> {
            list.find(key)
        }

        let is_there = self.items.get(hint).is_some_and(|item| item.key() == key);
        if is_there { Some(hint) } else { search(self, key) }
    }

    #[inline(never)]
    fn find_in_index(&mut self, key: usize) -> Option<usize> {
        self.catch_up();
        Some(self.position(self.index[self.bucket(key)])).filter(|&position| position < self.len())
    }

    /// Out of bounds for a vacant bucket.
    #[inline(always)]
    fn position(&self, in_bucket: u32) -> usize {
        (in_bucket as usize).wrapping_sub(self.base)
    }

    #[inline(always)]
    fn first_bucket(&self, key: usize) -> usize {
        // One multiplication leaves evenly spaced addresses in long runs at some table sizes.
        (scatter((scatter(key) >> 32) as usize) >> 32) as usize & self.index.len().wrapping_sub(1)
    }

    /// The bucket that has `key`, or else the vacant one where it belongs.
    #[inline]
    fn bucket(&self, key: usize) -> usize {
        let mut bucket = self.first_bucket(key);
        while self
            .items
            .get(self.position(self.index[bucket]))
            .is_some_and(|item| item.key() != key)
        {
            bucket = (bucket + 1) & (self.index.len() - 1);
        }
        bucket
    }

    #[inline]
    fn catch_up(&mut self) {
        assert!(self.items.len() < u32::MAX as usize / 2, "a transaction cannot have 2^31 cells");
        // A sparse table has most items at once. A huge one is denser, to save memory.
        let sparsest = if self.items.len() < KEPT_CAPACITY { 8 } else { 2 };
        if self.index.len() <= self.items.len() * sparsest || self.base > u32::MAX as usize / 2 {
            self.index.clear();
            self.index.resize((self.items.len() * sparsest + 1).next_power_of_two(), VACANT);
            (self.indexed, self.base) = (0, 1);
        }
        while let Some(item) = self.items.get(self.indexed) {
            let bucket = self.bucket(item.key());
            self.index[bucket] = (self.base + self.indexed) as u32;
            self.indexed += 1;
        }
    }

    /// Takes out the item that has `key`, from a list in which no two share one.
    pub(crate) fn remove(&mut self, key: usize) -> Option<T> {
        let position = self.find_in_index(key)?;
        let (mut bucket, last) = (self.bucket(key), self.items.len() - 1);
        self.index[bucket] = VACANT;
        // Those who had probed past it are placed again.
        loop {
            bucket = (bucket + 1) & (self.index.len() - 1);
            let displaced = std::mem::replace(&mut self.index[bucket], VACANT);
            let Some(item) = self.items.get(self.position(displaced)) else { break };
            let place = self.bucket(item.key());
            self.index[place] = displaced;
        }
        if position != last {
            let place = self.bucket(self.items[last].key());
            self.index[place] = (self.base + position) as u32;
        }
        self.indexed = last;
        Some(self.items.swap_remove(position))
    }

    /// The items, for any change but adding to the end.
    #[inline]
    pub(crate) fn rearrange(&mut self) -> &mut Vec<T> {
        self.base += std::mem::take(&mut self.indexed);
        &mut self.items
    }

    /// Empties the list, and frees it if it has grown huge.
    #[inline(always)]
    pub(crate) fn clear(&mut self) {
        self.rearrange().clear();
        if self.items.capacity() > KEPT_CAPACITY {
            self.free();
        }
    }

    #[cold]
    pub(crate) fn free(&mut self) {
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
    fn a_cleared_list_finds_only_its_new_items_also_when_the_base_wraps() {
        let mut list = List::new();
        list.base = u32::MAX as usize / 2 - 250;
        for round in 1..6 {
            (0..100).for_each(|key: usize| _ = list.push(key * round));
            for key in 0..500 {
                let position = (key % round == 0 && key < 100 * round).then(|| key / round);
                assert_eq!(list.find(key), position);
            }
            list.clear();
        }
        assert!(list.base < 1000);
    }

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
