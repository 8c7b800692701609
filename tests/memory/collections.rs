//! The memory of the maps and the vector follows what is in them.

use std::hint::black_box;

use serde::de::{DeserializeOwned, Deserializer, value};
use stm_runtime::collections::{TArray, TMap, TOrdMap, TQueue, TVec};
use support::counting::{growth, requests};

use crate::alone;

const KEYS: u64 = 8_000;

macro_rules! for_a_map {
    ($module:ident, $map:ident) => {
        mod $module {
            use super::*;

            type Map = $map<u64, u64>;

            fn fill(map: &Map) {
                (0..KEYS).for_each(|key| _ = map.insert(key, key));
            }

            #[test]
            fn an_empty_one_takes_under_2_kb() {
                alone(|| {
                    // The first sets up the thread.
                    drop(Map::new());
                    let bytes = requests(|| drop(black_box(Map::new()))).bytes;
                    assert!(bytes + size_of::<Map>() < 2_000, "{bytes} bytes");
                });
            }

            #[test]
            fn an_emptied_one_keeps_little() {
                let ways: [fn(&Map); 3] = [
                    |map| (0..KEYS).for_each(|key| _ = map.remove(&(key * 7 % KEYS))),
                    |map| map.retain(|key, _| key % 100 == 0),
                    Map::clear,
                ];
                alone(move || {
                    for (way, empty) in ways.into_iter().enumerate() {
                        let map = Map::new();
                        let full = growth(|| fill(&map)).kept;
                        empty(&map);
                        // This leaves out the buffers that a thread keeps after a large transaction.
                        let left = -growth(|| drop(map)).kept;
                        assert!(
                            (1..full / 5).contains(&left),
                            "way {way} keeps {left} of {full} bytes"
                        );
                    }
                });
            }

            #[test]
            fn steady_churn_does_not_add_up() {
                alone(|| {
                    let map = Map::new();
                    let full = growth(|| fill(&map)).kept;
                    let replace = |key| _ = (map.remove(&key), map.insert(key + KEYS, key));
                    let crept = growth(|| (0..2 * KEYS).for_each(replace)).kept;
                    assert!(crept < full / 6, "{full} bytes grew by {crept}");
                });
            }
        }
    };
}

for_a_map!(hash_map, TMap);
for_a_map!(ordered_map, TOrdMap);

#[test]
fn a_vector_grows_in_small_steps_and_frees_them_as_it_shrinks() {
    alone(|| {
        let vec = TVec::new();
        vec.push(0);
        let mut largest = 0;
        let push = |item| largest = largest.max(requests(|| vec.push(item)).bytes);
        let full = growth(|| (1..2 * KEYS).for_each(push)).kept;
        assert!(largest < 16 << 10, "one push took {largest} bytes");
        let left = full + growth(|| while vec.pop().is_some() {}).kept;
        assert!(left < full / 10, "{left} of {full} bytes are kept");
    });
}

#[test]
fn pushing_and_popping_at_the_edge_of_a_chunk_allocates_nothing() {
    alone(|| {
        let vec = TVec::from_iter(0..64_u64);
        let push_and_pop = |item| assert_eq!((vec.push(item), vec.pop()).1, Some(item));
        (0..100).for_each(push_and_pop);
        assert_eq!(requests(|| (0..100).for_each(push_and_pop)).count, 0);
    });
}

/// Claims to have very many items, and has none.
struct Boastful;

impl Iterator for Boastful {
    type Item = (u64, u64);

    fn next(&mut self) -> Option<(u64, u64)> {
        None
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        (usize::MAX, Some(usize::MAX))
    }
}

#[test]
fn a_huge_length_hint_allocates_nothing() {
    fn bytes<T: DeserializeOwned>(
        input: impl Deserializer<'static, Error = value::Error>,
    ) -> usize {
        requests(|| assert!(T::deserialize(input).is_ok())).bytes
    }

    alone(|| {
        let sequence = || value::SeqDeserializer::new(Boastful.map(|(item, _)| item));
        let map = || value::MapDeserializer::new(Boastful);
        drop(TVec::<u64>::new());
        assert!(bytes::<Vec<u64>>(sequence()) > 100_000, "the hint gets through");
        let taken = [
            bytes::<TArray<u64>>(sequence()),
            bytes::<TVec<u64>>(sequence()),
            bytes::<TQueue<u64>>(sequence()),
            bytes::<TMap<u64, u64>>(map()),
            bytes::<TOrdMap<u64, u64>>(map()),
        ];
        assert!(taken.iter().all(|&bytes| bytes < 4_096), "{taken:?}");
    });
}
