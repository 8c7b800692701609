//! `TQueue`.

use std::collections::VecDeque;

use fastrand::Rng;
use itertools::{Itertools, iproduct};
use stm_runtime::collections::TQueue;
use stm_runtime::prelude::*;
use stm_runtime::{Retry, wait};
use support::{on_threads, within_deadline};

use crate::schedule::{assert_no_conflict, assert_panics, overlap_bodies};

/// An unbounded queue takes a new segment after this many items, which is where it could break.
const SEGMENT: usize = 64;

#[derive(Clone, Copy, Debug)]
enum Operation {
    Push(usize),
    Pop,
    Len,
    IsEmpty,
}

#[derive(Clone, Debug, PartialEq)]
struct Model {
    items: VecDeque<usize>,
    capacity: Option<usize>,
}

impl Operation {
    fn on_queue(self, queue: &TQueue<usize>) -> Result<usize, Retry> {
        match self {
            Self::Push(item) => queue.push(item).map(|()| item),
            Self::Pop => queue.pop(),
            Self::Len => Ok(queue.len()),
            Self::IsEmpty => Ok(queue.is_empty().into()),
        }
    }

    fn on_model(self, Model { items, capacity }: &mut Model) -> Result<usize, Retry> {
        match self {
            Self::Push(_) if Some(items.len()) == *capacity => Err(Retry),
            Self::Push(item) => {
                items.push_back(item);
                Ok(item)
            }
            Self::Pop => items.pop_front().ok_or(Retry),
            Self::Len => Ok(items.len()),
            Self::IsEmpty => Ok(items.is_empty().into()),
        }
    }
}

/// A queue that holds `0..len`, after `passed` other items have been through it.
fn used_queue(capacity: Option<usize>, passed: usize, len: usize) -> (TQueue<usize>, Model) {
    let queue = capacity.map_or_else(TQueue::new, TQueue::bounded);
    for item in 0..passed {
        assert_eq!((queue.push(item), queue.pop()), (Ok(()), Ok(item)));
    }
    (0..len).for_each(|item| queue.push(item).unwrap());
    (queue, Model { items: (0..len).collect(), capacity })
}

/// Every state of small rings, and short unbounded queues around the end of a segment.
fn edge_states() -> impl Iterator<Item = (Option<usize>, usize, usize)> {
    let rings = (1..=3).flat_map(|slots| iproduct!([Some(slots)], 0..slots, 0..=slots));
    rings.chain(iproduct!([None], SEGMENT - 3..=SEGMENT, 0..=2))
}

#[test]
fn behaves_like_a_vec_deque_through_commits_and_aborts() {
    for seed in 0..40 {
        let mut random = Rng::with_seed(seed);
        let (queue, mut model) = match seed % 4 {
            0 => used_queue(None, 0, 0),
            1 => {
                let items = 0..[1, SEGMENT - 1, SEGMENT, SEGMENT + 1, 200][seed as usize % 5];
                (items.clone().collect(), Model { items: items.collect(), capacity: None })
            }
            _ => used_queue(Some(random.usize(1..=1 << (seed % 8))), 0, 0),
        };
        for _ in 0..16 {
            // Long runs in one direction reach both limits, and cross segments in one transaction.
            let (count, push_share) = (random.usize(..100), random.f32());
            let operation = |_| match random.u8(..10) {
                0 => Operation::Len,
                1 => Operation::IsEmpty,
                _ if random.f32() < push_share => Operation::Push(random.usize(..)),
                _ => Operation::Pop,
            };
            let operations = (0..count).map(operation).collect_vec();
            let run = || {
                let mut model = model.clone();
                for step in &operations {
                    assert_eq!(step.on_queue(&queue), step.on_model(&mut model), "seed {seed}");
                }
                model
            };
            model = match random.u8(..3) {
                0 => run(),
                1 => atomically(run),
                _ => try_atomically(|| Err(run())).unwrap_or(model),
            };
            assert_eq!(model.items, queue.to_vec(), "seed {seed}");
        }
    }
}

#[test]
fn any_two_overlapping_operations_act_as_if_one_came_first() {
    use Operation::{IsEmpty, Len, Pop, Push};

    within_deadline(|| {
        let pairs = iproduct!([Push(10), Pop], [Push(11), Pop, Len, IsEmpty]);
        for ((capacity, passed, len), pair) in iproduct!(edge_states(), pairs) {
            let (pair, (queue, model)) = (<[_; 2]>::from(pair), used_queue(capacity, passed, len));
            let results = overlap_bodies(|side| pair[side].on_queue(&queue));
            let len_after = queue.len();
            let drained = std::iter::from_fn(|| queue.pop().ok()).collect_vec();
            let is_serial = [[0, 1], [1, 0]].into_iter().any(|order| {
                let mut model = model.clone();
                order.into_iter().all(|side| pair[side].on_model(&mut model) == results[side])
                    && model.items == drained
                    && model.items.len() == len_after
            });
            assert!(is_serial, "{pair:?} on {model:?} gave {results:?} and left {drained:?}");
        }
    });
}

#[test]
fn producers_and_consumers_do_not_conflict_unless_it_is_empty_or_full() {
    within_deadline(|| {
        let has_both = |&(capacity, _, len): &_| len > 0 && Some(len) != capacity;
        for (capacity, passed, len) in edge_states().filter(has_both) {
            let (queue, _) = used_queue(capacity, passed, len);
            assert_no_conflict(|| queue.push(len).unwrap(), || assert_eq!(queue.pop(), Ok(0)));
            assert_eq!(queue.to_vec(), (1..=len).collect_vec());

            let (queue, _) = used_queue(capacity, passed, len);
            assert_no_conflict(|| assert_eq!(queue.pop(), Ok(0)), || queue.push(len).unwrap());
            assert_eq!(queue.to_vec(), (1..=len).collect_vec());
        }
    });
}

#[test]
fn concurrent_items_arrive_once_and_in_each_producers_order() {
    const SIDES: usize = 3;
    const ITEMS: usize = 600;
    within_deadline(|| {
        for capacity in [None, Some(1), Some(5)] {
            let queue = capacity.map_or_else(TQueue::new, TQueue::bounded);
            let received = on_threads(2 * SIDES, |me| {
                let mut random = Rng::with_seed(me as u64);
                let mut received = Vec::new();
                for item in 0..ITEMS {
                    if me < SIDES {
                        wait(|| queue.push((me, item)));
                    } else {
                        received.push(wait(|| queue.pop()));
                    }
                    if random.u8(..16) == 0 {
                        assert!(queue.len() <= capacity.unwrap_or(SIDES * ITEMS));
                    }
                }
                received
            });
            for seen in &received {
                let by_producer = seen.iter().copied().into_group_map();
                assert!(by_producer.values().all(|items| items.is_sorted()));
            }
            assert!(received.concat().into_iter().sorted().eq(iproduct!(0..SIDES, 0..ITEMS)));
        }
    });
}

#[test]
fn an_item_that_moves_between_queues_is_always_in_exactly_one() {
    within_deadline(|| {
        let queues = [(0..4).collect(), TQueue::bounded(2)];
        on_threads(4, |me| {
            let (from, to) = (&queues[me % 2], &queues[1 - me % 2]);
            for _ in 0..300 {
                // If `to` is full, the pop is undone.
                wait(|| to.push(from.pop()?));
                let all = atomically(|| [from.to_vec(), to.to_vec()].concat());
                assert!(all.into_iter().sorted().eq(0..4));
            }
        });
    });
}

#[test]
fn a_long_queue_is_dropped_on_a_small_stack_with_all_its_items() {
    let item = std::sync::Arc::new(());
    let queue = TQueue::new();
    (0..500 * SEGMENT).for_each(|_| queue.push(item.clone()).unwrap());
    let small = std::thread::Builder::new().stack_size(64 << 10);
    small.spawn(move || drop(queue)).unwrap().join().unwrap();
    assert_eq!(std::sync::Arc::strong_count(&item), 1);
}

#[test]
fn a_capacity_of_zero_panics() {
    assert_panics("at least 1", || TQueue::<u8>::bounded(0));
}

#[test]
fn collected_items_outlive_an_enclosing_abort() {
    let built = try_atomically(|| Err::<(), _>(TQueue::from_iter([1, 2])));
    assert_eq!(built.unwrap_err().to_vec(), [1, 2]);
}

#[test]
fn has_the_usual_traits_and_a_clone_shares_the_queue() {
    let queue = TQueue::default();
    assert_eq!(format!("{queue:?}"), "[]");
    let handle = queue.clone();
    std::thread::spawn(move || (1..=2).for_each(|item| handle.push(item).unwrap())).join().unwrap();
    assert_eq!(format!("{queue:?}"), "[1, 2]");
}
