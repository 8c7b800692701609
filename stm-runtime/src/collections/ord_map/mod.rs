//! A map in the order of its keys.

mod node;
mod tree;
mod walks;

use std::borrow::Borrow;
use std::collections::BTreeMap;
use std::fmt;

use self::node::{Leaf, Row, rank};
use self::tree::{Tree, towards};
use super::debug;
use super::row::Item;
use super::stripes::Len;
use super::update::Stored;
use super::walk::pushed;
use crate::{CellId, atomically};

/// A map in the order of its keys, for price levels, expiry times and priority queues.
///
/// An operation on one key takes logarithmic time. Writes may conflict when their keys are within
/// 16 places of each other, and otherwise rarely do. In a serializable transaction, a range is protected
/// along with its gaps.
///
/// ```
/// use stm_runtime::collections::TOrdMap;
///
/// let asks = TOrdMap::from_iter([(103, "Cy"), (101, "Ada")]);
/// asks.insert(102, "Bo");
/// assert_eq!(asks.pop_first(), Some((101, "Ada")));
/// assert_eq!(asks.range(..103), [(102, "Bo")]);
/// ```
pub struct TOrdMap<K, V> {
    tree: Tree<K, V>,
    len: Len,
}

impl<K, V> TOrdMap<K, V>
where
    K: Ord + Clone + Send + Sync + 'static,
    V: Clone + Send + Sync + 'static,
{
    /// An empty map.
    #[must_use]
    pub fn new() -> Self {
        Self::from_iter([])
    }

    /// A clone of the value for `key`.
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn get<Q: Ord + ?Sized>(&self, key: &Q) -> Option<V>
    where
        K: Borrow<Q>,
    {
        self.with(key, V::clone)
    }

    /// Whether there is a value for `key`.
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn contains_key<Q: Ord + ?Sized>(&self, key: &Q) -> bool
    where
        K: Borrow<Q>,
    {
        self.with(key, |_| ()).is_some()
    }

    /// Looks at the value for `key` without cloning it.
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn with<Q: Ord + ?Sized, R>(&self, key: &Q, inspect: impl Fn(&V) -> R) -> Option<R>
    where
        K: Borrow<Q>,
    {
        atomically(|| self.find(key, |(_, value)| inspect(value)))
    }

    /// Sets the value for `key`, and returns the one from before. An equal key is replaced too.
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn insert(&self, key: K, value: V) -> Option<V> {
        let new = Item::new((key, value));
        atomically(|| self.put(&new, V::clone))
    }

    /// Changes the value for `key`, if there is one, as [`TMap::modify`](super::TMap::modify) does.
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn modify<Q: Ord + ?Sized, R>(&self, key: &Q, change: impl Fn(&mut V) -> R) -> Option<R>
    where
        K: Borrow<Q>,
    {
        let replace = |new: &Item<_>| {
            self.tree.edit(towards(key), |leaf, _| {
                ((), search(leaf, key).ok().map(|at| leaf.splice(at..at + 1, new)))
            });
        };
        atomically(|| self.update(key, || None, &change, replace))
    }

    /// Changes the value for `key`, which starts as `default()` if there is none, as
    /// [`TMap::upsert`](super::TMap::upsert) does.
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn upsert<R>(&self, key: K, default: impl Fn() -> V, change: impl Fn(&mut V) -> R) -> R {
        let absent = || Some((key.clone(), default()));
        atomically(|| self.update(&key, absent, &change, |new| _ = self.put(new, |_| ())))
            .expect("there is a default")
    }

    /// Removes the value for `key`, and returns it.
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn remove<Q: Ord + ?Sized>(&self, key: &Q) -> Option<V>
    where
        K: Borrow<Q>,
    {
        atomically(|| self.take(towards(key), |leaf| search(leaf, key).ok(), |pair| pair.1.clone()))
    }

    /// Removes the pair with the least key, and returns it.
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn pop_first(&self) -> Option<(K, V)> {
        atomically(|| self.take(|_| 0, |leaf| (leaf.len() > 0).then_some(0), Clone::clone))
    }

    /// Removes the pair with the greatest key, and returns it.
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn pop_last(&self) -> Option<(K, V)> {
        atomically(|| self.take(Row::len, |leaf| leaf.len().checked_sub(1), Clone::clone))
    }

    /// Shows `keep` every key and value in order, and then removes those that it refused.
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn retain(&self, keep: impl Fn(&K, &V) -> bool) {
        atomically(|| {
            let refused = self.fold(Vec::new(), |refused, key, value| {
                if keep(key, value) { refused } else { pushed(refused, key.clone()) }
            });
            for key in &refused {
                self.take(towards(key), |leaf| search(leaf, key).ok(), |_| ());
            }
        });
    }

    /// Removes every key. This conflicts with every other change to the map.
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn clear(&self) {
        atomically(|| self.len.subtract(self.tree.clear()));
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
        self.tree.is_empty()
    }

    pub(crate) fn id(&self) -> CellId {
        self.len.id()
    }

    /// The caller has opened a transaction, as for all the methods below.
    fn find<Q: Ord + ?Sized, R>(&self, key: &Q, inspect: impl Fn(&(K, V)) -> R) -> Option<R>
    where
        K: Borrow<Q>,
    {
        self.tree.find(towards(key), |leaf| Some(inspect(&leaf[search(leaf, key).ok()?])))
    }

    /// Changes a clone of the pair for `key`, or else what `absent` gives, and stores it on the
    /// same way down. If the closures have changed that leaf meanwhile, `store_afresh` gets it.
    fn update<Q: Ord + ?Sized, R>(
        &self,
        key: &Q,
        absent: impl Fn() -> Option<(K, V)>,
        change: impl Fn(&mut V) -> R,
        store_afresh: impl Fn(&Item<(K, V)>),
    ) -> Option<R>
    where
        K: Borrow<Q>,
    {
        let (result, stored) = self.tree.edit(towards(key), |leaf, is_current| {
            let (place, pair) = match search(leaf, key) {
                Ok(at) => (at..at + 1, Some(leaf[at].clone())),
                Err(at) => (at..at, absent()),
            };
            let Some(mut pair) = pair else { return (None, None) };
            let (result, new) = (change(&mut pair.1), Item::new(pair));
            let (stored, replacement) = Stored::splice(leaf, is_current, place, new);
            (Some((result, stored)), replacement)
        })?;
        stored.finish(&self.len, store_afresh);
        Some(result)
    }

    /// Stores `new`, and shows `inspect` the value that it replaces.
    fn put<R>(&self, new: &Item<(K, V)>, inspect: impl Fn(&V) -> R) -> Option<R> {
        let key = &new.0;
        let replaced = self.tree.edit(towards(key), |leaf, _| match search(leaf, key) {
            Ok(at) => (Some(inspect(&leaf[at].1)), Some(leaf.splice(at..at + 1, new))),
            Err(at) => (None, Some(leaf.splice(at..at, new))),
        });
        if replaced.is_none() {
            self.len.increment();
        }
        replaced
    }

    /// Removes the pair that `choose` picks, in the leaf that `way` leads to.
    fn take<R>(
        &self,
        way: impl Fn(&Row<K>) -> usize,
        choose: impl Fn(&Leaf<K, V>) -> Option<usize>,
        inspect: impl Fn(&(K, V)) -> R,
    ) -> Option<R> {
        let remove = |leaf: &Leaf<K, V>, at: usize| (inspect(&leaf[at]), leaf.without(at));
        let removed =
            self.tree.edit(way, |leaf, _| choose(leaf).map(|at| remove(leaf, at)).unzip())?;
        self.len.subtract(1);
        Some(removed)
    }
}

/// Where `key` is, or else where it would go.
fn search<K, V, Q>(leaf: &Leaf<K, V>, key: &Q) -> Result<usize, usize>
where
    K: Borrow<Q> + Clone,
    V: Clone,
    Q: Ord + ?Sized,
{
    let at = rank::<K, _>(leaf, |(other, _)| other.borrow().cmp(key).is_lt());
    if at < leaf.len() && leaf[at].0.borrow().cmp(key).is_eq() { Ok(at) } else { Err(at) }
}

impl<K, V> Clone for TOrdMap<K, V> {
    fn clone(&self) -> Self {
        Self { tree: self.tree.clone(), len: self.len.clone() }
    }
}

impl<K, V> Default for TOrdMap<K, V>
where
    K: Ord + Clone + Send + Sync + 'static,
    V: Clone + Send + Sync + 'static,
{
    fn default() -> Self {
        Self::new()
    }
}

/// Of equal keys the last one counts. This runs no transaction, so the pairs are there even if an
/// enclosing one aborts.
impl<K, V> FromIterator<(K, V)> for TOrdMap<K, V>
where
    K: Ord + Clone + Send + Sync + 'static,
    V: Clone + Send + Sync + 'static,
{
    fn from_iter<I: IntoIterator<Item = (K, V)>>(pairs: I) -> Self {
        let sorted = BTreeMap::from_iter(pairs);
        Self { len: Len::new(sorted.len()), tree: Tree::from_sorted(sorted.into_iter()) }
    }
}

impl<K, V> fmt::Debug for TOrdMap<K, V>
where
    K: Ord + Clone + Send + Sync + fmt::Debug + 'static,
    V: Clone + Send + Sync + fmt::Debug + 'static,
{
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        debug::map(f, self.id(), || self.to_vec())
    }
}
