//! `TVec`.

use std::ops::ControlFlow::{self, Break, Continue};
use std::thread;

use fastrand::Rng;
use itertools::{Itertools, iproduct};
use stm_runtime::collections::TVec;
use stm_runtime::prelude::*;
use stm_runtime::{Retry, wait};
use support::{on_threads, within_deadline};

use crate::batches::{run_batch, seeded};
use crate::schedule::{A_WHILE, assert_no_conflict, overlap_bodies};

/// The lengths at which a chunk of slots, or a whole tree of them, is added.
const EDGES: [usize; 4] = [0, 32, 64, 32 + 1_024];

#[derive(Clone, Copy, Debug)]
enum Operation {
    Push(usize),
    Pop,
    Get(usize),
    Modify(usize),
    Len,
    LastThree,
    Clear,
}

fn bump(item: &mut usize) -> usize {
    *item += 1;
    *item
}

fn take_three(mut items: Vec<usize>, item: &usize) -> ControlFlow<Vec<usize>, Vec<usize>> {
    items.push(*item);
    if items.len() == 3 { Break(items) } else { Continue(items) }
}

impl Operation {
    fn random(random: &mut Rng, len: usize, growth: f32) -> Self {
        match random.u16(..2_000) {
            0 => Self::Clear,
            1..100 => Self::Get(random.usize(..len + 40)),
            100..300 => Self::Modify(random.usize(..len + 40)),
            300..350 => Self::Len,
            350..400 => Self::LastThree,
            _ if random.f32() < growth => Self::Push(random.usize(..1_000)),
            _ => Self::Pop,
        }
    }

    fn on_vec(&self, vec: &TVec<usize>) -> Vec<usize> {
        match *self {
            Self::Push(item) => vec.push(item),
            Self::Clear => vec.clear(),
            Self::Pop => return Vec::from_iter(vec.pop()),
            Self::Get(index) => return Vec::from_iter(vec.get(index)),
            Self::Modify(index) => return Vec::from_iter(vec.modify(index, bump)),
            Self::Len => return vec![vec.len(), vec.is_empty().into()],
            Self::LastThree => return vec.rfold_while(Vec::new(), take_three),
        }
        Vec::new()
    }

    fn on_model(&self, model: &mut Vec<usize>) -> Vec<usize> {
        match *self {
            Self::Push(item) => model.push(item),
            Self::Clear => model.clear(),
            Self::Pop => return Vec::from_iter(model.pop()),
            Self::Get(index) => return Vec::from_iter(model.get(index).copied()),
            Self::Modify(index) => return Vec::from_iter(model.get_mut(index).map(bump)),
            Self::Len => return vec![model.len(), model.is_empty().into()],
            Self::LastThree => return model.iter().rev().take(3).copied().collect(),
        }
        Vec::new()
    }
}

#[test]
fn behaves_like_a_vec_through_commits_aborts_and_panics() {
    for (stream, len) in (0..).zip(EDGES.into_iter().chain([1, 1_000, 32 + 1_024 + 32_768])) {
        let (mut model, mut random) = (Vec::from_iter(0..len), seeded(stream));
        let vec = TVec::from(model.clone());
        for _ in 0..60 {
            let (count, growth) = (random.usize(..120), random.f32());
            let operation = |_| Operation::random(&mut random, model.len(), growth);
            let batch = Vec::from_iter((0..count).map(operation));
            run_batch(
                &mut random,
                &batch,
                |step| step.on_vec(&vec),
                &mut model,
                Operation::on_model,
            );
        }
        assert_eq!(vec.to_vec(), model, "from {len} elements");
        assert_eq!((vec.get(usize::MAX), vec.modify(usize::MAX, bump)), (None, None));
    }
}

#[test]
fn overlapping_changes_at_an_edge_act_as_if_one_came_first() {
    use Operation::{Modify, Pop, Push};

    within_deadline(|| {
        for len in EDGES.into_iter().flat_map(|edge| [edge, edge + 1]) {
            let large = [vec![Push(1)], vec![Pop], vec![Push(1); 40], vec![Pop; 70]];
            let small = [Push(2), Pop, Modify(len.saturating_sub(1))].map(|step| vec![step]);
            for sides in iproduct!(large, small).map(<[_; 2]>::from) {
                let vec: TVec<usize> = (0..len).collect();
                let results = overlap_bodies(|side| {
                    sides[side].iter().map(|step| step.on_vec(&vec)).concat()
                });
                let is_serial = [[0, 1], [1, 0]].into_iter().any(|order| {
                    let mut model = Vec::from_iter(0..len);
                    let mut run = |side: usize| {
                        sides[side].iter().map(|step| step.on_model(&mut model)).concat()
                    };
                    order.into_iter().all(|side| run(side) == results[side])
                        && vec.to_vec() == model
                });
                assert!(is_serial, "{sides:?} on {len} elements");
                assert_eq!(vec.get(vec.len()), None);
            }
        }
    });
}

#[test]
fn pushes_and_pops_do_not_conflict_with_changes_to_other_elements() {
    within_deadline(|| {
        for len in [1, 31, 32, 64, 32 + 1_024] {
            let vec: TVec<usize> = (0..len).collect();
            let update = || _ = vec.modify(len - 1, bump);
            assert_no_conflict(update, || (0..70).for_each(|item| vec.push(item)));
            assert_no_conflict(update, || (0..70).for_each(|_| _ = vec.pop()));
            assert_no_conflict(|| (0..70).for_each(|item| vec.push(item)), update);
            assert_eq!((vec.get(len - 1), vec.len()), (Some(len + 2), len + 70));
        }
    });
}

#[test]
fn threads_that_push_pop_and_update_lose_nothing() {
    within_deadline(|| {
        let vec = TVec::new();
        let balances = on_threads(3, |me| {
            let mut random = seeded(me as u64);
            let step = |step: usize| match random.u8(..4) {
                0 => vec.modify(random.usize(..100), bump).map_or(0, |_| 1),
                _ if (step / 150).is_multiple_of(2) => (vec.push(1), 1).1,
                _ => vec.pop().map_or(0, |item| -(item as i64)),
            };
            (0..3_000).map(step).sum::<i64>()
        });
        assert_eq!(balances.iter().sum::<i64>(), vec.fold(0, |sum, &item| sum + item as i64));
    });
}

#[test]
fn growing_and_walking_clone_no_element() {
    thread_local!(static CLONES: std::cell::Cell<usize> = const { std::cell::Cell::new(0) });

    struct Counted(usize);

    impl Clone for Counted {
        fn clone(&self) -> Self {
            CLONES.set(CLONES.get() + 1);
            Self(self.0)
        }
    }

    let vec = TVec::new();
    (0..2_000).for_each(|item| vec.push(Counted(item)));
    assert_eq!(CLONES.take(), 2_000, "a push clones its own item, in case it is rerun");
    let until_40 =
        |sum, item: &Counted| if item.0 == 40 { Break(sum) } else { Continue(sum + item.0) };
    assert_eq!((vec.fold_while(0, until_40), vec.with(7, |item| item.0)), (780, Some(7)));
    vec.clear();
    assert_eq!((CLONES.take(), vec.len()), (0, 0));
}

#[test]
fn a_closure_may_use_the_vector() {
    let vec: TVec<usize> = (0..100).collect();
    assert_eq!(vec.modify(99, |_| vec.pop()), Some(Some(99)));
    assert_eq!((vec.len(), vec.get(99)), (99, None));
    let met = vec.fold(0, |met, _| {
        (0..9).for_each(|_| _ = vec.pop());
        met + 1
    });
    assert_eq!((met, vec.to_vec()), (10, Vec::from_iter(0..9)));
}

#[test]
fn a_waiter_for_an_index_is_woken_when_its_chunk_is_added() {
    within_deadline(|| {
        let vec = TVec::new();
        thread::scope(|scope| {
            let waiter = scope.spawn(|| wait(|| vec.get(70).ok_or(Retry)));
            thread::sleep(A_WHILE);
            (0..=70).for_each(|item| vec.push(item));
            assert_eq!(waiter.join().unwrap(), 70);
        });
    });
}

#[test]
fn has_the_usual_traits_and_is_collected_without_a_transaction() {
    let vec = try_atomically(|| Err::<(), _>(TVec::from_iter(["a"]))).unwrap_err();
    vec.clone().push("b");
    assert_eq!(format!("{vec:?} {:?}", TVec::<u8>::default()), r#"["a", "b"] []"#);
}
