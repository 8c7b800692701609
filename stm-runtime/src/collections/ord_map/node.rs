//! The nodes of a B+ tree as plain values: how they are built, split and joined.

use std::ops::Range;

use crate::TVar;
use crate::collections::navigation::navigate;
use crate::collections::row;
use crate::raw::is_primitive;
use crate::sync::capacity;

/// How many pairs a leaf, or children a branch, may have. Only the root may have fewer.
struct Limits {
    least: usize,
    most: usize,
}

/// Leaves are small, because each is one cell, and a change copies all of it.
const LEAF: Limits = Limits { least: capacity(4, 1), most: capacity(16, 2) };
const BRANCH: Limits = Limits { least: capacity(8, 2), most: capacity(32, 3) };

/// A node holds a full leaf of 16-byte pairs, or a full branch of 8-byte keys, in its own box.
pub(super) type Row<T> = row::Row<T, 32>;
pub(super) type Leaf<K, V> = Row<(K, V)>;
pub(super) type NodeCell<K, V> = TVar<Node<K, V>>;

#[derive(Clone)]
pub(super) enum Node<K, V> {
    Leaf(Leaf<K, V>),
    Branch(Branch<K, V>),
}

#[derive(Clone)]
pub(super) struct Branch<K, V> {
    /// Each is above the keys of the child at its own index, and not above those of the next.
    pub(super) separators: Row<K>,
    pub(super) children: Box<[NodeCell<K, V>]>,
}

/// The partition point of a row that is sorted by `K`s. Comparing all of them costs less than the
/// cache misses of a binary search, if they are integers.
#[inline]
pub(super) fn rank<K, T: Clone>(row: &Row<T>, is_before: impl Fn(&T) -> bool) -> usize {
    if is_primitive::<K>() { row.count(is_before) } else { row.partition_point(is_before) }
}

impl Limits {
    /// Cuts `len` items into even groups, with room for each to grow.
    fn group_sizes(&self, len: usize) -> impl Iterator<Item = usize> + use<> {
        let groups = len.div_ceil((self.most * 7).div_ceil(8));
        (0..groups).map(move |group| len / groups + usize::from(group < len % groups))
    }
}

impl<K: Clone + Send + Sync + 'static, V: Clone + Send + Sync + 'static> Node<K, V> {
    pub(super) fn empty() -> Self {
        Self::Leaf(Row::empty())
    }

    /// The root of a tree for pairs whose keys ascend.
    pub(super) fn from_sorted(mut pairs: impl ExactSizeIterator<Item = (K, V)>) -> Self {
        let sizes = LEAF.group_sizes(pairs.len());
        let leaves = sizes.map(|size| Row::from_iter(pairs.by_ref().take(size)));
        // Each node comes with its least key.
        let mut level = Vec::from_iter(leaves.map(|leaf| (leaf[0].0.clone(), Self::Leaf(leaf))));
        while level.len() > 1 {
            let mut below = level.into_iter();
            let sizes = BRANCH.group_sizes(below.len());
            let branch = |size| {
                let (mut keys, children): (Vec<_>, Vec<_>) = below.by_ref().take(size).unzip();
                let least = keys.remove(0);
                let children = children.into_iter().map(TVar::new).collect();
                (least, Self::Branch(Branch { separators: Row::from_iter(keys), children }))
            };
            level = sizes.map(branch).collect();
        }
        level.pop().map_or_else(Self::empty, |(_, root)| root)
    }

    fn len_and_limits(&self) -> (usize, Limits) {
        match self {
            Self::Leaf(leaf) => (leaf.len(), LEAF),
            Self::Branch(branch) => (branch.children.len(), BRANCH),
        }
    }

    pub(super) fn is_overfull(&self) -> bool {
        let (len, limits) = self.len_and_limits();
        len > limits.most
    }

    pub(super) fn is_within_limits(&self) -> bool {
        let (len, limits) = self.len_and_limits();
        (limits.least..=limits.most).contains(&len)
    }

    /// A branch over the two halves of this node, in new cells.
    pub(super) fn split(&self) -> Branch<K, V> {
        let (len, _) = self.len_and_limits();
        let middle = len / 2;
        let separators = match self {
            Self::Leaf(leaf) => Row::of(leaf[middle].0.clone()),
            Self::Branch(branch) => branch.separators.slice(middle - 1..middle),
        };
        let halves = [0..middle, middle..len].map(|half| TVar::new(self.slice(half)));
        Branch { separators, children: halves.into() }
    }

    fn slice(&self, range: Range<usize>) -> Self {
        match self {
            Self::Leaf(leaf) => Self::Leaf(leaf.slice(range)),
            Self::Branch(branch) => Self::Branch(Branch {
                separators: branch.separators.slice(range.start..range.end - 1),
                children: branch.children[range].into(),
            }),
        }
    }

    fn join(&self, separator: &Row<K>, next: &Self) -> Self {
        match (self, next) {
            (Self::Leaf(left), Self::Leaf(right)) => Self::Leaf(Row::concat([left, right])),
            (Self::Branch(left), Self::Branch(right)) => Self::Branch(Branch {
                separators: Row::concat([&left.separators, separator, &right.separators]),
                children: left.children.iter().chain(&right.children).cloned().collect(),
            }),
            _ => unreachable!("all leaves are at the same depth"),
        }
    }
}

impl<K: Clone + Send + Sync + 'static, V: Clone + Send + Sync + 'static> Branch<K, V> {
    /// If the child at `index` is outside its limits, a copy of this branch in which it is split
    /// or evened out with a neighbour, and the children that the copy no longer has.
    pub(super) fn rebalanced(&self, index: usize) -> Option<(Self, &[NodeCell<K, V>])> {
        let (replaced, new) = navigate(self.children.get(index)?, |child| {
            if child.is_within_limits() {
                None
            } else if child.is_overfull() {
                Some((index..index + 1, child.split()))
            } else {
                let left = index.min(self.children.len().checked_sub(2)?);
                Some((left..left + 2, self.even_out(left)))
            }
        })?;
        let (before, after) = (&self.children[..replaced.start], &self.children[replaced.end..]);
        let copy = Self {
            separators: self.separators.splice(replaced.start..replaced.end - 1, &new.separators),
            children: before.iter().cloned().chain(new.children).chain(after.to_vec()).collect(),
        };
        Some((copy, &self.children[replaced]))
    }

    /// A branch over one or two new cells, with the contents of the child at `left` and the next.
    fn even_out(&self, left: usize) -> Self {
        let separator = self.separators.slice(left..left + 1);
        let joined = navigate(&self.children[left], |first| {
            navigate(&self.children[left + 1], |second| first.join(&separator, second))
        });
        if joined.is_overfull() {
            joined.split()
        } else {
            Self { separators: Row::empty(), children: [TVar::new(joined)].into() }
        }
    }
}
