//! A hash map, as a trie of arrays.
//!
//! A key's hash picks a path down to one *bucket* cell, which is all that an operation on that key
//! writes. A full bucket grows by becoming a branch, which also writes only that cell. So there is
//! no resizing and no size counter to conflict on, and no write skew between operations.

use std::borrow::Borrow;
use std::fmt;
use std::hash::{BuildHasher, Hash, RandomState};
use std::sync::Arc;

use super::TArray;
use crate::atomically;
use crate::sync::capacity;

/// The root is wide so that even the keys of a small map rarely share a bucket.
const ROOT_BITS: u32 = capacity(8, 0) as u32;
const BRANCH_BITS: u32 = 4;
const BUCKET_LEN: usize = 4;

struct Pair<K, V> {
    hash: u64,
    key: K,
    value: V,
}

/// Pairs are shared, so that rewriting a bucket clones none of users' keys and values.
type Pairs<K, V> = Vec<Arc<Pair<K, V>>>;

enum Node<K, V> {
    Bucket(Pairs<K, V>),
    Branch(TArray<Node<K, V>>),
}

impl<K, V> Clone for Node<K, V> {
    fn clone(&self) -> Self {
        match self {
            Self::Bucket(pairs) => Self::Bucket(pairs.clone()),
            Self::Branch(children) => Self::Branch(children.clone()),
        }
    }
}

/// The child that `hash` picks, of a branch that has `len`, when `used` bits have led to it.
fn child_index(hash: u64, used: u32, len: usize) -> usize {
    (hash >> used) as usize & (len - 1)
}

impl<K: Send + Sync + 'static, V: Send + Sync + 'static> Node<K, V> {
    /// A node for pairs whose hashes agree in their first `used` bits.
    fn holding(pairs: Pairs<K, V>, used: u32) -> Self {
        if pairs.len() <= BUCKET_LEN || pairs.iter().all(|pair| pair.hash == pairs[0].hash) {
            Self::Bucket(pairs)
        } else {
            Self::Branch(Self::spread(pairs, used, BRANCH_BITS))
        }
    }

    fn spread(pairs: Pairs<K, V>, used: u32, bits: u32) -> TArray<Self> {
        let mut children = vec![Vec::new(); 1 << bits];
        for pair in pairs {
            children[child_index(pair.hash, used, 1 << bits)].push(pair);
        }
        children.into_iter().map(|pairs| Self::holding(pairs, used + bits)).collect()
    }

    /// Calls `visit` on the bucket for `hash`, which may return pairs to replace the bucket's.
    fn descend<R>(
        branch: &TArray<Self>,
        hash: u64,
        used: u32,
        visit: impl FnOnce(&Pairs<K, V>) -> (R, Option<Pairs<K, V>>),
    ) -> R {
        let cell = &branch[child_index(hash, used, branch.len())];
        let used = used + branch.len().ilog2();
        let (result, replacement) = cell.with(|node| match node {
            Self::Bucket(pairs) => visit(pairs),
            Self::Branch(children) => (Self::descend(children, hash, used, visit), None),
        });
        // Written inside `with`, the old bucket would be kept until the transaction ends.
        if let Some(pairs) = replacement {
            cell.write(Self::holding(pairs, used));
        }
        result
    }

    fn is_empty(branch: &TArray<Self>) -> bool {
        branch.iter().all(|cell| {
            cell.with(|node| match node {
                Self::Bucket(pairs) => pairs.is_empty(),
                Self::Branch(children) => Self::is_empty(children),
            })
        })
    }

    fn for_each_bucket(branch: &TArray<Self>, visit: &mut impl FnMut(&Pairs<K, V>)) {
        for cell in branch {
            cell.with(|node| match node {
                Self::Bucket(pairs) => visit(pairs),
                Self::Branch(children) => Self::for_each_bucket(children, visit),
            });
        }
    }
}

fn position<K: Borrow<Q>, Q: Eq + ?Sized, V>(
    pairs: &Pairs<K, V>,
    hash: u64,
    key: &Q,
) -> Option<usize> {
    pairs.iter().position(|pair| pair.hash == hash && pair.key.borrow() == key)
}

/// Puts `pair` in a bucket, and returns the one that it replaces.
fn put<K: Eq, V>(pairs: &mut Pairs<K, V>, pair: Arc<Pair<K, V>>) -> Option<Arc<Pair<K, V>>> {
    let replaced = position(pairs, pair.hash, &pair.key).map(|found| pairs.swap_remove(found));
    pairs.push(pair);
    replaced
}

/// A hash map in which operations on different keys rarely conflict.
///
/// It starts with 256 buckets, grows as needed and does not shrink, so for many tiny maps a
/// `TVar<HashMap>` is lighter. [`len`](Self::len) and [`to_vec`](Self::to_vec) read the whole map,
/// and hold up writers while they do.
///
/// ```
/// use stm_runtime::{collections::TMap, prelude::*};
///
/// let owners = TMap::from_iter([("key", "Ada")]);
/// atomically(|| {
///     if let Some(owner) = owners.remove("key") {
///         owners.insert("spare key", owner);
///     }
/// });
/// assert_eq!(owners.to_vec(), [("spare key", "Ada")]);
/// ```
pub struct TMap<K, V> {
    root: TArray<Node<K, V>>,
    hasher: RandomState,
}

impl<K, V> TMap<K, V>
where
    K: Hash + Eq + Clone + Send + Sync + 'static,
    V: Clone + Send + Sync + 'static,
{
    /// An empty map.
    #[must_use]
    pub fn new() -> Self {
        Self::from_iter([])
    }

    /// A clone of the value for `key`.
    pub fn get<Q: Hash + Eq + ?Sized>(&self, key: &Q) -> Option<V>
    where
        K: Borrow<Q>,
    {
        self.with_pair(key, |pair| pair.value.clone())
    }

    /// Whether there is a value for `key`.
    pub fn contains_key<Q: Hash + Eq + ?Sized>(&self, key: &Q) -> bool
    where
        K: Borrow<Q>,
    {
        self.with_pair(key, |_| ()).is_some()
    }

    /// Sets the value for `key`, and returns the one from before. An equal key is replaced too.
    pub fn insert(&self, key: K, value: V) -> Option<V> {
        let pair = Arc::new(Pair { hash: self.hasher.hash_one(&key), key, value });
        atomically(|| {
            Node::descend(&self.root, pair.hash, 0, |pairs| {
                let mut pairs = pairs.clone();
                let replaced = put(&mut pairs, Arc::clone(&pair));
                (replaced.map(|pair| pair.value.clone()), Some(pairs))
            })
        })
    }

    /// Removes the value for `key`, and returns it.
    pub fn remove<Q: Hash + Eq + ?Sized>(&self, key: &Q) -> Option<V>
    where
        K: Borrow<Q>,
    {
        let hash = self.hasher.hash_one(key);
        atomically(|| {
            Node::descend(&self.root, hash, 0, |pairs| {
                let Some(found) = position(pairs, hash, key) else { return (None, None) };
                let mut pairs = pairs.clone();
                let removed = pairs.swap_remove(found);
                (Some(removed.value.clone()), Some(pairs))
            })
        })
    }

    /// The number of keys.
    #[must_use]
    pub fn len(&self) -> usize {
        atomically(|| {
            let mut len = 0;
            Node::for_each_bucket(&self.root, &mut |pairs| len += pairs.len());
            len
        })
    }

    /// Whether there are no keys. This stops reading at the first one.
    #[must_use]
    pub fn is_empty(&self) -> bool {
        atomically(|| Node::is_empty(&self.root))
    }

    /// All keys and values, from one snapshot and in no particular order.
    #[must_use]
    pub fn to_vec(&self) -> Vec<(K, V)> {
        atomically(|| {
            let mut all = Vec::new();
            Node::for_each_bucket(&self.root, &mut |pairs| {
                all.extend(pairs.iter().map(|pair| (pair.key.clone(), pair.value.clone())));
            });
            all
        })
    }

    fn with_pair<Q: Hash + Eq + ?Sized, R>(
        &self,
        key: &Q,
        inspect: impl Fn(&Pair<K, V>) -> R,
    ) -> Option<R>
    where
        K: Borrow<Q>,
    {
        let hash = self.hasher.hash_one(key);
        atomically(|| {
            Node::descend(&self.root, hash, 0, |pairs| {
                (position(pairs, hash, key).map(|found| inspect(&pairs[found])), None)
            })
        })
    }
}

impl<K, V> Clone for TMap<K, V> {
    fn clone(&self) -> Self {
        Self { root: self.root.clone(), hasher: self.hasher.clone() }
    }
}

impl<K, V> Default for TMap<K, V>
where
    K: Hash + Eq + Clone + Send + Sync + 'static,
    V: Clone + Send + Sync + 'static,
{
    fn default() -> Self {
        Self::new()
    }
}

/// Of equal keys the last one counts. This runs no transaction, so the pairs are there even if an
/// enclosing one aborts.
impl<K, V> FromIterator<(K, V)> for TMap<K, V>
where
    K: Hash + Eq + Clone + Send + Sync + 'static,
    V: Clone + Send + Sync + 'static,
{
    fn from_iter<I: IntoIterator<Item = (K, V)>>(pairs: I) -> Self {
        let hasher = RandomState::new();
        let unique: std::collections::HashMap<K, V> = pairs.into_iter().collect();
        let hashed = |(key, value)| Arc::new(Pair { hash: hasher.hash_one(&key), key, value });
        Self { root: Node::spread(unique.into_iter().map(hashed).collect(), 0, ROOT_BITS), hasher }
    }
}

impl<K, V> fmt::Debug for TMap<K, V>
where
    K: Hash + Eq + Clone + Send + Sync + fmt::Debug + 'static,
    V: Clone + Send + Sync + fmt::Debug + 'static,
{
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_map().entries(self.to_vec()).finish()
    }
}
