//! A fixed number of cells in one allocation.

use std::fmt;
use std::iter::FusedIterator;
use std::ops::{Index, Range};

use super::debug;
use crate::cell::Cells;
use crate::{TCell, atomically};

/// A fixed number of cells in one allocation. Each is locked on its own, and takes 16 bytes for a
/// value of up to 8.
///
/// ```
/// use stm_runtime::{collections::TArray, prelude::*};
///
/// let seats = TArray::from_fn(4, |_| false);
/// atomically(|| {
///     seats[1].write(true);
///     seats[2].write(true);
/// });
/// assert_eq!(seats.to_vec(), [false, true, true, false]);
/// ```
pub struct TArray<T>(Cells<T, usize>);

impl<T: Clone + Send + Sync + 'static> TArray<T> {
    /// An array of `len` cells, which start as `value(0)`, `value(1)` and so on.
    ///
    /// # Panics
    ///
    /// If the cells would take more than `isize::MAX` bytes.
    pub fn from_fn(len: usize, value: impl FnMut(usize) -> T) -> Self {
        Self(Cells::new(len, value))
    }

    /// All the values, from one snapshot.
    #[must_use]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn to_vec(&self) -> Vec<T> {
        atomically(|| self.iter().map(TCell::read).collect())
    }
}

impl<T> TArray<T> {
    /// The number of cells.
    #[inline]
    #[must_use]
    pub fn len(&self) -> usize {
        self.0.len()
    }

    /// Whether there are no cells.
    #[inline]
    #[must_use]
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The cell at `index`, if there is one.
    #[inline]
    #[must_use]
    pub fn get(&self, index: usize) -> Option<&TCell<T>> {
        self.0.get(index)
    }

    /// The cells, in order. Read them inside one transaction to get one snapshot.
    #[inline]
    pub fn iter(&self) -> Iter<'_, T> {
        Iter { array: self, indices: 0..self.len() }
    }
}

impl<T> Index<usize> for TArray<T> {
    type Output = TCell<T>;

    #[inline]
    #[track_caller]
    fn index(&self, index: usize) -> &TCell<T> {
        #[cold]
        #[track_caller]
        fn out_of_bounds(len: usize, index: usize) -> ! {
            panic!("index out of bounds: the len is {len} but the index is {index}");
        }

        match self.get(index) {
            Some(cell) => cell,
            None => out_of_bounds(self.len(), index),
        }
    }
}

impl<T> Clone for TArray<T> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<T: Clone + Send + Sync + 'static> Default for TArray<T> {
    fn default() -> Self {
        Vec::new().into()
    }
}

impl<T: Clone + Send + Sync + 'static> From<Vec<T>> for TArray<T> {
    fn from(values: Vec<T>) -> Self {
        let mut values = values.into_iter();
        Self::from_fn(values.len(), |_| values.next().expect("there is a value for each cell"))
    }
}

impl<T: Clone + Send + Sync + 'static> FromIterator<T> for TArray<T> {
    fn from_iter<I: IntoIterator<Item = T>>(values: I) -> Self {
        Vec::from_iter(values).into()
    }
}

impl<T: Clone + Send + Sync + fmt::Debug + 'static> fmt::Debug for TArray<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Some(first) = self.get(0) else { return f.write_str("[]") };
        debug::list(f, first.id(), || self.to_vec())
    }
}

impl<'a, T> IntoIterator for &'a TArray<T> {
    type Item = &'a TCell<T>;
    type IntoIter = Iter<'a, T>;

    #[inline]
    fn into_iter(self) -> Iter<'a, T> {
        self.iter()
    }
}

/// The cells of a [`TArray`].
#[must_use = "iterators do nothing unless consumed"]
pub struct Iter<'a, T> {
    array: &'a TArray<T>,
    indices: Range<usize>,
}

impl<'a, T> Iterator for Iter<'a, T> {
    type Item = &'a TCell<T>;

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        self.array.get(self.indices.next()?)
    }

    #[inline]
    fn nth(&mut self, skipped: usize) -> Option<Self::Item> {
        self.array.get(self.indices.nth(skipped)?)
    }

    #[inline]
    fn size_hint(&self) -> (usize, Option<usize>) {
        self.indices.size_hint()
    }
}

impl<T> DoubleEndedIterator for Iter<'_, T> {
    #[inline]
    fn next_back(&mut self) -> Option<Self::Item> {
        self.array.get(self.indices.next_back()?)
    }
}

impl<T> ExactSizeIterator for Iter<'_, T> {}

impl<T> FusedIterator for Iter<'_, T> {}

impl<T> Clone for Iter<'_, T> {
    fn clone(&self) -> Self {
        Self { array: self.array, indices: self.indices.clone() }
    }
}

impl<T> fmt::Debug for Iter<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Iter").field("indices", &self.indices).finish_non_exhaustive()
    }
}
