//! Each restructuring of a collection, against an operation that it could lose, and the turns that
//! waiters take at a queue.
//!
//! Under loom a bucket or a leaf holds two keys, a tree's branch three children, and a vector's
//! chunk two elements.

use std::collections::BTreeMap;
use std::pin::pin;
use std::task::{Context, Waker};

use stm_runtime::collections::{TMap, TOrdMap, TQueue, TVec};
use stm_runtime::{atomically, guard, try_atomically, wait, wait_async};

use self::Change::{Clear, Insert, InsertTwo, Remove};
use crate::{outcomes, spawn};

#[derive(Clone, Copy, Debug)]
enum Change {
    Insert(u8),
    /// In one transaction, so that the second lands in a cell that the first has split off.
    InsertTwo(u8, u8),
    Remove(u8),
    Clear,
}

macro_rules! apply {
    ($change:expr, $map:expr) => {
        match $change {
            Insert(key) => _ = $map.insert(key, true),
            InsertTwo(first, second) => _ = ($map.insert(first, true), $map.insert(second, true)),
            Remove(key) => _ = $map.remove(&key),
            Clear => $map.clear(),
        }
    };
}

/// Makes two changes at once, to a map that starts with `keys` and has been through `history`. The
/// outcomes must be exactly those of the two serial orders.
macro_rules! race {
    ($type:ident, $keys:expr, $history:expr, $changes:expr) => {{
        let (keys, history, [ours, theirs]): (&'static [u8], &'static [Change], _) =
            ($keys, $history, $changes);
        let start = move || keys.iter().map(|&key| (key, false));
        let seen = outcomes(2, move || {
            let map = $type::from_iter(start());
            history.iter().for_each(|&change| apply!(change, map));
            let other = spawn(&map, move |map| atomically(|| apply!(theirs, map)));
            apply!(ours, map);
            other.join().unwrap();
            let pairs = BTreeMap::from_iter(map.to_vec());
            assert_eq!(map.len(), pairs.len(), "{ours:?} and {theirs:?} on {keys:?}");
            pairs
        });
        let serial = [[ours, theirs], [theirs, ours]].map(|order| {
            let mut model = BTreeMap::from_iter(start());
            history.iter().chain(&order).for_each(|&change| apply!(change, model));
            model
        });
        assert_eq!(seen, serial.into(), "{ours:?} and {theirs:?} on {keys:?}");
    }};
}

/// Keys whose hashes end in the bits 00, 10, 01 and 11. The lowest bit picks the first branch.
fn keys_by_hash() -> [u8; 4] {
    use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
    let hash = |key: &u8| BuildHasherDefault::<DefaultHasher>::new().hash_one(key);
    [0b00, 0b10, 0b01, 0b11].map(|bits| (0..).find(|key| hash(key) % 4 == bits).unwrap())
}

#[test]
fn a_bucket_splits_against_an_insert_and_a_removal() {
    let [a, b, c, d] = keys_by_hash();
    for other in [Insert(d), Remove(a)] {
        race!(TMap, vec![a, b].leak(), &[], [Insert(c), other]);
    }
}

#[test]
fn a_hash_branch_collapses_against_each_change_to_its_other_bucket() {
    let [a, b, c, d] = keys_by_hash();
    for other in [Insert(a), Remove(a), Insert(d)] {
        race!(TMap, vec![a, b, c].leak(), &[], [Remove(c), other]);
    }
    race!(TMap, vec![a, b, c].leak(), vec![Remove(b)].leak(), [Remove(c), Insert(b)]);
}

#[test]
fn clearing_against_an_insert() {
    let [a, b, c, d] = keys_by_hash();
    race!(TMap, vec![a, b, c].leak(), &[], [Clear, Insert(d)]);
    race!(TOrdMap, &[10, 20, 30], &[], [Clear, Insert(40)]);
}

#[test]
fn the_root_and_a_leaf_split_against_an_insert_and_a_removal() {
    for other in [Insert(25), Remove(20)] {
        race!(TOrdMap, &[10, 20], &[], [Insert(15), other]);
        race!(TOrdMap, &[10, 20, 30, 40], &[], [Insert(15), other]);
    }
    race!(TOrdMap, &[10, 20, 30, 40], &[], [Insert(15), Insert(35)]);
}

#[test]
fn a_leaf_is_joined_and_the_root_shrinks_against_each_change_to_its_neighbour() {
    for other in [Insert(15), Remove(10)] {
        race!(TOrdMap, &[10, 20, 30], &[], [Remove(30), other]);
        race!(TOrdMap, &[10, 20, 30, 40], &[Remove(20), Remove(40)], [Remove(30), other]);
    }
}

/// Two branches, of three leaves and of two.
const TALL: &[u8] = &[10, 20, 30, 40, 50, 60, 70, 80, 90];

#[test]
fn a_branch_splits_against_changes_below_it() {
    for other in [InsertTwo(55, 52), Insert(50)] {
        race!(TOrdMap, TALL, &[], [Insert(15), other]);
    }
}

#[test]
fn branches_are_joined_or_evened_out_against_a_split_below_one() {
    race!(TOrdMap, TALL, &[], [Remove(90), Insert(15)]);
    race!(TOrdMap, TALL, &[Remove(50), Remove(60)], [Remove(90), InsertTwo(15, 12)]);
}

#[test]
fn a_vector_adds_and_frees_a_chunk_against_a_push_and_an_update() {
    let race = |len: u8, ours: fn(&TVec<u8>), theirs: fn(&TVec<u8>)| {
        outcomes(2, move || {
            let vec = TVec::from_iter(0..len);
            let other = spawn(&vec, theirs);
            ours(&vec);
            other.join().unwrap();
            assert_eq!(vec.get(vec.len()), None);
            vec.to_vec()
        })
    };
    let pushes = race(2, |vec| vec.push(7), |vec| vec.push(8));
    assert_eq!(pushes, [vec![0, 1, 7, 8], vec![0, 1, 8, 7]].into());
    assert_eq!(race(3, TVec::clear, |vec| vec.push(8)), [vec![], vec![8]].into());
    assert_eq!(
        race(3, |vec| _ = vec.pop(), |vec| _ = vec.modify(2, |item| *item = 9)),
        [vec![0, 1]].into()
    );
}

#[test]
fn two_consumers_in_line_each_get_an_item() {
    let seen = outcomes(2, || {
        let queue = TQueue::new();
        let consumers = [(); 2].map(|()| spawn(&queue, |queue| wait(|| queue.pop())));
        try_atomically(|| (1..=2).try_for_each(|item| queue.push(item))).unwrap();
        consumers.map(|consumer| consumer.join().unwrap())
    });
    assert_eq!(seen, [[1, 2], [2, 1]].into());
}

#[test]
fn the_front_of_a_line_passes_its_turn_on_when_it_is_dropped_or_leaves_the_item() {
    for is_polled_again in [false, true] {
        let seen = outcomes(2, move || {
            let queue = TQueue::new();
            let consumer = {
                let mut context = Context::from_waker(Waker::noop());
                let mut front = pin!(wait_async(|| guard(queue.pop()? == 0)));
                assert!(front.as_mut().poll(&mut context).is_pending());
                let consumer = spawn(&queue, |queue| wait(|| queue.pop()));
                queue.push(7).unwrap();
                if is_polled_again {
                    assert!(front.as_mut().poll(&mut context).is_pending());
                    return (consumer.join().unwrap(), queue.len());
                }
                consumer
            };
            (consumer.join().unwrap(), queue.len())
        });
        assert_eq!(seen, [(7, 0)].into());
    }
}
