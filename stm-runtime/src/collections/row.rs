//! The contents of a map's node: a short sequence that is never changed, only copied with a change.

use std::mem::needs_drop;
use std::ops::{Index, Range};
use std::sync::Arc;

/// Copying a cache line costs less than counting a reference and following a pointer.
const LARGEST_PLAIN: usize = 64;

/// All rows of one type are of the same variant.
#[derive(Clone)]
pub(super) enum Row<T> {
    /// Small items that own nothing.
    Plain(Box<[T]>),
    /// Any others, so that copying a row neither clones nor drops them.
    Shared(Box<[Arc<T>]>),
}

impl<T: Clone> Row<T> {
    const IS_PLAIN: bool = !needs_drop::<T>() && size_of::<T>() <= LARGEST_PLAIN;

    pub(super) fn empty() -> Self {
        if Self::IS_PLAIN { Self::Plain(Box::new([])) } else { Self::Shared(Box::new([])) }
    }

    pub(super) fn of(item: T) -> Self {
        if Self::IS_PLAIN {
            Self::Plain(Box::new([item]))
        } else {
            Self::Shared(Box::new([Arc::new(item)]))
        }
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

    pub(super) fn slice(&self, range: Range<usize>) -> Self {
        Self::from_parts([(self, range)].into_iter())
    }

    /// A copy with `replacement` in the place of `range`.
    pub(super) fn splice(&self, range: Range<usize>, replacement: &Self) -> Self {
        let (before, after) = ((self, 0..range.start), (self, range.end..self.len()));
        Self::from_parts([before, (replacement, 0..replacement.len()), after].into_iter())
    }

    pub(super) fn without(&self, index: usize) -> Self {
        self.splice(index..index + 1, &Self::empty())
    }

    pub(super) fn concat<'a>(rows: impl IntoIterator<Item = &'a Self, IntoIter: Clone>) -> Self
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

    fn from_parts<'a>(parts: impl Iterator<Item = (&'a Self, Range<usize>)> + Clone) -> Self
    where
        T: 'a,
    {
        fn join<'a, E: Clone + 'a>(slices: impl Iterator<Item = &'a [E]> + Clone) -> Box<[E]> {
            let mut joined = Vec::with_capacity(slices.clone().map(<[E]>::len).sum());
            slices.for_each(|slice| joined.extend_from_slice(slice));
            joined.into_boxed_slice()
        }

        if Self::IS_PLAIN {
            Self::Plain(join(parts.map(|(row, range)| &row.plain()[range])))
        } else {
            Self::Shared(join(parts.map(|(row, range)| &row.shared()[range])))
        }
    }

    fn plain(&self) -> &[T] {
        if let Self::Plain(items) = self { items } else { &[] }
    }

    fn shared(&self) -> &[Arc<T>] {
        if let Self::Shared(items) = self { items } else { &[] }
    }
}

impl<T: Clone> Index<usize> for Row<T> {
    type Output = T;

    fn index(&self, index: usize) -> &T {
        if Self::IS_PLAIN { &self.plain()[index] } else { &self.shared()[index] }
    }
}

impl<T: Clone> FromIterator<T> for Row<T> {
    fn from_iter<I: IntoIterator<Item = T>>(items: I) -> Self {
        if Self::IS_PLAIN {
            Self::Plain(items.into_iter().collect())
        } else {
            Self::Shared(items.into_iter().map(Arc::new).collect())
        }
    }
}
