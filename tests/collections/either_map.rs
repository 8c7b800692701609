//! What both maps do. This is compiled once for each, as `Map`.

use std::cell::Cell;
use std::collections::BTreeMap;
use std::fmt::Debug;
use std::hash::Hash;
use std::ops::ControlFlow::{Break, Continue};
use std::ops::Range;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::thread;

use fastrand::Rng;
use itertools::Itertools;
use stm_runtime::prelude::*;
use stm_runtime::{Retry, guard, wait};
use support::{on_threads, within_deadline};

use super::Map;
use crate::batches::{run_batch, seeded};
use crate::schedule::{A_WHILE, assert_no_conflict, assert_panics, overlap_bodies};

/// Small plain pairs are stored in one way, and those that own something in another.
trait Key: From<u32> + Hash + Ord + Clone + Debug + Send + Sync + 'static {}
impl Key for u32 {}
impl Key for Box<u32> {}

#[derive(Clone, Copy, Debug)]
enum Operation {
    Insert(u32, u32),
    Remove(u32),
    Get(u32),
    Contains(u32),
    Modify(u32),
    Upsert(u32),
    /// Keeps the values that are not multiples of this.
    Retain(u32),
    Clear,
    Len,
}

fn bump(value: &mut u32) -> u32 {
    *value = value.wrapping_add(1);
    *value
}

impl Operation {
    /// `growth` is the share of changes that add a key.
    fn on_one_key(random: &mut Rng, key: u32, growth: f32) -> Self {
        match random.u8(..10) {
            0 => Self::Get(key),
            1 => Self::Contains(key),
            2 => Self::Modify(key),
            _ if random.f32() >= growth => Self::Remove(key),
            3 | 4 => Self::Upsert(key),
            _ => Self::Insert(key, random.u32(..)),
        }
    }

    fn on_map<K: Key>(self, map: &Map<K, u32>) -> Option<u32> {
        match self {
            Self::Insert(key, value) => return map.insert(key.into(), value),
            Self::Remove(key) => return map.remove(&K::from(key)),
            Self::Get(key) => return map.get(&K::from(key)),
            Self::Contains(key) => return map.contains_key(&K::from(key)).then_some(0),
            Self::Modify(key) => return map.modify(&K::from(key), bump),
            Self::Upsert(key) => return Some(map.upsert(key.into(), || 7, bump)),
            Self::Len => return Some(map.len() as u32),
            Self::Retain(divisor) => map.retain(|_, value| value % divisor != 0),
            Self::Clear => map.clear(),
        }
        None
    }

    fn on_model(&self, model: &mut BTreeMap<u32, u32>) -> Option<u32> {
        match *self {
            Self::Insert(key, value) => return model.insert(key, value),
            Self::Remove(key) => return model.remove(&key),
            Self::Get(key) => return model.get(&key).copied(),
            Self::Contains(key) => return model.contains_key(&key).then_some(0),
            Self::Modify(key) => return model.get_mut(&key).map(bump),
            Self::Upsert(key) => return Some(bump(model.entry(key).or_insert(7))),
            Self::Len => return Some(model.len() as u32),
            Self::Retain(divisor) => model.retain(|_, value| *value % divisor != 0),
            Self::Clear => model.clear(),
        }
        None
    }
}

fn identity(keys: impl IntoIterator<Item = u32>) -> BTreeMap<u32, u32> {
    keys.into_iter().map(|key| (key, key)).collect()
}

/// Whether a walk, the length and lookups all agree with the model.
fn holds<K: Key>(map: &Map<K, u32>, model: &BTreeMap<u32, u32>) -> bool {
    let pairs = model.iter().map(|(&key, &value)| (K::from(key), value));
    map.to_vec().into_iter().sorted().eq(pairs.clone())
        && (map.len(), map.is_empty()) == (model.len(), model.is_empty())
        && pairs.into_iter().all(|(key, value)| map.get(&key) == Some(value))
}

/// Fills and drains the map twice. `owned` turns a number below `keys` into a key.
fn exercise<K: Key>(
    map: &Map<K, u32>,
    model: &mut BTreeMap<u32, u32>,
    random: &mut Rng,
    (keys, owned): (u32, impl Fn(u32) -> u32),
    on_whole_map: impl Fn(&mut Rng) -> Option<Operation>,
) {
    for growth in [0.95, 0.0, 0.8, 0.1] {
        // A sweep through the keys empties whole subtrees, which random ones would not.
        let mut next = random.u32(..keys);
        for _ in 0..keys / 8 + 20 {
            let is_sweep = random.u8(..4) != 0;
            let operations = Vec::from_iter((0..random.usize(..40)).map(|_| {
                next = (next + u32::from(is_sweep)) % keys;
                let key = owned(if is_sweep { next } else { random.u32(..keys) });
                on_whole_map(random).unwrap_or_else(|| Operation::on_one_key(random, key, growth))
            }));
            run_batch(random, &operations, |step| step.on_map(map), model, Operation::on_model);
        }
    }
}

#[test]
fn behaves_like_a_std_map_through_commits_aborts_and_panics() {
    fn check<K: Key>(keys: u32) {
        let mut model = identity((0..keys).step_by(3));
        let map: Map<K, _> = model.iter().map(|(&key, &value)| (key.into(), value)).collect();
        assert!(holds(&map, &model));
        let on_whole_map = |random: &mut Rng| match random.u32(..4 * keys + 100) {
            0 => Some(Operation::Clear),
            1 | 2 => Some(Operation::Retain(random.u32(1..5))),
            other => (other % 50 == 0).then_some(Operation::Len),
        };
        exercise(&map, &mut model, &mut seeded(keys.into()), (keys, |key| key), on_whole_map);
        assert!(holds(&map, &model), "{keys} keys");
    }

    for keys in [3, 40, 300, 2_000] {
        check::<u32>(keys);
        check::<Box<u32>>(keys / 2);
    }
}

#[test]
fn threads_with_neighbouring_keys_each_see_a_std_map_while_it_grows_and_shrinks() {
    const THREADS: u32 = 3;
    within_deadline(|| {
        for keys in [15, 120, 500] {
            let map = Map::<u32, u32>::new();
            let models = on_threads(THREADS as usize, |me| {
                let (mut model, owned) = (BTreeMap::new(), |key| key * THREADS + me as u32);
                exercise(&map, &mut model, &mut seeded(me as u64), (keys, owned), |_| None);
                model
            });
            assert!(holds(&map, &models.into_iter().flatten().collect()), "{keys} keys");
        }
    });
}

#[test]
fn draining_beside_updates_loses_none_of_them() {
    const UPDATES: u32 = 3_000;
    within_deadline(|| {
        let map = Map::<u32, u32>::new();
        let sum = || map.fold(0, |sum, _, count| sum + count);
        let drained = on_threads(3, |me| {
            let mut random = seeded(me as u64);
            let step = |_| {
                let key = random.u32(..400);
                map.upsert(key, || 0, bump);
                match random.u32(..500) {
                    0 => atomically(|| (sum(), map.clear()).0),
                    1..100 => map.remove(&random.u32(..400)).unwrap_or(0),
                    _ => 0,
                }
            };
            (0..UPDATES).map(step).sum::<u32>()
        });
        assert_eq!(drained.iter().sum::<u32>() + sum(), 3 * UPDATES);
        assert_eq!(map.len(), map.to_vec().len());
    });
}

/// Overlaps two transactions on different keys, and checks that both take full effect.
fn overlap_on(start: Range<u32>, sides: [Vec<Operation>; 2]) {
    let mut model = identity(start);
    let map: Map<u32, u32> = model.clone().into_iter().collect();
    overlap_bodies(|side| sides[side].iter().for_each(|step| _ = step.on_map(&map)));
    sides.iter().flatten().for_each(|step| _ = step.on_model(&mut model));
    assert!(holds(&map, &model), "{:?} and {:?}", sides[0].first(), sides[1].first());
}

/// One change of each kind, to a key that is there or to its neighbour that is not.
fn small_changes(present: u32, absent: u32) -> [Operation; 3] {
    [Operation::Insert(absent, 0), Operation::Modify(present), Operation::Remove(present)]
}

#[test]
fn shrinking_loses_no_overlapping_change() {
    within_deadline(|| {
        for (len, spared) in [(30, 0), (30, 29), (500, 0), (500, 250), (500, 499)] {
            for (change, order) in small_changes(spared, len).into_iter().cartesian_product(0..4) {
                let removals = (0..len).filter(|&key| key != spared).map(Operation::Remove);
                let mut sides = [removals.collect(), vec![change]];
                sides.rotate_left(order % 2);
                overlap_on(0..len, sides);
            }
        }
    });
}

#[test]
fn shrinking_at_one_end_loses_no_growth_at_the_other() {
    within_deadline(|| {
        // In a tree, the removals join two branches while the inserts split a leaf of one.
        for _ in 0..4 {
            let inserts = (0..20).map(|key| Operation::Insert(key, key));
            overlap_on(100..600, [(400..600).map(Operation::Remove).collect(), inserts.collect()]);
        }
    });
}

#[test]
fn splitting_loses_no_overlapping_change() {
    within_deadline(|| {
        for (len, order) in [1, 16, 190].into_iter().cartesian_product(0..4) {
            for change in small_changes(len - 1, len) {
                let inserts = (len + 1..len + 500).map(|key| Operation::Insert(key, key));
                let mut sides = [inserts.collect(), vec![change]];
                sides.rotate_left(order % 2);
                overlap_on(0..len, sides);
            }
        }
    });
}

#[test]
fn neighbouring_removals_all_take_effect() {
    within_deadline(|| {
        for (len, run) in [24, 400].into_iter().cartesian_product([1, 3, 9, 12, 200]) {
            let side = |side| (0..len).filter(move |key| key / run % 2 == side);
            overlap_on(0..len, [0, 1].map(|me| side(me).map(Operation::Remove).collect()));
        }
    });
}

#[test]
fn clearing_comes_wholly_before_or_after_an_overlapping_insert() {
    within_deadline(|| {
        for (len, clearer) in [0, 5, 700].into_iter().cartesian_product([0, 1, 0, 1]) {
            let map: Map<u32, u32> = identity(0..len).into_iter().collect();
            let seen = overlap_bodies(|side| {
                if side == clearer {
                    (map.len(), map.clear()).0
                } else {
                    (0, map.insert(len, len)).0
                }
            });
            let was_first = seen[clearer] == len as usize;
            assert!(holds(&map, &identity(was_first.then_some(len))), "{len} keys");
        }
    });
}

#[test]
fn the_length_follows_inserts_without_making_them_conflict() {
    within_deadline(|| {
        // Two keys can share a cell by chance, but not in most of the pairs.
        let map: Map<u32, u32> = (0..20_000).map(|key| (2 * key, 0)).collect();
        let runs = AtomicU32::new(0);
        for round in 0..20 {
            overlap_bodies(|side| {
                runs.fetch_add(1, Relaxed);
                map.insert(1 + 400 * round + 20_000 * side as u32, 0)
            });
        }
        assert!(runs.load(Relaxed) < 50, "{runs:?} runs for 40 commits");
        assert_eq!(map.len(), 20_040);
    });
}

#[test]
fn readers_do_not_conflict() {
    within_deadline(|| {
        let map: Map<u32, u32> = identity(0..100).into_iter().collect();
        let read = || {
            map.retain(|_, _| true);
            assert_eq!((map.modify(&100, bump), map.remove(&100), map.len()), (None, None, 100));
        };
        assert_no_conflict(read, read);
    });
}

#[test]
fn serializable_protects_the_length_and_an_absent_key() {
    #[transaction(serializable)]
    fn insert_if(map: &Map<u32, u32>, key: u32, is_allowed: &dyn Fn() -> bool) {
        if is_allowed() {
            map.insert(key, 0);
        }
    }

    within_deadline(|| {
        for by_length in [false, true, false, true] {
            let map: Map<u32, u32> = identity(1..500).into_iter().collect();
            overlap_bodies(|side| {
                let (mine, rival) = if side == 0 { (0, 500) } else { (500, 0) };
                let is_free =
                    || if by_length { map.len() < 500 } else { !map.contains_key(&rival) };
                insert_if(&map, mine, &is_free);
            });
            assert_eq!(map.len(), 500);
        }
    });
}

#[test]
fn waiters_for_a_key_and_for_the_length_are_woken_across_restructuring() {
    within_deadline(|| {
        let map: Map<u32, u32> = identity(1..600).into_iter().collect();
        thread::scope(|scope| {
            let for_key = scope.spawn(|| wait(|| map.get(&0).ok_or(Retry)));
            let for_len = scope.spawn(|| wait(|| guard(map.len() < 2)));
            thread::sleep(A_WHILE);
            (1..600).for_each(|key| _ = map.remove(&key));
            for_len.join().unwrap();
            map.insert(0, 7);
            assert_eq!(for_key.join().unwrap(), 7);
        });
    });
}

#[test]
fn a_walk_stops_early_and_clones_nothing() {
    struct Original(#[expect(dead_code, reason = "it makes the value own something")] String);

    impl Clone for Original {
        fn clone(&self) -> Self {
            panic!("cloned");
        }
    }

    let map = Map::new();
    (0..300).for_each(|key| assert!(map.insert(key, Original(String::new())).is_none()));
    assert_eq!(map.fold(0, |sum, key, _| sum + key), 299 * 150);
    let count_to_five = |seen, _: &_, _: &_| if seen == 4 { Break(5) } else { Continue(seen + 1) };
    assert_eq!(map.fold_while(0, count_to_five), 5);
    assert_eq!((map.with(&7, |_| "there"), map.with(&300, |_| "there")), (Some("there"), None));
    map.retain(|key, _| key % 50 == 0);
    assert_eq!(map.len(), 6);
    map.clear();
    assert!(map.is_empty());
}

#[test]
fn a_walk_meets_each_untouched_key_once_while_it_restructures_the_map() {
    // Where a walk of a hash map is when it shrinks is down to chance, hence the repeats.
    for (is_growing, reach) in [(true, 120), (false, 120)].into_iter().chain([(false, 3_000); 8]) {
        let map: Map<u32, u32> = identity((0..3_000).step_by(3)).into_iter().collect();
        let is_untouched = |key: &u32| key.is_multiple_of(60);
        let met = map.fold(Vec::new(), |mut met, &key, _| {
            if is_untouched(&key) {
                met.push(key);
                let reach = if met.len() == 1 { reach } else { 120 };
                let near = key.saturating_sub(reach)..key + reach;
                for other in
                    near.filter(|other| !is_untouched(other) && (is_growing || other % 3 == 0))
                {
                    if is_growing {
                        map.insert(other, 0)
                    } else {
                        map.remove(&other)
                    };
                }
            }
            met
        });
        assert!(met.into_iter().sorted().eq((0..3_000).filter(is_untouched)));
        assert_eq!(map.len(), map.to_vec().len());
    }
}

#[test]
fn a_closure_that_changes_a_value_may_use_the_map() {
    let map: Map<u32, u32> = identity([0]).into_iter().collect();
    let grow = |value: &mut u32| {
        (1..400).for_each(|key| _ = map.insert(key, key));
        *value = 50;
        map.insert(0, 99)
    };
    assert_eq!(map.modify(&0, grow), Some(Some(0)));
    assert_eq!(map.modify(&0, std::mem::take), Some(50));
    assert!(holds(&map, &identity(0..400)));

    assert_eq!(map.modify(&399, |_| map.remove(&399)), Some(Some(399)));
    assert!(holds(&map, &identity(0..399)));
    map.upsert(5, || 0, |_| map.clear());
    assert!(holds(&map, &identity([5])));
}

#[test]
fn a_change_is_kept_whichever_nodes_its_closure_splits_or_joins() {
    const KEYS: u32 = 1_000;
    let (map, mut model) = (Map::<u32, u32>::new(), BTreeMap::new());
    let mut random = Rng::with_seed(1);
    for round in 0..600 {
        let (key, first) = (random.u32(..KEYS), random.u32(..KEYS));
        let others = (first..first + random.u32(..150)).filter(|&other| other != key);
        let is_growing = round / 50 % 2 == 0;
        let step = |at| if is_growing { Operation::Insert(at, at) } else { Operation::Remove(at) };
        let steps = Vec::from_iter(others.map(step));
        let change = |value: &mut u32| {
            steps.iter().for_each(|step| _ = step.on_map(&map));
            bump(value)
        };
        let (found, expected) = match random.bool() {
            true => (map.modify(&key, change), Operation::Modify(key)),
            false => (Some(map.upsert(key, || 7, change)), Operation::Upsert(key)),
        };
        assert_eq!(found, expected.on_model(&mut model));
        steps.iter().filter(|_| found.is_some()).for_each(|step| _ = step.on_model(&mut model));
        assert!(holds(&map, &model), "round {round}");
    }
}

#[test]
fn a_destructor_that_runs_in_the_middle_of_an_operation_may_use_the_map() {
    /// Removes a key, and adds another, when its last clone goes.
    struct Lease(Map<u32, Option<Arc<Lease>>>, u32);

    impl Drop for Lease {
        fn drop(&mut self) {
            self.0.remove(&self.1);
            self.0.insert(self.1 + 1_000, None);
        }
    }

    // A body drops what it has overwritten, at some later write.
    let map: Map<_, _> = (0..600).map(|key| (key, None)).collect();
    atomically(|| {
        for key in (0..600).step_by(2) {
            map.insert(key, Some(Arc::new(Lease(map.clone(), key + 1))));
            map.retain(|&other, _| key % 100 != 0 || other != key);
            map.remove(&key);
        }
    });
    // The last ones may wait for other threads' snapshots.
    within_deadline(move || {
        let expected = || (1_001..1_600).step_by(2);
        support::until(|| map.to_vec().into_iter().map(|(key, _)| key).sorted().eq(expected()));
        assert_eq!(map.len(), 300);
    });
}

#[test]
fn a_closure_that_panics_changes_nothing() {
    let model = identity(0..100);
    let map: Map<u32, u32> = model.clone().into_iter().collect();
    let fail = |value: &mut u32| assert!(bump(value) == 0, "half done");
    let asked = Cell::new(0);
    atomically(|| {
        assert_panics("half done", || map.modify(&1, fail));
        assert_panics("half done", || map.upsert(100, || 0, fail));
        assert_panics("half done", || {
            map.retain(|_, _| asked.replace(asked.get() + 1) >= 50 && panic!("half done"));
        });
    });
    assert!(holds(&map, &model));
}

#[test]
fn its_methods_work_under_the_attribute() {
    #[transaction]
    fn total(map: &Map<String, u32>) -> u32 {
        map.fold(0, |sum, _, value| sum + value) + map.with("a", |value| *value).unwrap_or(0)
    }

    #[transaction]
    fn count(map: &Map<String, u32>, word: &str) {
        if map.modify(word, |count| *count += 1).is_none() {
            map.insert(word.to_owned(), 1);
        }
    }

    let map = Map::new();
    ["a", "b", "a"].into_iter().for_each(|word| count(&map, word));
    assert_eq!(total(&map), 5);
}

#[test]
fn has_the_usual_traits_and_is_collected_without_a_transaction() {
    fn is_shareable<T: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe>(_: &T) {}

    let collect = || Map::from_iter([("a".to_owned(), 1), ("a".to_owned(), 2)]);
    let map = try_atomically(|| Err::<(), _>(collect())).unwrap_err();
    assert_eq!(format!("{map:?} {:?}", Map::<u8, u8>::default()), r#"{"a": 2} {}"#);
    assert_eq!((map.clone().remove("a"), map.len()), (Some(2), 0));
    is_shareable(&Map::<u8, Arc<dyn Fn() + Send + Sync>>::new());
}
