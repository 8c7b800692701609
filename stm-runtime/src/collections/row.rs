//! The contents of a map's node: a short sequence that is never changed, only copied with a change.

use std::mem::needs_drop;
use std::ops::{Deref, Index, Range};
use std::slice;
use std::sync::Arc;

use smallvec::SmallVec;

use crate::raw::Slice;

/// Copying a cache line costs less than counting a reference and following a pointer.
const LARGEST_PLAIN: usize = 64;

/// All rows of one type are of the same variant. `ROOM` is that of a [`Slice`].
pub(super) enum Row<T, const ROOM: usize = 0> {
    /// Small items that own nothing.
    Plain(Slice<T, ROOM>),
    /// Any others, so that copying a row neither clones nor drops them.
    Shared(Slice<Arc<T>, ROOM>),
}

/// One item, as a row would hold it.
pub(super) enum Item<T> {
    Plain(T),
    Shared(Arc<T>),
}

impl<T: Clone> Item<T> {
    pub(super) fn new(item: T) -> Self {
        if Row::<T>::IS_PLAIN { Self::Plain(item) } else { Self::Shared(Arc::new(item)) }
    }
}

impl<T> Deref for Item<T> {
    type Target = T;

    fn deref(&self) -> &T {
        match self {
            Self::Plain(item) => item,
            Self::Shared(item) => item,
        }
    }
}

/// A row or an item. Whichever variant it is not counts as empty.
pub(super) trait Items<T> {
    fn plain(&self) -> &[T];
    fn shared(&self) -> &[Arc<T>];
}

impl<T, const ROOM: usize> Items<T> for Row<T, ROOM> {
    fn plain(&self) -> &[T] {
        if let Self::Plain(items) = self { items } else { &[] }
    }

    fn shared(&self) -> &[Arc<T>] {
        if let Self::Shared(items) = self { items } else { &[] }
    }
}

impl<T> Items<T> for Item<T> {
    fn plain(&self) -> &[T] {
        if let Self::Plain(item) = self { slice::from_ref(item) } else { &[] }
    }

    fn shared(&self) -> &[Arc<T>] {
        if let Self::Shared(item) = self { slice::from_ref(item) } else { &[] }
    }
}

impl<T: Clone, const ROOM: usize> Row<T, ROOM> {
    const IS_PLAIN: bool = !needs_drop::<T>() && size_of::<T>() <= LARGEST_PLAIN;

    pub(super) fn empty() -> Self {
        Self::from_iter([])
    }

    pub(super) fn of(item: T) -> Self {
        Self::from_iter([item])
    }

    pub(super) fn len(&self) -> usize {
        if Self::IS_PLAIN { self.plain().len() } else { self.shared().len() }
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = &T> {
        (0..self.len()).map(|index| &self[index])
    }

    /// As on a slice.
    pub(super) fn partition_point(&self, is_before: impl Fn(&T) -> bool) -> usize {
        if Self::IS_PLAIN {
            self.plain().partition_point(is_before)
        } else {
            self.shared().partition_point(|item| is_before(item))
        }
    }

    /// How many items `is_counted` is true for.
    pub(super) fn count(&self, is_counted: impl Fn(&T) -> bool) -> usize {
        if Self::IS_PLAIN {
            // A narrow sum takes half the vector instructions.
            self.plain().iter().map(|item| u32::from(is_counted(item))).sum::<u32>() as usize
        } else {
            self.shared().iter().filter(|item| is_counted(item)).count()
        }
    }

    pub(super) fn slice(&self, range: Range<usize>) -> Self {
        Self::from_parts([(self, range)].into_iter())
    }

    /// A copy with `replacement` in the place of `range`.
    pub(super) fn splice(&self, range: Range<usize>, replacement: &impl Items<T>) -> Self {
        fn splice<E: Clone, const ROOM: usize>(
            old: &[E],
            range: Range<usize>,
            new: &[E],
        ) -> Slice<E, ROOM> {
            Slice::concat(&[&old[..range.start], new, &old[range.end..]])
        }

        if Self::IS_PLAIN {
            Self::Plain(splice(self.plain(), range, replacement.plain()))
        } else {
            Self::Shared(splice(self.shared(), range, replacement.shared()))
        }
    }

    pub(super) fn without(&self, index: usize) -> Self {
        self.splice(index..index + 1, &Self::empty())
    }

    pub(super) fn concat<'a>(rows: impl IntoIterator<Item = &'a Self>) -> Self
    where
        T: 'a,
    {
        Self::from_parts(rows.into_iter().map(|row| (row, 0..row.len())))
    }

    /// Deals the items out to `count` rows.
    pub(super) fn deal(&self, count: usize, choose: impl Fn(&T) -> usize) -> Vec<Self> {
        let mut hands = vec![Vec::new(); count];
        self.iter().enumerate().for_each(|(index, item)| hands[choose(item)].push(index));
        let row = |hand: Vec<usize>| Self::from_parts(hand.iter().map(|&at| (self, at..at + 1)));
        hands.into_iter().map(row).collect()
    }

    fn from_parts<'a>(parts: impl Iterator<Item = (&'a Self, Range<usize>)>) -> Self
    where
        T: 'a,
    {
        fn join<'a, E: Clone + 'a, const ROOM: usize>(
            slices: impl Iterator<Item = &'a [E]>,
        ) -> Slice<E, ROOM> {
            Slice::concat(&SmallVec::<[_; 4]>::from_iter(slices))
        }

        if Self::IS_PLAIN {
            Self::Plain(join(parts.map(|(row, range)| &row.plain()[range])))
        } else {
            Self::Shared(join(parts.map(|(row, range)| &row.shared()[range])))
        }
    }
}

impl<T: Clone, const ROOM: usize> Clone for Row<T, ROOM> {
    fn clone(&self) -> Self {
        self.slice(0..self.len())
    }
}

impl<T: Clone, const ROOM: usize> Index<usize> for Row<T, ROOM> {
    type Output = T;

    fn index(&self, index: usize) -> &T {
        if Self::IS_PLAIN { &self.plain()[index] } else { &self.shared()[index] }
    }
}

impl<T: Clone, const ROOM: usize> FromIterator<T> for Row<T, ROOM> {
    fn from_iter<I: IntoIterator<Item = T>>(items: I) -> Self {
        if Self::IS_PLAIN {
            Self::Plain(items.into_iter().collect())
        } else {
            Self::Shared(items.into_iter().map(Arc::new).collect())
        }
    }
}
