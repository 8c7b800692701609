//! How a map's `modify` and `upsert` store a pair without looking its key up twice.
//!
//! The user's closure runs while the node is borrowed. It seldom changes that node, but it may.

use std::ops::Range;

use super::navigation::IsCurrent;
use super::row::{Item, Row};
use super::stripes::Len;

/// What has become of the changed pair.
pub(super) enum Stored<T> {
    Replaced,
    Added,
    /// The closure has changed the node, so the pair's place is no longer known.
    NotYet(Item<T>),
}

impl<T: Clone> Stored<T> {
    /// Also returns the replacement for `row`, with `new` at `place`, if `row` is still current.
    #[inline]
    pub(super) fn splice<const ROOM: usize>(
        row: &Row<T, ROOM>,
        is_current: IsCurrent,
        place: Range<usize>,
        new: Item<T>,
    ) -> (Self, Option<Row<T, ROOM>>) {
        if !is_current() {
            return (Self::NotYet(new), None);
        }
        let stored = if place.is_empty() { Self::Added } else { Self::Replaced };
        (stored, Some(row.splice(place, &new)))
    }

    #[inline]
    pub(super) fn finish(self, len: &Len, store_afresh: impl Fn(&Item<T>)) {
        match self {
            Self::Replaced => {}
            Self::Added => len.increment(),
            Self::NotYet(new) => store_afresh(&new),
        }
    }
}
