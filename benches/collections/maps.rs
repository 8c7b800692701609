//! `TMap` and `TOrdMap`, beside a locked std map and a concurrent one.

use std::collections::{BTreeMap, HashMap};
use std::hash::Hash;
use std::ops::ControlFlow::Continue;
use std::ops::Range;
use std::sync::Arc;

use crossbeam_skiplist::SkipMap;
use dashmap::DashMap;
use parking_lot::{Mutex, RwLock};
use stm_runtime::collections::{TMap, TOrdMap};

use crate::Comparison;
use crate::harness::{Contender, rate};

trait Key: Hash + Ord + Clone + Send + Sync + 'static {}
impl<K: Hash + Ord + Clone + Send + Sync + 'static> Key for K {}

trait Map<K>: Default + Sync + 'static {
    fn look_up(&self, key: &K) -> Option<usize>;
    fn set(&self, key: K, value: usize);
    fn unset(&self, key: &K);
    fn count(&self) -> usize;
}

/// Takes a type, how to reach it for reading and for writing, and how to copy a value out.
macro_rules! map {
    ($type:ty, $($read:ident)?, $($write:ident)?, $copy:expr) => {
        impl<K: Key> Map<K> for $type {
            fn look_up(&self, key: &K) -> Option<usize> {
                self$(.$read())?.get(key).map($copy)
            }

            fn set(&self, key: K, value: usize) {
                self$(.$write())?.insert(key, value);
            }

            fn unset(&self, key: &K) {
                self$(.$write())?.remove(key);
            }

            fn count(&self) -> usize {
                self$(.$read())?.len()
            }
        }
    };
}

map!(TMap<K, usize>, , , usize::from);
map!(Mutex<HashMap<K, usize>>, lock, lock, usize::clone);
map!(DashMap<K, usize>, , , |entry| *entry);
map!(TOrdMap<K, usize>, , , usize::from);
map!(RwLock<BTreeMap<K, usize>>, read, write, usize::clone);
map!(SkipMap<K, usize>, , , |entry| *entry.value());

#[derive(Clone, Copy)]
struct Mix {
    threads: usize,
    /// Of 100 operations. Inserts and removals share the rest, so half of the keys stay present.
    reads: usize,
}

fn half_full<K: Key, M: Map<K>>(keys: &[K]) -> M {
    let map = M::default();
    keys.iter().enumerate().step_by(2).for_each(|(index, key)| map.set(key.clone(), !index));
    map
}

fn mix<K: Key, M: Map<K>>(keys: &Arc<[K]>, Mix { threads, reads }: Mix) -> Contender {
    let (map, keys): (M, _) = (half_full(keys), Arc::clone(keys));
    Box::new(move |limit| {
        rate(threads, limit, |random| {
            let index = random.below(keys.len());
            match random.below(100) {
                roll if roll < reads => {
                    assert!(map.look_up(&keys[index]).is_none_or(|value| value == !index));
                }
                roll if roll % 2 == 0 => map.set(keys[index].clone(), !index),
                _ => map.unset(&keys[index]),
            }
        })
    })
}

fn lengths<M: Map<usize>>(size: usize) -> Contender {
    let map: M = half_full(&Vec::from_iter(0..size));
    Box::new(move |limit| rate(1, limit, |_| assert_eq!(map.count(), size / 2)))
}

fn creations<M: Map<usize>>() -> Contender {
    Box::new(|limit| rate(1, limit, |_| M::default()))
}

/// The rows that both kinds of map have, for the three types in the columns.
macro_rules! add_mixes {
    ($table:ident, $sizes:ident, $($type:ty),*) => {
        fn contenders<K: Key>(keys: Arc<[K]>, shape: Mix) -> Vec<Contender> {
            vec![$(mix::<K, $type>(&keys, shape)),*]
        }

        for (size, threads) in [($sizes[0], 1), ($sizes[0], 2), ($sizes[1], 2)] {
            let name = format!("90% reads, {size} keys, {threads}t");
            $table.add(name, move || contenders((0..size).collect(), Mix { threads, reads: 90 }));
        }
        let size = $sizes[0];
        for reads in [100, 0] {
            let name = format!("{reads}% reads, {size} keys, 2t");
            $table.add(name, move || contenders((0..size).collect(), Mix { threads: 2, reads }));
        }
        $table.add(format!("90% reads, {size} strings, 2t"), move || {
            let keys = (0..size).map(|key| format!("user/{key:08}")).collect();
            contenders(keys, Mix { threads: 2, reads: 90 })
        });
        type K = usize;
        let large = $sizes[1];
        $table.add(format!("`len`, {large} keys, 1t"), move || vec![$(lengths::<$type>(large)),*]);
        $table.add("`new` and drop, 1t".to_owned(), || vec![$(creations::<$type>()),*]);
    };
}

fn hash_maps(sizes: [usize; 2]) -> Comparison {
    let mut table = Comparison::new("hash map", &["TMap", "Mutex", "DashMap"]);
    add_mixes!(table, sizes, TMap<K, usize>, Mutex<HashMap<K, usize>>, DashMap<K, usize>);
    table
}

/// Counts the keys in a range of 200, of which every other one is there.
fn scans<M: Map<usize>>(size: usize, count: fn(&M, Range<usize>) -> usize) -> Contender {
    let map: M = half_full(&Vec::from_iter(0..size));
    Box::new(move |limit| {
        100.0
            * rate(2, limit, |random| {
                let start = random.below(size - 200);
                assert_eq!(count(&map, start..start + 200), 100);
            })
    })
}

fn ordered_maps(sizes: [usize; 2]) -> Comparison {
    type Locked<K> = RwLock<BTreeMap<K, usize>>;

    let mut table = Comparison::new("ordered map", &["TOrdMap", "RwLock", "SkipMap"]);
    add_mixes!(table, sizes, TOrdMap<K, usize>, Locked<K>, SkipMap<K, usize>);
    let size = sizes[0];
    table.add(format!("keys scanned, 100 at a time, {size} keys, 2t"), move || {
        vec![
            scans::<TOrdMap<_, _>>(size, |map, range| {
                map.fold_range_while(range, 0, |count, &key, &value| {
                    Continue(count + usize::from(value == !key))
                })
            }),
            scans::<Locked<_>>(size, |map, range| {
                map.read().range(range).filter(|&(&key, &value)| value == !key).count()
            }),
            scans::<SkipMap<_, _>>(size, |map, range| {
                map.range(range).filter(|entry| *entry.value() == !*entry.key()).count()
            }),
        ]
    });
    table
}

pub fn tables(sizes: [usize; 2]) -> [Comparison; 2] {
    [hash_maps(sizes), ordered_maps(sizes)]
}
