//! A sequence that grows and shrinks at its end.
//!
//! Each element has a slot of its own, and the slots beyond the end are empty. So an access by
//! index never reads the length, which only pushes and pops write.

mod chunks;

use std::fmt;
use std::ops::ControlFlow::{self, Continue};

use self::chunks::{Chunks, WIDTH};
use super::debug;
use super::walk::Direction::{self, Backward, Forward};
use super::walk::{pushed, walk_from};
use crate::{CellId, TCell, TVar, atomically};

/// A sequence that grows without copying its elements, and frees memory as it shrinks.
///
/// Pushes and pops conflict with each other. They do not conflict with changes to other elements,
/// and nor do those with each other.
///
/// ```
/// use stm_runtime::collections::TVec;
///
/// let scores = TVec::from_iter([3, 5]);
/// scores.push(8);
/// scores.modify(0, |score| *score += 1);
/// assert_eq!((scores.pop(), scores.to_vec()), (Some(8), vec![4, 5]));
/// ```
pub struct TVec<T> {
    len: TVar<usize>,
    chunks: Chunks<T>,
}

impl<T: Clone + Send + Sync + 'static> TVec<T> {
    /// An empty vector.
    #[must_use]
    pub fn new() -> Self {
        Self::from_iter([])
    }

    /// Adds an element at the end.
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn push(&self, item: T) {
        atomically(|| {
            let mut item = Some(item.clone());
            let index = self.len.read();
            self.len.write(index + 1);
            self.with_slot(index, |slot| slot.write(item.take()));
            if let Some(item) = item {
                self.chunks.add(index / WIDTH, item);
            }
        });
    }

    /// Removes the last element, and returns it.
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn pop(&self) -> Option<T> {
        atomically(|| self.take_last(T::clone))
    }

    /// A clone of the element at `index`.
    #[must_use]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn get(&self, index: usize) -> Option<T> {
        self.with(index, T::clone)
    }

    /// Looks at the element at `index` without cloning it.
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn with<R>(&self, index: usize, inspect: impl Fn(&T) -> R) -> Option<R> {
        atomically(|| {
            self.with_slot(index, |slot| slot.with(|item| item.as_ref().map(&inspect)))?
        })
    }

    /// Changes the element at `index`, if there is one.
    ///
    /// The closure works on a clone. If it looks at `index` it sees the element from before, and
    /// if it changes that element, it is overwritten. If it pops it, that stands.
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn modify<R>(&self, index: usize, change: impl Fn(&mut T) -> R) -> Option<R> {
        let modify_slot = |slot: &TCell<Option<T>>| {
            let mut item = slot.read()?;
            let result = change(&mut item);
            // The closure may have popped it.
            if slot.with(Option::is_some) {
                slot.write(Some(item));
            }
            Some(result)
        };
        atomically(|| self.with_slot(index, modify_slot)?)
    }

    /// Removes every element. This conflicts with every other change, unless there are none.
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn clear(&self) {
        atomically(|| while self.take_last(|_| ()).is_some() {});
    }

    /// The number of elements.
    #[must_use]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn len(&self) -> usize {
        self.len.read()
    }

    /// Whether there are no elements.
    #[must_use]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// All the elements, from one snapshot.
    #[must_use]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn to_vec(&self) -> Vec<T> {
        self.fold(Vec::new(), |all, item| pushed(all, item.clone()))
    }

    /// Folds the elements of one snapshot, in order, and clones none of them.
    ///
    /// If `step` changes the vector, it may or may not meet those changes. It meets every other
    /// element once.
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn fold<B: Clone>(&self, start: B, step: impl Fn(B, &T) -> B) -> B {
        self.fold_while(start, |so_far, item| Continue(step(so_far, item)))
    }

    /// [`fold`](Self::fold), until `step` breaks.
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn fold_while<B: Clone>(&self, start: B, step: impl Fn(B, &T) -> ControlFlow<B, B>) -> B {
        walk_from(start, |start| self.try_fold(Forward, start, &step))
    }

    /// [`fold_while`](Self::fold_while), from the last element to the first.
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn rfold_while<B: Clone>(&self, start: B, step: impl Fn(B, &T) -> ControlFlow<B, B>) -> B {
        walk_from(start, |start| self.try_fold(Backward, start, &step))
    }

    pub(crate) fn id(&self) -> CellId {
        self.len.id()
    }

    /// The caller has opened a transaction, as for all the methods below.
    pub(crate) fn try_fold<B, R>(
        &self,
        direction: Direction,
        start: B,
        mut step: impl FnMut(B, &T) -> ControlFlow<R, B>,
    ) -> ControlFlow<R, B> {
        let len = self.len.read();
        direction.try_fold(0..len.div_ceil(WIDTH), start, |so_far, number| {
            // Chunks and elements are missing only if `step` has popped them.
            let Some(chunk) = self.chunks.with(number, Clone::clone) else {
                return Continue(so_far);
            };
            direction.try_fold(0..WIDTH.min(len - number * WIDTH), so_far, |so_far, slot| {
                chunk[slot].with(|item| match item {
                    Some(item) => step(so_far, item),
                    None => Continue(so_far),
                })
            })
        })
    }

    fn take_last<R>(&self, inspect: impl Fn(&T) -> R) -> Option<R> {
        let index = self.len.read().checked_sub(1)?;
        let result = self.with(index, inspect);
        self.len.write(index);
        self.with_slot(index, |slot| slot.write(None));
        // One empty chunk stays, so that pushing and popping at its edge allocates nothing. The
        // length is read again, since a write can run a destructor that pushes.
        if index.is_multiple_of(WIDTH) && self.len.read() <= index {
            self.chunks.free(index / WIDTH + 1);
        }
        result
    }

    fn with_slot<R>(&self, index: usize, visit: impl FnOnce(&TCell<Option<T>>) -> R) -> Option<R> {
        self.chunks.with(index / WIDTH, |chunk| visit(&chunk[index % WIDTH]))
    }
}

impl<T> Clone for TVec<T> {
    fn clone(&self) -> Self {
        Self { len: self.len.clone(), chunks: self.chunks.clone() }
    }
}

impl<T: Clone + Send + Sync + 'static> Default for TVec<T> {
    fn default() -> Self {
        Self::new()
    }
}

impl<T: Clone + Send + Sync + 'static> From<Vec<T>> for TVec<T> {
    fn from(items: Vec<T>) -> Self {
        Self { len: TVar::new(items.len()), chunks: Chunks::new(items.into_iter()) }
    }
}

/// This runs no transaction, so the elements are there even if an enclosing one aborts.
impl<T: Clone + Send + Sync + 'static> FromIterator<T> for TVec<T> {
    fn from_iter<I: IntoIterator<Item = T>>(items: I) -> Self {
        Vec::from_iter(items).into()
    }
}

impl<T: Clone + Send + Sync + fmt::Debug + 'static> fmt::Debug for TVec<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        debug::list(f, self.id(), || self.to_vec())
    }
}
