//! `TMap` and `TQueue`, beside std's containers under a mutex. The peer STMs have no containers,
//! so they get the simplest ones that cells can make, already of the right size.

use std::collections::{HashMap, VecDeque};
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use parking_lot::Mutex;
use stm_runtime::collections::{TMap, TQueue};

use crate::harness::{Peer, Workload, race, rate};
use crate::memory::{Memory, with_peer_stms};

const KEYS: usize = 16_384;
const THREADS: usize = 2;

/// 90% lookups, 5% inserts and 5% removals. `set` with `None` removes.
fn map_mix(
    slice: Duration,
    get: impl Fn(usize) -> Option<usize> + Sync,
    set: impl Fn(usize, Option<usize>) + Sync,
) -> f64 {
    (0..KEYS).step_by(2).for_each(|key| set(key, Some(!key)));
    rate(THREADS, slice, |random| {
        let key = random.below(KEYS);
        match random.below(20) {
            0 => set(key, Some(!key)),
            1 => set(key, None),
            _ => assert!(get(key).is_none_or(|value| value == !key)),
        }
    })
}

fn our_map(slice: Duration) -> f64 {
    let map = TMap::new();
    map_mix(
        slice,
        |key| map.get(&key),
        |key, value| match value {
            Some(value) => _ = map.insert(key, value),
            None => _ = map.remove(&key),
        },
    )
}

fn locked_map(slice: Duration) -> f64 {
    let map = Mutex::new(HashMap::new());
    map_mix(
        slice,
        |key| map.lock().get(&key).copied(),
        |key, value| match value {
            Some(value) => _ = map.lock().insert(key, value),
            None => _ = map.lock().remove(&key),
        },
    )
}

fn bucket_map<M: Memory<Vec<(usize, usize)>>>(slice: Duration) -> f64 {
    use std::hash::{BuildHasher, RandomState};
    const BUCKETS: usize = KEYS / 4;
    let (map, hasher) = (M::new((0..BUCKETS).map(|_| Vec::new())), RandomState::new());
    let bucket = |key: usize| hasher.hash_one(key) as usize % BUCKETS;
    let get = |key| {
        let pairs = map.atomically(|transaction| map.read(transaction, bucket(key)));
        pairs.iter().find(|pair| pair.0 == key).map(|pair| pair.1)
    };
    map_mix(slice, get, |key, value| {
        let bucket = bucket(key);
        map.atomically(|transaction| {
            let mut pairs = map.read(transaction, bucket)?;
            pairs.retain(|pair| pair.0 != key);
            pairs.extend(value.map(|value| (key, value)));
            map.write(transaction, bucket, pairs)
        });
    })
}

const CAPACITY: usize = 1024;

/// Each thread pushes and then pops, on a queue that starts half full. Both count.
fn queue_mix(slice: Duration, push: impl Fn(usize) + Sync, pop: impl Fn() -> usize + Sync) -> f64 {
    (0..CAPACITY / 2).for_each(|_| push(0));
    let (tallies, seconds) = race(THREADS, slice, |mut random, stop| {
        let (mut operations, mut balance) = (0_u64, 0);
        while operations == 0 || !stop.load(Relaxed) {
            let item = random.below(1000);
            push(item);
            balance += item as i64 - pop() as i64;
            operations += 2;
        }
        (operations, balance)
    });
    let left: usize = (0..CAPACITY / 2).map(|_| pop()).sum();
    assert_eq!(
        tallies.iter().map(|tally| tally.1).sum::<i64>(),
        left as i64,
        "an item went astray"
    );
    tallies.iter().map(|tally| tally.0).sum::<u64>() as f64 / seconds / 1e6
}

fn our_queue(slice: Duration) -> f64 {
    let queue = TQueue::bounded(CAPACITY);
    queue_mix(slice, |item| queue.push(item).unwrap(), || queue.pop().unwrap())
}

fn locked_queue(slice: Duration) -> f64 {
    let queue = Mutex::new(VecDeque::with_capacity(CAPACITY));
    queue_mix(slice, |item| queue.lock().push_back(item), || queue.lock().pop_front().unwrap())
}

fn ring<M: Memory<Option<usize>>>(slice: Duration) -> f64 {
    const HEAD: usize = CAPACITY;
    const TAIL: usize = CAPACITY + 1;
    let ring = M::new((0..=TAIL).map(|_| None));
    let exchange = |end, item| {
        ring.atomically(|transaction| {
            let position = ring.read(transaction, end)?.unwrap_or(0);
            let replaced = ring.read(transaction, position)?;
            ring.write(transaction, position, item)?;
            ring.write(transaction, end, Some((position + 1) % CAPACITY))?;
            Ok(replaced)
        })
    };
    queue_mix(
        slice,
        |item| assert!(exchange(TAIL, Some(item)).is_none()),
        || exchange(HEAD, None).unwrap(),
    )
}

pub fn workloads() -> Vec<Workload> {
    let map = Workload::new("TMap 2t").with(Peer::Lazy, our_map).with(Peer::Mutex, locked_map);
    let queue =
        Workload::new("TQueue 2t").with(Peer::Lazy, our_queue).with(Peer::Mutex, locked_queue);
    vec![with_peer_stms!(map, bucket_map), with_peer_stms!(queue, ring)]
}
