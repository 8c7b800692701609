//! The cells of a hash map: a trie in which a hash picks the way down to one *bucket*.
//!
//! An operation writes the bucket of its key. A full bucket becomes a branch, which writes only the
//! same cell. A sparse branch becomes a bucket again, which also writes every cell that it cuts
//! off, and so conflicts with any change that would be lost in one of them.
//!
//! No cell is accessed by its own methods, since `diagnostics` is told of keys instead.

use std::mem::replace;
use std::ops::ControlFlow::{self, Break, Continue};

use crate::collections::navigation::{IsCurrent, is_current, navigate};
use crate::collections::row::Row;
use crate::collections::{TArray, logical};
use crate::sync::capacity;
use crate::{TCell, transaction};

/// As many as keep an empty map under 2 kB, so that the keys of a small one seldom share a bucket.
const ROOTS: usize = capacity(24, 1);
const BRANCH_BITS: u32 = capacity(4, 1) as u32;
const BRANCH_LEN: usize = 1 << BRANCH_BITS;
/// A bucket with more becomes a branch, unless all its hashes are equal.
const FULL_BUCKET: usize = capacity(16, 2);
/// A branch with no more than this may become a bucket. The lower it is, the more branches a map
/// gathers as keys come and go.
const SPARSE_BRANCH: usize = capacity(15, 2);
/// A removal that leaves more than this in its bucket does not look at the others in its branch.
const SPARSE_BUCKET: usize = capacity(2, 0);

#[derive(Clone, Copy)]
pub(super) struct Hashed<T> {
    pub(super) hash: u64,
    pub(super) item: T,
}

pub(super) type Bucket<T> = Row<Hashed<T>>;

#[derive(Clone)]
enum Node<T> {
    Bucket(Bucket<T>),
    Branch(TArray<Node<T>>),
}

pub(super) struct Trie<T>(TArray<Node<T>>);

/// The roots go by the high bits of a hash, and the branches by the low ones.
fn root_index(hash: u64) -> usize {
    (((hash >> 32) * ROOTS as u64) >> 32) as usize
}

fn child_index(hash: u64, depth: u32) -> usize {
    (hash >> (depth * BRANCH_BITS)) as usize % BRANCH_LEN
}

impl<T: Clone + Send + Sync + 'static> Trie<T> {
    pub(super) fn empty() -> Self {
        Self(TArray::from_fn(ROOTS, |_| Node::Bucket(Row::empty())))
    }

    pub(super) fn holding(items: &Bucket<T>) -> Self {
        let roots = items.deal(ROOTS, |item| root_index(item.hash));
        Self(roots.into_iter().map(|items| Node::holding(items, 0)).collect())
    }

    /// Looks at the bucket for `hash`.
    #[inline]
    pub(super) fn find<R>(&self, hash: u64, inspect: impl Fn(&Bucket<T>) -> R) -> R {
        logical::read_key(self.owner(), hash);
        Node::find(&self.0[root_index(hash)], hash, 0, &inspect)
    }

    /// Like [`find`](Self::find), but `change` may return a replacement for the bucket, if that is
    /// still current.
    pub(super) fn edit<R>(
        &self,
        hash: u64,
        change: impl Fn(&Bucket<T>, IsCurrent) -> (R, Option<Bucket<T>>),
    ) -> R {
        logical::read_key(self.owner(), hash);
        let change = |bucket: &Bucket<T>, is_current: IsCurrent| {
            let (result, replacement) = change(bucket, is_current);
            (result, replacement.inspect(|_| logical::write_key(self.owner(), hash)))
        };
        Node::edit(&self.0[root_index(hash)], hash, 0, &change).0
    }

    pub(super) fn try_fold<B, R>(
        &self,
        start: B,
        mut step: impl FnMut(B, &Hashed<T>) -> ControlFlow<R, B>,
    ) -> ControlFlow<R, B> {
        logical::read_all_keys(self.owner());
        Node::try_fold_buckets(&self.0, start, &mut |so_far, bucket| {
            bucket.iter().try_fold(so_far, &mut step)
        })
    }

    /// Writes every cell, and returns how many items there were.
    pub(super) fn clear(&self) -> usize {
        logical::write_all_keys(self.owner());
        self.0.iter().map(Node::clear).sum()
    }

    #[inline(always)]
    fn owner(&self) -> &TCell<Node<T>> {
        &self.0[0]
    }
}

impl<T> Clone for Trie<T> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<T: Clone + Send + Sync + 'static> Node<T> {
    fn holding(items: Bucket<T>, depth: u32) -> Self {
        if items.len() <= FULL_BUCKET || items.iter().all(|item| item.hash == items[0].hash) {
            return Self::Bucket(items);
        }
        let children = items.deal(BRANCH_LEN, |item| child_index(item.hash, depth));
        Self::Branch(children.into_iter().map(|items| Self::holding(items, depth + 1)).collect())
    }

    fn find<R>(cell: &TCell<Self>, hash: u64, depth: u32, inspect: &impl Fn(&Bucket<T>) -> R) -> R {
        navigate(cell, |node| match node {
            Self::Bucket(bucket) => inspect(bucket),
            Self::Branch(children) => {
                Self::find(&children[child_index(hash, depth)], hash, depth + 1, inspect)
            }
        })
    }

    /// Also says whether the node has shrunk so far that its parent may be sparse.
    fn edit<R>(
        cell: &TCell<Self>,
        hash: u64,
        depth: u32,
        change: &impl Fn(&Bucket<T>, IsCurrent) -> (R, Option<Bucket<T>>),
    ) -> (R, bool) {
        let mut replacement = None;
        let (result, has_shrunk) = navigate(cell, |node| match node {
            Self::Bucket(bucket) => {
                let result;
                (result, replacement) = change(bucket, &|| is_current(cell, node));
                let is_sparse = |new: &Bucket<T>| new.len() < bucket.len().min(SPARSE_BUCKET + 1);
                (result, replacement.as_ref().is_some_and(is_sparse))
            }
            Self::Branch(children) => {
                Self::edit(&children[child_index(hash, depth)], hash, depth + 1, change)
            }
        });
        let Some(bucket) = replacement else {
            return (result, has_shrunk && Self::collapse_if_sparse(cell));
        };
        // Written while it is borrowed, the old bucket would be kept until the transaction ends.
        transaction::write(cell, Self::holding(bucket, depth));
        (result, has_shrunk)
    }

    fn collapse_if_sparse(cell: &TCell<Self>) -> bool {
        let collapsed = navigate(cell, |node| {
            let Self::Branch(children) = node else { return None };
            let mut count = |room: usize, bucket: &Bucket<T>| {
                room.checked_sub(bucket.len()).map_or(Break(()), Continue)
            };
            Self::try_fold_buckets(children, SPARSE_BRANCH, &mut count).continue_value()?;
            let mut gather = |all: Bucket<T>, bucket: &Bucket<T>| {
                Continue::<(), _>(if bucket.len() == 0 { all } else { Row::concat([&all, bucket]) })
            };
            let all = Self::try_fold_buckets(children, Row::empty(), &mut gather);
            Some((all.continue_value()?, children.clone()))
        });
        let Some((all, cut_off)) = collapsed else { return false };
        transaction::write(cell, Self::Bucket(all));
        cut_off.iter().for_each(Self::retire);
        true
    }

    /// Writes the cells of a subtree, but leaves their values for a walk that is still inside it.
    fn retire(cell: &TCell<Self>) {
        transaction::modify(cell, |node| {
            if let Self::Branch(children) = node {
                children.iter().for_each(Self::retire);
            }
        });
    }

    fn clear(cell: &TCell<Self>) -> usize {
        match transaction::modify(cell, |node| replace(node, Self::Bucket(Row::empty()))) {
            Self::Bucket(bucket) => bucket.len(),
            Self::Branch(children) => children.iter().map(Self::clear).sum(),
        }
    }

    fn try_fold_buckets<B, R>(
        cells: &TArray<Self>,
        start: B,
        step: &mut impl FnMut(B, &Bucket<T>) -> ControlFlow<R, B>,
    ) -> ControlFlow<R, B> {
        cells.iter().try_fold(start, |so_far, cell| {
            navigate(cell, |node| match node {
                Self::Bucket(bucket) => step(so_far, bucket),
                Self::Branch(children) => Self::try_fold_buckets(children, so_far, step),
            })
        })
    }
}
