//! Reading an ordered map in order.

use std::borrow::Borrow;
use std::ops::Bound::Unbounded;
use std::ops::ControlFlow::{self, Break, Continue};
use std::ops::RangeBounds;

use super::TOrdMap;
use crate::atomically;
use crate::collections::walk::Direction::{self, Backward, Forward};
use crate::collections::walk::{pushed, walk_from};

impl<K, V> TOrdMap<K, V>
where
    K: Ord + Clone + Send + Sync + 'static,
    V: Clone + Send + Sync + 'static,
{
    /// The pair with the least key.
    #[must_use]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn first(&self) -> Option<(K, V)> {
        self.pair_at_start(Forward)
    }

    /// The pair with the greatest key.
    #[must_use]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn last(&self) -> Option<(K, V)> {
        self.pair_at_start(Backward)
    }

    /// All keys and values in order, from one snapshot.
    #[must_use]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn to_vec(&self) -> Vec<(K, V)> {
        self.range::<K, _>(..)
    }

    /// The keys within `bounds` and their values, in order and from one snapshot. There are none if
    /// the range ends before it starts.
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn range<Q: Ord + ?Sized, R: RangeBounds<Q>>(&self, bounds: R) -> Vec<(K, V)>
    where
        K: Borrow<Q>,
    {
        self.fold_range_while(bounds, Vec::new(), |all, key, value| {
            Continue(pushed(all, (key.clone(), value.clone())))
        })
    }

    /// Folds the keys and values of one snapshot, in order, and clones none of them.
    ///
    /// If `step` changes the map, it may or may not meet those changes. It meets every other key
    /// once.
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn fold<B: Clone>(&self, start: B, step: impl Fn(B, &K, &V) -> B) -> B {
        self.fold_while(start, |so_far, key, value| Continue(step(so_far, key, value)))
    }

    /// [`fold`](Self::fold), until `step` breaks.
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn fold_while<B: Clone>(
        &self,
        start: B,
        step: impl Fn(B, &K, &V) -> ControlFlow<B, B>,
    ) -> B {
        walk_from(start, |start| self.try_fold(Forward, start, &step))
    }

    /// [`fold_while`](Self::fold_while), from the greatest key down.
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn rfold_while<B: Clone>(
        &self,
        start: B,
        step: impl Fn(B, &K, &V) -> ControlFlow<B, B>,
    ) -> B {
        walk_from(start, |start| self.try_fold(Backward, start, &step))
    }

    /// [`fold_while`](Self::fold_while), over the keys within `bounds`.
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn fold_range_while<Q: Ord + ?Sized, B: Clone>(
        &self,
        bounds: impl RangeBounds<Q>,
        start: B,
        step: impl Fn(B, &K, &V) -> ControlFlow<B, B>,
    ) -> B
    where
        K: Borrow<Q>,
    {
        let bounds = (bounds.start_bound(), bounds.end_bound());
        walk_from(start, |start| self.tree.try_fold(bounds, Forward, start, &step))
    }

    /// [`fold_range_while`](Self::fold_range_while), from the greatest key down.
    ///
    /// ```
    /// use std::ops::ControlFlow::Break;
    /// use stm_runtime::collections::TOrdMap;
    ///
    /// let rates = TOrdMap::from_iter([(0, "low"), (100, "middle"), (1_000, "high")]);
    /// let rate = rates.rfold_range_while(..=250, None, |_, _, &rate| Break(Some(rate)));
    /// assert_eq!(rate, Some("middle"));
    /// ```
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn rfold_range_while<Q: Ord + ?Sized, B: Clone>(
        &self,
        bounds: impl RangeBounds<Q>,
        start: B,
        step: impl Fn(B, &K, &V) -> ControlFlow<B, B>,
    ) -> B
    where
        K: Borrow<Q>,
    {
        let bounds = (bounds.start_bound(), bounds.end_bound());
        walk_from(start, |start| self.tree.try_fold(bounds, Backward, start, &step))
    }

    #[cfg_attr(feature = "diagnostics", track_caller)]
    fn pair_at_start(&self, direction: Direction) -> Option<(K, V)> {
        let clone = |(), key: &K, value: &V| Break((key.clone(), value.clone()));
        atomically(|| self.try_fold(direction, (), clone).break_value())
    }

    /// The caller has opened a transaction.
    pub(crate) fn try_fold<B, R>(
        &self,
        direction: Direction,
        start: B,
        step: impl FnMut(B, &K, &V) -> ControlFlow<R, B>,
    ) -> ControlFlow<R, B> {
        self.tree.try_fold::<K, _, _>((Unbounded, Unbounded), direction, start, step)
    }
}
