//! A hash map.

mod trie;

use std::borrow::Borrow;
use std::collections::HashMap;
use std::fmt;
use std::hash::{BuildHasher, Hash};
use std::ops::ControlFlow::{self, Continue};

use self::trie::{Bucket, Hashed, Trie};
use super::debug;
use super::row::{Item, Row};
use super::stripes::Len;
use super::update::Stored;
use super::walk::{pushed, walk_from};
use crate::{CellId, atomically};

#[cfg(not(stm_loom))]
type Hasher = std::hash::RandomState;
/// Loom replays executions, so a key must hash alike in each.
#[cfg(stm_loom)]
type Hasher = std::hash::BuildHasherDefault<std::hash::DefaultHasher>;

/// A hash map in which operations on different keys rarely conflict.
///
/// Its memory follows its keys, and is under 2 kB when it has none. Keys are hashed as in std's
/// `HashMap`.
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
    trie: Trie<(K, V)>,
    len: Len,
    hasher: Hasher,
}

impl<K, V> TMap<K, V>
where
    K: Hash + Eq + Clone + Send + Sync + 'static,
    V: Clone + Send + Sync + 'static,
{
    /// An empty map.
    #[must_use]
    pub fn new() -> Self {
        Self { trie: Trie::empty(), len: Len::new(0), hasher: Hasher::default() }
    }

    /// A clone of the value for `key`.
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn get<Q: Hash + Eq + ?Sized>(&self, key: &Q) -> Option<V>
    where
        K: Borrow<Q>,
    {
        self.with(key, V::clone)
    }

    /// Whether there is a value for `key`.
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn contains_key<Q: Hash + Eq + ?Sized>(&self, key: &Q) -> bool
    where
        K: Borrow<Q>,
    {
        self.with(key, |_| ()).is_some()
    }

    /// Looks at the value for `key` without cloning it.
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn with<Q: Hash + Eq + ?Sized, R>(&self, key: &Q, inspect: impl Fn(&V) -> R) -> Option<R>
    where
        K: Borrow<Q>,
    {
        let hash = self.hasher.hash_one(key);
        atomically(|| self.find(hash, key, |(_, value)| inspect(value)))
    }

    /// Sets the value for `key`, and returns the one from before. An equal key is replaced too.
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn insert(&self, key: K, value: V) -> Option<V> {
        let new = Item::new(Hashed { hash: self.hasher.hash_one(&key), item: (key, value) });
        atomically(|| self.put(&new, V::clone))
    }

    /// Changes the value for `key`, if there is one.
    ///
    /// The closure works on a clone. If it looks up `key` it sees the value from before, and if it
    /// sets that value, it is overwritten. If it removes `key`, that stands.
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn modify<Q: Hash + Eq + ?Sized, R>(
        &self,
        key: &Q,
        change: impl Fn(&mut V) -> R,
    ) -> Option<R>
    where
        K: Borrow<Q>,
    {
        let hash = self.hasher.hash_one(key);
        let replace = |new: &Item<_>| {
            self.trie.edit(hash, |bucket, _| {
                ((), position(bucket, hash, key).map(|at| bucket.splice(at..at + 1, new)))
            });
        };
        atomically(|| self.update(hash, key, || None, &change, replace))
    }

    /// Changes the value for `key`, which starts as `default()` if there is none.
    ///
    /// Whatever the closures themselves do to `key` is overwritten.
    ///
    /// ```
    /// use stm_runtime::collections::TMap;
    ///
    /// let visits = TMap::new();
    /// for page in ["home", "help", "home"] {
    ///     visits.upsert(page, || 0, |count| *count += 1);
    /// }
    /// assert_eq!(visits.get("home"), Some(2));
    /// ```
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn upsert<R>(&self, key: K, default: impl Fn() -> V, change: impl Fn(&mut V) -> R) -> R {
        let hash = self.hasher.hash_one(&key);
        let absent = || Some((key.clone(), default()));
        atomically(|| self.update(hash, &key, absent, &change, |new| _ = self.put(new, |_| ())))
            .expect("there is a default")
    }

    /// Removes the value for `key`, and returns it.
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn remove<Q: Hash + Eq + ?Sized>(&self, key: &Q) -> Option<V>
    where
        K: Borrow<Q>,
    {
        let hash = self.hasher.hash_one(key);
        atomically(|| self.take(hash, key, V::clone))
    }

    /// Shows `keep` every key and value, and then removes those that it refused.
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn retain(&self, keep: impl Fn(&K, &V) -> bool) {
        atomically(|| {
            let refused = self.fold(Vec::new(), |refused, key, value| {
                if keep(key, value) { refused } else { pushed(refused, key.clone()) }
            });
            for key in &refused {
                self.take(self.hasher.hash_one(key), key, |_| ());
            }
        });
    }

    /// Removes every key. This conflicts with every other change to the map.
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn clear(&self) {
        atomically(|| self.len.subtract(self.trie.clear()));
    }

    /// The number of keys, in constant time.
    #[must_use]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn len(&self) -> usize {
        self.len.get()
    }

    /// Whether there are no keys, in constant time.
    #[must_use]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// All keys and values, from one snapshot and in no particular order.
    #[must_use]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn to_vec(&self) -> Vec<(K, V)> {
        self.fold(Vec::new(), |all, key, value| pushed(all, (key.clone(), value.clone())))
    }

    /// Folds the keys and values of one snapshot, in no particular order, and clones none of them.
    ///
    /// If `step` changes the map, it may or may not meet those changes. It meets every other key
    /// once.
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn fold<B: Clone>(&self, start: B, step: impl Fn(B, &K, &V) -> B) -> B {
        self.fold_while(start, |so_far, key, value| Continue(step(so_far, key, value)))
    }

    /// [`fold`](Self::fold), until `step` breaks.
    ///
    /// ```
    /// use std::ops::ControlFlow::{Break, Continue};
    /// use stm_runtime::collections::TMap;
    ///
    /// let stock = TMap::from_iter([("nuts", 8), ("bolts", 0)]);
    /// let sold_out = stock.fold_while(None, |none, &part, &count| {
    ///     if count == 0 { Break(Some(part)) } else { Continue(none) }
    /// });
    /// assert_eq!(sold_out, Some("bolts"));
    /// ```
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn fold_while<B: Clone>(
        &self,
        start: B,
        step: impl Fn(B, &K, &V) -> ControlFlow<B, B>,
    ) -> B {
        walk_from(start, |start| self.try_fold(start, &step))
    }

    pub(crate) fn id(&self) -> CellId {
        self.len.id()
    }

    /// The caller has opened a transaction, as for all the methods below.
    pub(crate) fn try_fold<B, R>(
        &self,
        start: B,
        mut step: impl FnMut(B, &K, &V) -> ControlFlow<R, B>,
    ) -> ControlFlow<R, B> {
        self.trie
            .try_fold(start, |so_far, Hashed { item: (key, value), .. }| step(so_far, key, value))
    }

    fn find<Q: Eq + ?Sized, R>(
        &self,
        hash: u64,
        key: &Q,
        inspect: impl Fn(&(K, V)) -> R,
    ) -> Option<R>
    where
        K: Borrow<Q>,
    {
        self.trie.find(hash, |bucket| Some(inspect(&bucket[position(bucket, hash, key)?].item)))
    }

    /// Changes a clone of the pair for `key`, or else what `absent` gives, and stores it on the
    /// same way down. If the closures have changed that bucket meanwhile, `store_afresh` gets it.
    fn update<Q: Eq + ?Sized, R>(
        &self,
        hash: u64,
        key: &Q,
        absent: impl Fn() -> Option<(K, V)>,
        change: impl Fn(&mut V) -> R,
        store_afresh: impl Fn(&Item<Hashed<(K, V)>>),
    ) -> Option<R>
    where
        K: Borrow<Q>,
    {
        let (result, stored) = self.trie.edit(hash, |bucket, is_current| {
            let (place, item) = match position(bucket, hash, key) {
                Some(at) => (at..at + 1, Some(bucket[at].item.clone())),
                None => (bucket.len()..bucket.len(), absent()),
            };
            let Some(mut item) = item else { return (None, None) };
            let (result, new) = (change(&mut item.1), Item::new(Hashed { hash, item }));
            let (stored, replacement) = Stored::splice(bucket, is_current, place, new);
            (Some((result, stored)), replacement)
        })?;
        stored.finish(&self.len, store_afresh);
        Some(result)
    }

    /// Stores `new`, and shows `inspect` the value that it replaces.
    fn put<R>(&self, new: &Item<Hashed<(K, V)>>, inspect: impl Fn(&V) -> R) -> Option<R> {
        let Hashed { hash, item: (key, _) } = &**new;
        let replaced = self.trie.edit(*hash, |bucket, _| match position(bucket, *hash, key) {
            Some(at) => (Some(inspect(&bucket[at].item.1)), Some(bucket.splice(at..at + 1, new))),
            None => (None, Some(bucket.splice(bucket.len()..bucket.len(), new))),
        });
        if replaced.is_none() {
            self.len.increment();
        }
        replaced
    }

    fn take<Q: Eq + ?Sized, R>(&self, hash: u64, key: &Q, inspect: impl Fn(&V) -> R) -> Option<R>
    where
        K: Borrow<Q>,
    {
        let removed = self.trie.edit(hash, |bucket, _| {
            let found = position(bucket, hash, key);
            found.map(|at| (inspect(&bucket[at].item.1), bucket.without(at))).unzip()
        })?;
        self.len.subtract(1);
        Some(removed)
    }
}

fn position<K, V, Q>(bucket: &Bucket<(K, V)>, hash: u64, key: &Q) -> Option<usize>
where
    K: Borrow<Q> + Clone,
    V: Clone,
    Q: Eq + ?Sized,
{
    bucket.iter().position(|pair| pair.hash == hash && pair.item.0.borrow() == key)
}

impl<K, V> Clone for TMap<K, V> {
    fn clone(&self) -> Self {
        Self { trie: self.trie.clone(), len: self.len.clone(), hasher: self.hasher.clone() }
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
        let hasher = Hasher::default();
        let unique: HashMap<K, V, Hasher> = pairs.into_iter().collect();
        let hashed = |item: (K, V)| Hashed { hash: hasher.hash_one(&item.0), item };
        let pairs: Row<_> = unique.into_iter().map(hashed).collect();
        Self { trie: Trie::holding(&pairs), len: Len::new(pairs.len()), hasher }
    }
}

impl<K, V> fmt::Debug for TMap<K, V>
where
    K: Hash + Eq + Clone + Send + Sync + fmt::Debug + 'static,
    V: Clone + Send + Sync + fmt::Debug + 'static,
{
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        debug::map(f, self.id(), || self.to_vec())
    }
}
