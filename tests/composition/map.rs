//! `TMap`.

use std::collections::HashMap;
use std::hash::{Hash, Hasher};
use std::sync::LazyLock;
use std::thread;

use fastrand::Rng;
use itertools::{Itertools, iproduct};
use stm_runtime::collections::TMap;
use stm_runtime::prelude::*;
use stm_runtime::{Retry, wait};
use support::{on_threads, until, within_deadline};

use crate::schedule::{A_WHILE, assert_no_conflict, overlap_bodies, stall, then_pause};

/// Keys of one family have the same hash.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Key {
    family: u32,
    id: u32,
}

impl Key {
    fn new(id: u32, families: u32) -> Self {
        Self { family: id % families, id }
    }
}

impl Hash for Key {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.family.hash(state);
    }
}

#[derive(Clone, Copy, Debug)]
enum Operation {
    Insert(Key, u32),
    Remove(Key),
    Get(Key),
    Contains(Key),
}

impl Operation {
    fn random(random: &mut Rng, key: Key) -> Self {
        match random.u8(..8) {
            0 => Self::Get(key),
            1 => Self::Contains(key),
            2 | 3 => Self::Remove(key),
            _ => Self::Insert(key, random.u32(..)),
        }
    }

    fn on_map(self, map: &TMap<Key, u32>) -> Option<u32> {
        match self {
            Self::Insert(key, value) => map.insert(key, value),
            Self::Remove(key) => map.remove(&key),
            Self::Get(key) => map.get(&key),
            Self::Contains(key) => map.contains_key(&key).then_some(0),
        }
    }

    fn on_model(self, model: &mut HashMap<Key, u32>) -> Option<u32> {
        match self {
            Self::Insert(key, value) => model.insert(key, value),
            Self::Remove(key) => model.remove(&key),
            Self::Get(key) => model.get(&key).copied(),
            Self::Contains(key) => model.contains_key(&key).then_some(0),
        }
    }
}

fn holds(map: &TMap<Key, u32>, model: &HashMap<Key, u32>) -> bool {
    let expected = model.iter().map(|(&key, &value)| (key, value)).sorted();
    map.to_vec().into_iter().sorted().eq(expected)
        && (map.len(), map.is_empty()) == (model.len(), model.is_empty())
}

/// Runs batches of random operations on `map` and `model`: singly, in one commit, or in an abort.
fn exercise(
    map: &TMap<Key, u32>,
    model: &mut HashMap<Key, u32>,
    seed: u64,
    pick_key: impl Fn(&mut Rng) -> Key,
) {
    let mut random = Rng::with_seed(seed);
    for _ in 0..150 {
        let count = random.usize(..40);
        let operation = |_| {
            let key = pick_key(&mut random);
            Operation::random(&mut random, key)
        };
        let operations = (0..count).map(operation).collect_vec();
        let run = || operations.iter().map(|step| step.on_map(map)).collect_vec();
        let check = |results: Vec<_>, model: &mut _| {
            let expected = operations.iter().map(|step| step.on_model(model)).collect_vec();
            assert_eq!(results, expected, "seed {seed}");
        };
        match random.u8(..5) {
            0 => check(try_atomically(|| Err::<(), _>(run())).unwrap_err(), &mut model.clone()),
            1 | 2 => check(atomically(run), model),
            _ => check(run(), model),
        }
    }
}

#[test]
fn behaves_like_a_hash_map_however_many_hashes_collide() {
    let shapes = [(4, 4), (60, 1), (2_000, 200), (3_000, 3_000), (20_000, 20_000)];
    for (seed, (keys, families)) in (0..).zip(shapes) {
        let mut model: HashMap<_, _> =
            (0..keys / 4).map(|id| (Key::new(id, families), id)).collect();
        let map = model.clone().into_iter().collect();
        exercise(&map, &mut model, seed, |random| Key::new(random.u32(..keys), families));
        assert!(holds(&map, &model), "seed {seed}");

        for (key, value) in model.drain() {
            assert_eq!(map.remove(&key), Some(value), "seed {seed}");
        }
        assert!(holds(&map, &model), "seed {seed}");
    }
}

#[test]
fn threads_with_their_own_keys_each_see_a_hash_map_while_it_grows() {
    const THREADS: u32 = 3;
    within_deadline(|| {
        for (keys, families) in [(20, 2), (2_000, 1_001)] {
            let map = TMap::new();
            let models = on_threads(THREADS as usize, |me| {
                let own =
                    |random: &mut Rng| Key::new(random.u32(..keys) * THREADS + me as u32, families);
                let mut model = HashMap::new();
                exercise(&map, &mut model, me as u64, own);
                model
            });
            assert!(holds(&map, &models.into_iter().flatten().collect()));
        }
    });
}

#[test]
fn a_value_that_moves_between_keys_is_in_every_snapshot_once() {
    within_deadline(|| {
        let map: TMap<_, _> = (0..8).map(|value| (value, value)).collect();
        on_threads(3, |me| {
            let mut random = Rng::with_seed(me as u64);
            for step in 0..1_000 {
                let (from, to) = (random.u32(..16), random.u32(..16));
                atomically(|| {
                    if let Some(value) =
                        (!map.contains_key(&to)).then(|| map.remove(&from)).flatten()
                    {
                        map.insert(to, value);
                    }
                });
                if step % 50 == 0 {
                    assert!(map.to_vec().into_iter().map(|(_, value)| value).sorted().eq(0..8));
                }
            }
        });
    });
}

#[test]
fn any_two_overlapping_operations_in_one_bucket_act_as_if_one_came_first() {
    use Operation::{Get, Insert, Remove};

    within_deadline(|| {
        let key = |id| Key::new(id, 1);
        let steps = || {
            [0, 1, 9]
                .into_iter()
                .flat_map(|id| [Insert(key(id), id + 20), Remove(key(id)), Get(key(id))])
        };
        for (len, pair) in iproduct!(
            [0, 2, 4],
            steps().array_combinations::<2>().chain(steps().map(|step| [step; 2]))
        ) {
            let model: HashMap<_, _> = (0..len).map(|id| (key(id), id)).collect();
            let map = model.clone().into_iter().collect();
            let results = overlap_bodies(|side| pair[side].on_map(&map));
            let is_serial = [[0, 1], [1, 0]].into_iter().any(|order| {
                let mut model = model.clone();
                order.into_iter().all(|side| pair[side].on_model(&mut model) == results[side])
                    && holds(&map, &model)
            });
            assert!(is_serial, "{pair:?} on {model:?} gave {results:?} and left {map:?}");
        }
    });
}

#[test]
fn growth_does_not_bring_back_what_an_overlapping_transaction_removes() {
    within_deadline(|| {
        let map: TMap<_, _> = (0..500).map(|key| (key, ())).collect();
        overlap_bodies(|side| match side {
            0 => (0..500).for_each(|key| assert!(map.remove(&key).is_some())),
            _ => (500..3_000).for_each(|key| assert!(map.insert(key, ()).is_none())),
        });
        assert!(map.to_vec().into_iter().map(|(key, ())| key).sorted().eq(500..3_000));
    });
}

#[test]
fn serializable_protects_the_absence_of_a_key() {
    #[transaction(serializable)]
    fn insert_unless(map: &TMap<usize, ()>, key: usize, rival: usize) {
        if !map.contains_key(&rival) {
            map.insert(key, ());
        }
    }

    within_deadline(|| {
        for _ in 0..5 {
            let map = TMap::new();
            overlap_bodies(|side| insert_unless(&map, side, 1 - side));
            assert_eq!(map.len(), 1);
        }
    });
}

#[test]
fn a_stalled_writer_holds_up_few_other_keys() {
    const OTHERS: usize = 40;
    // One key in 24 shares a bucket of a small map, so more than this is a one in 30,000 chance.
    const HELD_UP: usize = 8;

    within_deadline(|| {
        for len in [0, 5_000] {
            let map: &TMap<_, _> = &(0..len).map(|key| (1_000 + key, 0)).collect();
            thread::scope(|scope| {
                let churn =
                    move |key| _ = (map.insert(key, 0), map.remove(&key), map.insert(key, 1));
                let others = || {
                    let threads =
                        (1..=OTHERS).map(|key| scope.spawn(move || churn(key))).collect_vec();
                    until(|| {
                        threads.iter().filter(|thread| !thread.is_finished()).count() <= HELD_UP
                    });
                };
                stall(|pause| then_pause(|| map.insert(0, 1), pause), others);
            });
            assert_eq!(map.len(), len + OTHERS + 1);
        }
    });
}

#[test]
fn readers_of_one_key_do_not_conflict() {
    within_deadline(|| {
        let map = TMap::from_iter([(1, 2)]);
        let read = || assert_eq!((map.get(&1), map.remove(&3), map.len()), (Some(2), None, 1));
        assert_no_conflict(read, read);
    });
}

#[test]
fn a_waiter_for_a_key_is_woken_however_much_the_map_has_grown() {
    within_deadline(|| {
        let map = TMap::new();
        thread::scope(|scope| {
            let waiter = scope.spawn(|| wait(|| map.get(&0).ok_or(Retry)));
            thread::sleep(A_WHILE);
            (0..3_000).rev().for_each(|key| _ = map.insert(key, key + 7));
            assert_eq!(waiter.join().unwrap(), 7);
        });
    });
}

#[test]
fn a_static_that_is_collected_outlives_the_abort_of_its_first_user() {
    static COLLECTED: LazyLock<TMap<u8, u8>> = LazyLock::new(|| TMap::from_iter([(1, 2)]));
    static INSERTED: LazyLock<TMap<u8, u8>> = LazyLock::new(|| {
        let map = TMap::new();
        map.insert(1, 2);
        map
    });

    let both = || (COLLECTED.get(&1), INSERTED.get(&1));
    assert_eq!(try_atomically(|| Err::<(), _>(both())), Err((Some(2), Some(2))));
    assert_eq!(both(), (Some(2), None));
}

#[test]
fn has_the_usual_traits_and_a_clone_shares_the_map() {
    assert_eq!(format!("{:?}", TMap::<u8, u8>::default()), "{}");

    let map = TMap::from_iter([("a".to_owned(), 1), ("a".to_owned(), 2)]);
    assert_eq!(format!("{map:?}"), r#"{"a": 2}"#);
    let handle = map.clone();
    assert_eq!(thread::spawn(move || handle.remove("a")).join().unwrap(), Some(2));
    assert!(!map.contains_key("a"));
}
