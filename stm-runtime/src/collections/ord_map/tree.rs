//! The cells of an ordered map: a B+ tree with one node in each.
//!
//! A cell covers the same range of keys for as long as it lives. An operation writes the leaf that
//! covers its key, so it is not harmed if the branches above are rearranged meanwhile. Splitting
//! or joining puts new cells in the parent, and also writes those that it cuts off, so it conflicts
//! with any change that would be lost in one of them.

use std::borrow::Borrow;
use std::ops::Bound::{self, Excluded, Included, Unbounded};
use std::ops::ControlFlow;

use super::node::{Leaf, Node, NodeCell, Row, rank};
use crate::collections::navigation::{IsCurrent, arrive_at, is_current, navigate, write_at};
use crate::collections::walk::Direction;
use crate::raw::Draft;
use crate::{TCell, TVar, atomically};

pub(super) type Bounds<'a, Q> = (Bound<&'a Q>, Bound<&'a Q>);

pub(super) struct Tree<K, V>(NodeCell<K, V>);

/// Picks the child that covers `key`, from a branch's separators.
pub(super) fn towards<K, Q>(key: &Q) -> impl Fn(&Row<K>) -> usize
where
    K: Borrow<Q> + Clone,
    Q: Ord + ?Sized,
{
    move |separators| rank::<K, _>(separators, |separator| separator.borrow().cmp(key).is_le())
}

impl<K: Clone + Send + Sync + 'static, V: Clone + Send + Sync + 'static> Tree<K, V> {
    pub(super) fn from_sorted(pairs: impl ExactSizeIterator<Item = (K, V)>) -> Self {
        Self(TVar::new(Node::from_sorted(pairs)))
    }

    /// Looks at the leaf that `way` leads to.
    #[inline]
    pub(super) fn find<R>(
        &self,
        way: impl Fn(&Row<K>) -> usize,
        inspect: impl Fn(&Leaf<K, V>) -> R,
    ) -> R {
        Self::find_below(&self.0, &way, &inspect)
    }

    /// Like [`find`](Self::find), but `change` may return a replacement for the leaf, if that is
    /// still current.
    pub(super) fn edit<R>(
        &self,
        way: impl Fn(&Row<K>) -> usize,
        change: impl Fn(&Leaf<K, V>, IsCurrent) -> (R, Option<Leaf<K, V>>),
    ) -> R {
        let (result, has_left_limits) = Self::edit_below(&self.0, &way, &change);
        if has_left_limits {
            self.adjust_height();
        }
        result
    }

    /// Reads only the leaves that cover some of `bounds`, and all of those unless `step` breaks.
    pub(super) fn try_fold<Q: Ord + ?Sized, B, R>(
        &self,
        bounds: Bounds<Q>,
        direction: Direction,
        start: B,
        mut step: impl FnMut(B, &K, &V) -> ControlFlow<R, B>,
    ) -> ControlFlow<R, B>
    where
        K: Borrow<Q>,
    {
        Self::try_fold_below(&self.0, bounds, direction, start, &mut step)
    }

    /// Only the root can be an empty leaf, so this depends on no other cell.
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub(super) fn is_empty(&self) -> bool {
        atomically(|| self.0.with(|root| matches!(root, Node::Leaf(leaf) if leaf.len() == 0)))
    }

    /// Writes every cell, and returns how many pairs there were.
    pub(super) fn clear(&self) -> usize {
        Self::clear_below(&self.0)
    }

    fn find_below<R>(
        cell: &TCell<Node<K, V>>,
        way: &impl Fn(&Row<K>) -> usize,
        inspect: &impl Fn(&Leaf<K, V>) -> R,
    ) -> R {
        navigate(cell, |node| match node {
            Node::Leaf(leaf) => {
                arrive_at(cell);
                inspect(leaf)
            }
            Node::Branch(branch) => {
                Self::find_below(&branch.children[way(&branch.separators)], way, inspect)
            }
        })
    }

    /// Also says whether it has left the node outside its limits.
    fn edit_below<R>(
        cell: &TCell<Node<K, V>>,
        way: &impl Fn(&Row<K>) -> usize,
        change: &impl Fn(&Leaf<K, V>, IsCurrent) -> (R, Option<Leaf<K, V>>),
    ) -> (R, bool) {
        let (result, replacement, unbalanced_child) = navigate(cell, |node| match node {
            Node::Leaf(leaf) => {
                arrive_at(cell);
                let (result, replacement) = change(leaf, &|| is_current(cell, node));
                // Boxed here, it is not copied down the stack.
                (result, replacement.map(|leaf| Draft::new(Node::Leaf(leaf))), None)
            }
            Node::Branch(branch) => {
                let index = way(&branch.separators);
                let (result, has_left) = Self::edit_below(&branch.children[index], way, change);
                (result, None, has_left.then_some(index))
            }
        });
        // Written while it is borrowed, the old node would be kept until the transaction ends.
        let has_left_limits = match (replacement, unbalanced_child) {
            (Some(leaf), _) => Self::store(cell, leaf, &[]),
            (None, Some(index)) => Self::rebalance(cell, index),
            (None, None) => false,
        };
        (result, has_left_limits)
    }

    /// Reads the branch afresh, since a write can run a destructor that uses the map.
    fn rebalance(cell: &TCell<Node<K, V>>, index: usize) -> bool {
        let rebalanced = navigate(cell, |node| {
            let Node::Branch(branch) = node else { return None };
            let (branch, cut_off) = branch.rebalanced(index)?;
            Some((Draft::new(Node::Branch(branch)), cut_off.to_vec()))
        });
        rebalanced.is_some_and(|(new, cut_off)| Self::store(cell, new, &cut_off))
    }

    /// The root keeps its cell, so the tree grows and shrinks just below it.
    fn adjust_height(&self) {
        let adjusted = navigate(&self.0, |root| match root {
            _ if root.is_overfull() => Some((Node::Branch(root.split()), None)),
            Node::Branch(branch) if branch.children.len() == 1 => {
                let child = &branch.children[0];
                Some((navigate(child, Node::clone), Some(child.clone())))
            }
            _ => None,
        });
        if let Some((root, cut_off)) = adjusted {
            Self::store(&self.0, Draft::new(root), cut_off.as_slice());
        }
    }

    /// Says whether the node is outside its limits.
    fn store(
        cell: &TCell<Node<K, V>>,
        node: Draft<Node<K, V>>,
        cut_off: &[NodeCell<K, V>],
    ) -> bool {
        let is_within_limits = node.is_within_limits();
        write_at(cell, node);
        // They keep their values, for a walk that is still inside them.
        cut_off.iter().for_each(|cell| cell.modify(|_| ()));
        !is_within_limits
    }

    fn try_fold_below<Q: Ord + ?Sized, B, R>(
        cell: &TCell<Node<K, V>>,
        bounds: Bounds<Q>,
        direction: Direction,
        start: B,
        step: &mut impl FnMut(B, &K, &V) -> ControlFlow<R, B>,
    ) -> ControlFlow<R, B>
    where
        K: Borrow<Q>,
    {
        navigate(cell, |node| match node {
            Node::Leaf(leaf) => {
                arrive_at(cell);
                let first = match bounds.0 {
                    Included(least) => {
                        leaf.partition_point(|(key, _)| key.borrow().cmp(least).is_lt())
                    }
                    Excluded(below) => {
                        leaf.partition_point(|(key, _)| key.borrow().cmp(below).is_le())
                    }
                    Unbounded => 0,
                };
                let end = count_up_to(bounds.1, leaf, |(key, _)| key.borrow());
                direction.try_fold(first..end, start, |so_far, index| {
                    let (key, value) = &leaf[index];
                    step(so_far, key, value)
                })
            }
            Node::Branch(branch) => {
                let first = match bounds.0 {
                    Included(key) | Excluded(key) => towards(key)(&branch.separators),
                    Unbounded => 0,
                };
                let last = count_up_to(bounds.1, &branch.separators, K::borrow);
                direction.try_fold(first..last + 1, start, |so_far, index| {
                    Self::try_fold_below(&branch.children[index], bounds, direction, so_far, step)
                })
            }
        })
    }

    fn clear_below(cell: &TCell<Node<K, V>>) -> usize {
        match cell.replace(Node::empty()) {
            Node::Leaf(leaf) => leaf.len(),
            Node::Branch(branch) => {
                branch.children.iter().map(|cell| Self::clear_below(cell)).sum()
            }
        }
    }
}

/// How many items of a sorted row are not beyond an upper bound.
fn count_up_to<T: Clone, Q: Ord + ?Sized>(
    end: Bound<&Q>,
    row: &Row<T>,
    key: impl Fn(&T) -> &Q,
) -> usize {
    match end {
        Included(most) => row.partition_point(|item| key(item).cmp(most).is_le()),
        Excluded(above) => row.partition_point(|item| key(item).cmp(above).is_lt()),
        Unbounded => row.len(),
    }
}

impl<K, V> Clone for Tree<K, V> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}
