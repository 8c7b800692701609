//! `TOrdMap`.

#[path = "either_map.rs"]
#[allow(clippy::duplicate_mod, reason = "it tests the `Map` of the module that it is in")]
mod like_either_map;

use std::cell::Cell;
use std::cmp::Ordering;
use std::collections::BTreeMap;
use std::ops::Bound::{self, Excluded, Included, Unbounded};
use std::ops::ControlFlow::{self, Break, Continue};
use std::thread;

use fastrand::Rng;
use itertools::Itertools;
use stm_runtime::collections::TOrdMap as Map;
use stm_runtime::prelude::*;
use stm_runtime::{Retry, wait};
use support::{on_threads, within_deadline};

use crate::batches::{run_batch, seeded};
use crate::schedule::{A_WHILE, assert_no_conflict, overlap_bodies};

type Bounds = (Bound<u32>, Bound<u32>);

#[derive(Debug)]
enum Operation {
    Insert(u32),
    First,
    Last,
    PopFirst,
    PopLast,
    Range(Bounds),
    /// Up to three pairs, from the start or from the end.
    Few(Bounds, bool),
    FewOfAll(bool),
}

type Pairs = Vec<(u32, u32)>;

fn take_three(mut pairs: Pairs, key: &u32, value: &u32) -> ControlFlow<Pairs, Pairs> {
    pairs.push((*key, *value));
    if pairs.len() == 3 { Break(pairs) } else { Continue(pairs) }
}

impl Operation {
    fn random(random: &mut Rng, keys: u32, growth: f32) -> Self {
        let low = random.u32(..keys);
        let high = low + random.u32(1..60);
        let mut bound = |key| match random.u8(..21) {
            0 => Unbounded,
            1..=10 => Included(key),
            _ => Excluded(key),
        };
        let bounds = (bound(low), bound(high));
        match random.u8(..20) {
            0 => Self::First,
            1 => Self::Last,
            2 => Self::Range(bounds),
            3 => Self::Few(bounds, random.bool()),
            4 => Self::FewOfAll(random.bool()),
            _ if random.f32() < growth => Self::Insert(low),
            5..12 => Self::PopFirst,
            _ => Self::PopLast,
        }
    }

    fn on_map(&self, map: &Map<u32, u32>) -> Pairs {
        match *self {
            Self::Insert(key) => Vec::from_iter(map.insert(key, !key).map(|old| (key, old))),
            Self::First => Vec::from_iter(map.first()),
            Self::Last => Vec::from_iter(map.last()),
            Self::PopFirst => Vec::from_iter(map.pop_first()),
            Self::PopLast => Vec::from_iter(map.pop_last()),
            Self::Range(bounds) => map.range(bounds),
            Self::Few(bounds, false) => map.fold_range_while(bounds, Vec::new(), take_three),
            Self::Few(bounds, true) => map.rfold_range_while(bounds, Vec::new(), take_three),
            Self::FewOfAll(false) => map.fold_while(Vec::new(), take_three),
            Self::FewOfAll(true) => map.rfold_while(Vec::new(), take_three),
        }
    }

    fn on_model(&self, model: &mut BTreeMap<u32, u32>) -> Pairs {
        let within = |bounds: Bounds| model.range(bounds).map(|(&key, &value)| (key, value));
        let all = (Unbounded, Unbounded);
        match *self {
            Self::Insert(key) => Vec::from_iter(model.insert(key, !key).map(|old| (key, old))),
            Self::First => Vec::from_iter(within(all).next()),
            Self::Last => Vec::from_iter(within(all).next_back()),
            Self::PopFirst => Vec::from_iter(model.pop_first()),
            Self::PopLast => Vec::from_iter(model.pop_last()),
            Self::Range(bounds) => within(bounds).collect(),
            Self::Few(bounds, false) => within(bounds).take(3).collect(),
            Self::Few(bounds, true) => within(bounds).rev().take(3).collect(),
            Self::FewOfAll(is_backward) => Self::Few(all, is_backward).on_model(model),
        }
    }
}

#[test]
fn its_ends_and_ranges_are_those_of_a_btree_map() {
    for keys in [5, 100, 3_000] {
        let (map, mut model, mut random) = (Map::new(), BTreeMap::new(), seeded(keys.into()));
        for growth in [0.95, 0.5, 0.1] {
            for _ in 0..keys / 20 + 20 {
                let operation = |_| Operation::random(&mut random, keys, growth);
                let batch = Vec::from_iter((0..20).map(operation));
                run_batch(
                    &mut random,
                    &batch,
                    |step| step.on_map(&map),
                    &mut model,
                    Operation::on_model,
                );
            }
            assert_eq!(map.to_vec(), Vec::from_iter(model.clone()));
        }
    }
}

#[test]
fn a_collected_map_of_any_size_is_in_order_and_can_be_drained() {
    for len in (0..40).chain([287, 288, 289, 600]) {
        let map: Map<u32, ()> = (0..len).rev().map(|key| (key, ())).collect();
        assert!(std::iter::from_fn(|| map.pop_first()).map(|(key, ())| key).eq(0..len));
    }
}

#[test]
fn a_range_takes_borrowed_keys_and_is_empty_if_it_ends_before_it_starts() {
    let map: Map<String, u32> = (100..400).map(|key| (key.to_string(), key)).collect();
    let values =
        |bounds| map.range::<str, (Bound<_>, Bound<_>)>(bounds).into_iter().map(|pair| pair.1);
    assert!(values((Included("2"), Excluded("21"))).eq(200..210));
    for (start, end) in [("399", "100"), ("201", "200"), ("200", "200")] {
        assert_eq!(values((Excluded(start), Excluded(end))).count(), 0);
    }
}

#[test]
fn operations_compare_logarithmically_many_keys_in_whatever_order_those_came() {
    thread_local!(static COMPARISONS: Cell<u32> = const { Cell::new(0) });

    #[derive(Clone, PartialEq, Eq)]
    struct Counted(u32);

    impl Ord for Counted {
        fn cmp(&self, other: &Self) -> Ordering {
            COMPARISONS.set(COMPARISONS.get() + 1);
            self.0.cmp(&other.0)
        }
    }

    impl PartialOrd for Counted {
        fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
            Some(self.cmp(other))
        }
    }

    const BITS: u32 = 13;
    let orders: [fn(u32) -> u32; 3] = [|key| key, |key| !key, u32::reverse_bits];
    for order in orders {
        let map = Map::new();
        let keys = || (0..1 << BITS).map(|key| Counted(order(key)));
        let within_limit = |_| assert!(COMPARISONS.take() <= 2 * BITS);
        keys().map(|key| map.insert(key, ())).for_each(within_limit);
        keys().map(|key| map.remove(&key)).for_each(within_limit);
    }
}

#[test]
fn distant_keys_do_not_conflict() {
    within_deadline(|| {
        let map: Map<u32, u32> = (0..1_000).map(|key| (2 * key, 0)).collect();
        assert_no_conflict(|| _ = map.modify(&500, |value| *value = 1), || _ = map.insert(540, 1));
        assert_no_conflict(|| _ = map.insert(0, 1), || _ = map.modify(&1_998, |value| *value = 1));
        assert_eq!(map.fold(0, |sum, _, value| sum + value), 4);
    });
}

#[test]
fn serializable_protects_the_gaps_of_a_range() {
    #[transaction(serializable)]
    fn book_unless_taken(map: &Map<u32, ()>, key: u32, rival: std::ops::Range<u32>) {
        if map.range(rival).iter().all(|(key, ())| key % 10 == 0) {
            map.insert(key, ());
        }
    }

    within_deadline(|| {
        // The narrow ranges hold no key at all, and the wide ones many leaves.
        for (start, width) in (0..300).step_by(10).cartesian_product([8, 900]) {
            let map: Map<u32, ()> = (0..400).map(|key| (10 * key, ())).collect();
            let range = |side: usize| {
                let start = start + 1 + 2_000 * side as u32;
                start..start + width
            };
            overlap_bodies(|side| book_unless_taken(&map, range(side).end - 2, range(1 - side)));
            assert_eq!(map.len(), 401, "{:?}", range(0));
        }
    });
}

#[test]
fn as_a_priority_queue_it_gives_each_key_to_one_waiter() {
    const KEYS: u32 = 1_500;
    within_deadline(|| {
        let map = Map::new();
        let popped = on_threads(3, |me| {
            if me == 2 {
                thread::sleep(A_WHILE);
                (0..KEYS).for_each(|key| _ = map.insert(key * 7 % KEYS, ()));
                return Vec::new();
            }
            let pop = || if me == 0 { map.pop_first() } else { map.pop_last() };
            (0..KEYS / 2).map(|_| wait(|| pop().ok_or(Retry)).0).collect()
        });
        assert!(popped.concat().into_iter().sorted().eq(0..KEYS) && map.is_empty());
    });
}
