//! A sum that is spread over several cells, so that each thread adds to one of its own.

use super::TArray;
use super::navigation::navigate;
use crate::sync::thread_index;
use crate::transaction::observe::{self, Part, Use};
use crate::wait::hints;
use crate::{CellId, atomically, transaction};

#[derive(Clone)]
pub(super) struct Stripes(TArray<i64>);

impl Stripes {
    /// `count` is a power of two, and at least 2.
    pub(super) fn new(count: usize, sum: i64) -> Self {
        Self(TArray::from_fn(count, |index| if index == 0 { sum } else { 0 }))
    }

    /// Wraps, since one stripe can overflow while the sum does not.
    #[inline]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub(super) fn add(&self, amount: i64) {
        // Reversing the bits puts the first few threads' stripes on different cache lines.
        let stripe = &self.0[thread_index().reverse_bits() >> (usize::BITS - self.0.len().ilog2())];
        hints::ignore(self.id(), stripe);
        let _call = observe::access(&self.0[0], Part::Sum, Use::Contribute);
        transaction::modify(stripe, |part| *part = part.wrapping_add(amount));
    }

    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub(super) fn sum(&self) -> i64 {
        hints::depend_on(self.id());
        atomically(|| {
            observe::access(&self.0[0], Part::Sum, Use::Read);
            self.0.iter().map(|stripe| navigate(stripe, |part| *part)).fold(0, i64::wrapping_add)
        })
    }

    #[inline]
    fn id(&self) -> CellId {
        self.0[0].id()
    }
}

/// The number of keys in a map.
#[derive(Clone)]
pub(super) struct Len(Stripes);

impl Len {
    pub(super) fn new(len: usize) -> Self {
        Self(Stripes::new(crate::sync::capacity(32, 2), len as i64))
    }

    #[inline]
    pub(super) fn increment(&self) {
        self.0.add(1);
    }

    #[inline]
    pub(super) fn subtract(&self, count: usize) {
        self.0.add(-(count as i64));
    }

    pub(super) fn id(&self) -> CellId {
        self.0.id()
    }

    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub(super) fn get(&self) -> usize {
        self.0.sum() as usize
    }
}
