//! A reader that stops half way sees one state, while the collection is rebuilt around it.

#![cfg(not(stm_locks_only))]

use std::ops::ControlFlow::Continue;

use itertools::Itertools;
use stm_runtime::collections::{TCounter, TMap, TOrdMap, TQueue, TVec};
use stm_runtime::snapshot;
use support::within_deadline;

use crate::schedule::{Pause, stall};

const LEN: u32 = 1_500;

/// Collects, and pauses in the middle of the walk.
fn gather(mut seen: Vec<u32>, item: u32, pause: Pause) -> Vec<u32> {
    if seen.len() == LEN as usize / 2 {
        pause();
    }
    seen.push(item);
    seen
}

macro_rules! for_a_map {
    ($name:ident, $map:ident) => {
        #[test]
        fn $name() {
            within_deadline(|| {
                let map: $map<u32, u32> = (0..LEN).map(|key| (key, key)).collect();
                let read = |pause: Pause| {
                    let walked = map.fold(Vec::new(), |seen, _, &value| gather(seen, value, pause));
                    assert!(walked.into_iter().sorted().eq(0..LEN));
                    assert!((0..3 * LEN).filter_map(|key| map.get(&key)).eq(0..LEN));
                    map.len()
                };
                let rebuild = || {
                    (0..3 * LEN).for_each(|key| _ = map.insert(key, 0));
                    (0..3 * LEN).for_each(|key| _ = map.remove(&key));
                    (0..LEN).for_each(|key| _ = map.insert(key, 1));
                    map.clear();
                };
                let (len, ()) = stall(|pause| snapshot(|| read(pause)), rebuild);
                assert_eq!((len, map.len()), (LEN as usize, 0));
            });
        }
    };
}

for_a_map!(of_a_hash_map, TMap);
for_a_map!(of_an_ordered_map, TOrdMap);

#[test]
fn of_a_vector_a_queue_and_a_counter() {
    within_deadline(|| {
        let (vec, queue) = (TVec::from_iter(0..LEN), TQueue::from_iter(0..LEN));
        let counter = TCounter::new(1);
        let read = |pause: Pause| {
            let walked =
                vec.rfold_while(Vec::new(), |seen, &item| Continue(gather(seen, item, pause)));
            assert!(walked.into_iter().rev().eq(0..LEN) && queue.to_vec().into_iter().eq(0..LEN));
            (vec.get(LEN as usize), counter.read())
        };
        let rebuild = || {
            vec.clear();
            for _ in 0..2 * LEN {
                vec.push(0);
                queue.pop().and_then(|_| queue.push(0)).unwrap();
                counter.add(1);
            }
        };
        assert_eq!(stall(|pause| snapshot(|| read(pause)), rebuild).0, (None, 1));
    });
}
