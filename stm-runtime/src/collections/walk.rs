//! What the collections' walks have in common.

use std::ops::{ControlFlow, Range};

use crate::atomically;

#[derive(Clone, Copy)]
pub(crate) enum Direction {
    Forward,
    Backward,
}

impl Direction {
    pub(super) fn try_fold<B, R>(
        self,
        mut indices: Range<usize>,
        start: B,
        step: impl FnMut(B, usize) -> ControlFlow<R, B>,
    ) -> ControlFlow<R, B> {
        match self {
            Self::Forward => indices.try_fold(start, step),
            Self::Backward => indices.try_rfold(start, step),
        }
    }
}

/// Runs `walk` as a transaction. Each attempt starts from a clone of `start`.
#[cfg_attr(feature = "diagnostics", track_caller)]
pub(super) fn walk_from<B: Clone>(start: B, walk: impl Fn(B) -> ControlFlow<B, B>) -> B {
    atomically(|| match walk(start.clone()) {
        ControlFlow::Continue(result) | ControlFlow::Break(result) => result,
    })
}

/// A step that collects.
pub(super) fn pushed<T>(mut items: Vec<T>, item: T) -> Vec<T> {
    items.push(item);
    items
}
