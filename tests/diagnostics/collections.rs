//! Skew through the collections' methods, and none from what they do inside.

use std::ops::ControlFlow::Continue;
use std::panic::Location;

use fastrand::Rng;
use stm_runtime::collections::{TArray, TCounter, TMap, TOrdMap, TQueue, TVec};
use stm_runtime::diagnostics::Report;
use stm_runtime::prelude::*;
use stm_runtime::serializably;
use support::within_deadline;

use crate::scenario::{assert_one_skew, assert_quiet, report_of};

/// One transaction asks and sets a flag. Another reads the flag and makes the change.
fn ask_and_change<A, C>(is_protected: bool, ask: impl Fn() -> A, change: impl Fn() -> C) -> Report {
    let flag = TVar::new(false);
    let run = |body: &dyn Fn()| if is_protected { serializably(body) } else { atomically(body) };
    report_of(|| (run(&|| _ = (ask(), flag.write(true))), run(&|| _ = (flag.read(), change()))))
}

/// A change to a collection from `new`, which could alter the answers to some questions.
struct Change<C> {
    new: fn() -> C,
    make: fn(&C),
}

impl<C> Change<C> {
    /// `ask` must be on the caller's line, which is where the report must place it.
    #[track_caller]
    fn alters<R>(&self, ask: fn(&C) -> R) {
        let (line, [first, second, third]) =
            (Location::caller().line(), [(); 3].map(|()| (self.new)()));
        let report = ask_and_change(false, || ask(&first), || (self.make)(&first));
        assert!(assert_one_skew(&report).contains(&line), "{report}");
        assert_quiet(&ask_and_change(true, || ask(&second), || (self.make)(&second)));
        assert_named_by_its_line(|| ask(&third));
    }

    #[track_caller]
    fn spares<R>(&self, ask: fn(&C) -> R) {
        let it = (self.new)();
        assert_quiet(&ask_and_change(false, || ask(&it), || (self.make)(&it)));
    }
}

#[track_caller]
fn assert_named_by_its_line<R>(call: impl FnOnce() -> R) {
    let names = Vec::from_iter(report_of(call).functions.iter().map(|function| function.name));
    assert_eq!(names, [format!("{}:{}", file!(), Location::caller().line())]);
}

macro_rules! either_map {
    ($module:ident, $map:ident) => {
        mod $module {
            use super::*;

            fn evens() -> $map<u32, u32> {
                (0..500).map(|half| (half * 2, 0)).collect()
            }

            /// It changes the length, as the other call does, and yet the two do not conflict.
            fn claim(map: &$map<u32, u32>, mine: u32, rival: u32) {
                atomically(|| map.contains_key(&rival) || map.insert(mine, 1).is_some());
            }

            #[test]
            fn two_absent_keys_skew() {
                let map = evens();
                let claims = || (claim(&map, 1, 901), map.remove(&1), claim(&map, 901, 1));
                assert_one_skew(&report_of(claims));
            }

            #[test]
            fn a_limit_on_the_length_skews() {
                let map = evens();
                let admit = |key| atomically(|| (map.len() < 999).then(|| map.insert(key, 0)));
                assert_one_skew(&report_of(|| [1, 901].map(admit)));
            }

            #[test]
            fn changing_one_key_is_a_shared_write() {
                let (map, [x, y]) = (evens(), crate::scenario::cells());
                let step = |from: &TVar<i64>, to: &TVar<i64>| {
                    atomically(|| (to.write(from.read()), map.modify(&2, |count| *count += 1)))
                };
                assert_quiet(&report_of(|| (step(&x, &y), step(&y, &x))));
            }

            #[test]
            fn growing_and_shrinking_is_quiet() {
                let (map, mut rng) = ($map::new(), Rng::with_seed(support::setting("STM_SEED")));
                assert_quiet(&report_of(|| {
                    for _ in 0..3 {
                        let mut keys = Vec::from_iter(0..700);
                        rng.shuffle(&mut keys);
                        for &key in &keys {
                            atomically(|| map.get(&key).or_else(|| map.insert(key, 0)));
                            map.upsert(key, || 0, |count| *count += 1);
                        }
                        for pair in keys.chunks(2) {
                            atomically(|| pair.iter().for_each(|key| _ = map.remove(key)));
                        }
                    }
                }));
            }
        }
    };
}

either_map!(hashed, TMap);
either_map!(ordered, TOrdMap);

#[test]
fn questions_to_a_hash_map() {
    let new = || TMap::from_iter([(1, 1)]);
    let insert = Change { new, make: |map| _ = map.insert(2, 2) };
    insert.alters(|map| map.get(&2));
    insert.alters(|map| map.contains_key(&2));
    insert.alters(|map| map.with(&2, |_| ()));
    insert.alters(|map| map.modify(&2, |_| ()));
    insert.alters(|map| map.remove(&2));
    insert.alters(|map| map.retain(|_, _| true));
    insert.alters(|map| map.len());
    insert.alters(|map| map.is_empty());
    insert.alters(|map| map.to_vec());
    insert.alters(|map| map.fold((), |(), _, _| ()));
    insert.alters(|map| map.fold_while((), |(), _, _| Continue(())));
    insert.spares(|map| map.get(&1));
    insert.spares(|map| map.clear());

    let overwrite = Change { new, make: |map| _ = map.insert(1, 2) };
    overwrite.alters(|map| map.get(&1));
    overwrite.spares(|map| map.len());

    let clear = Change { new, make: TMap::clear };
    clear.alters(|map| map.get(&1));
    clear.alters(|map| map.to_vec());
    clear.spares(|map| (map.get(&1), map.insert(2, 2)));
}

#[test]
fn a_hash_map_is_judged_by_keys_and_not_by_buckets() {
    within_deadline(|| {
        for _ in 0..100 {
            let map = TMap::new();
            let step = |read, written| atomically(|| (map.get(&read), map.insert(written, ())));
            assert_one_skew(&report_of(|| (step(1, 2), step(2, 1))));
        }
        let map = TMap::new();
        let step = |key| atomically(|| (map.get(&(key * 2)), map.insert(key * 2 + 1, ())));
        assert_quiet(&report_of(|| (0..300).for_each(|key| _ = step(key))));
    });
}

#[test]
fn questions_to_an_ordered_map() {
    let new = || TOrdMap::<u32, ()>::new();
    let insert = Change { new, make: |map| _ = map.insert(2, ()) };
    insert.alters(|map| map.get(&2));
    insert.alters(|map| map.contains_key(&2));
    insert.alters(|map| map.with(&2, |()| ()));
    insert.alters(|map| map.modify(&2, |()| ()));
    insert.alters(|map| map.remove(&2));
    insert.alters(|map| map.retain(|_, ()| true));
    insert.alters(|map| map.len());
    insert.alters(|map| map.is_empty());
    insert.alters(|map| map.first());
    insert.alters(|map| map.last());
    insert.alters(|map| map.pop_first());
    insert.alters(|map| map.pop_last());
    insert.alters(|map| map.to_vec());
    insert.alters(|map| map.range(1..3));
    insert.alters(|map| map.fold((), |(), _, ()| ()));
    insert.alters(|map| map.fold_while((), |(), _, ()| Continue(())));
    insert.alters(|map| map.rfold_while((), |(), _, ()| Continue(())));
    insert.alters(|map| map.fold_range_while(1.., (), |(), _, ()| Continue(())));
    insert.alters(|map| map.rfold_range_while(1.., (), |(), _, ()| Continue(())));

    let new = || TOrdMap::from_iter((0..500).map(|key| (key, ())));
    let append = Change { new, make: |map| (500..600).for_each(|key| _ = map.insert(key, ())) };
    append.alters(|map| map.last());
    append.spares(|map| (map.first(), map.range(100..200)));
}

#[test]
fn questions_to_a_vector() {
    let push = Change { new: TVec::new, make: |vec| vec.push(1) };
    push.alters(|vec| vec.get(0));
    push.alters(|vec| vec.with(0, |_| ()));
    push.alters(|vec| vec.modify(0, |_| ()));
    push.alters(|vec| vec.pop());
    push.alters(|vec| vec.clear());
    push.alters(|vec| vec.len());
    push.alters(|vec| vec.is_empty());
    push.alters(|vec| vec.to_vec());
    push.alters(|vec| vec.fold((), |(), _| ()));
    push.alters(|vec| vec.fold_while((), |(), _| Continue(())));
    push.alters(|vec| vec.rfold_while((), |(), _| Continue(())));

    let grow =
        Change { new: || TVec::from(vec![0]), make: |vec| (0..99).for_each(|_| vec.push(0)) };
    grow.alters(|vec| vec.get(1));
    grow.spares(|vec| (vec.get(0), vec.modify(0, |item| *item += 1)));
}

#[test]
fn questions_to_a_queue() {
    let push = Change { new: TQueue::new, make: |queue| queue.push(1).unwrap() };
    push.alters(|queue| queue.pop());
    push.alters(|queue| queue.len());
    push.alters(|queue| queue.is_empty());
    push.alters(|queue| queue.to_vec());
    Change { new: || TQueue::from_iter([1]), ..push }
        .spares(|queue| (queue.is_empty(), queue.pop()));

    let new = || Some(TQueue::bounded(1)).filter(|queue| queue.push(1).is_ok()).unwrap();
    let pop = Change { new, make: |queue| _ = queue.pop() };
    pop.alters(|queue| queue.push(2));
    pop.alters(|queue| queue.is_empty());
}

#[test]
fn an_empty_queue_is_the_same_wherever_its_ends_have_got_to() {
    let (jobs, is_idle) = (TQueue::new(), TVar::new(false));
    assert_one_skew(&report_of(|| {
        atomically(|| is_idle.read() || jobs.push(()).is_ok());
        jobs.pop().unwrap();
        atomically(|| is_idle.write(jobs.pop().is_err()));
    }));
}

#[test]
fn passing_items_through_queues_is_quiet() {
    let (first, second) = (TQueue::new(), TQueue::bounded(3));
    assert_quiet(&report_of(|| {
        (0..100).for_each(|item| first.push(item).unwrap());
        for _ in 0..300 {
            try_atomically(|| second.push(first.pop()?)).unwrap();
            try_atomically(|| first.push(second.pop()?)).unwrap();
        }
    }));
}

#[test]
fn questions_to_an_array_and_a_counter() {
    let write = Change { new: || TArray::from(vec![0, 0]), make: |array| array[1].write(1) };
    write.alters(|array| array[1].read());
    write.alters(|array| array.to_vec());
    write.spares(|array| array[0].read());

    let add = Change { new: TCounter::default, make: |counter| counter.add(1) };
    add.alters(|counter| counter.read());
    add.spares(|counter| counter.add(1));
}

#[test]
fn a_limit_on_a_counter_skews_though_one_thread_keeps_to_one_stripe() {
    let counter = TCounter::new(0);
    let admit = || atomically(|| (counter.read() < 9).then(|| counter.add(1)));
    assert_quiet(&report_of(admit));
    assert_one_skew(&report_of(|| (admit(), admit())));
}

#[test]
fn a_read_in_a_collections_closure_keeps_its_own_line() {
    let (map, flag) = (TMap::from_iter([(1, TVar::new(0))]), TVar::new(0));
    let line = line!() + 1;
    let read = |cell: &TVar<i32>| cell.read();
    let report = report_of(|| {
        atomically(|| flag.write(map.with(&1, read).unwrap()));
        map.with(&1, |cell| cell.write(read(&flag)));
    });
    assert_eq!(assert_one_skew(&report), [line; 2]);
}

#[test]
fn a_change_outside_any_transaction_goes_by_its_line() {
    let (hashed, ordered, vec, counter) =
        (TMap::new(), TOrdMap::new(), TVec::new(), TCounter::new(0));
    assert_named_by_its_line(|| hashed.insert(1, 1));
    assert_named_by_its_line(|| hashed.upsert(1, || 1, |_| ()));
    assert_named_by_its_line(|| hashed.clear());
    assert_named_by_its_line(|| ordered.insert(1, 1));
    assert_named_by_its_line(|| ordered.upsert(1, || 1, |_| ()));
    assert_named_by_its_line(|| ordered.clear());
    assert_named_by_its_line(|| vec.push(1));
    assert_named_by_its_line(|| counter.add(1));
}
