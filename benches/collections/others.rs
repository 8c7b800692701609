//! `TVec` and `TQueue` beside std's under a lock, and `TCounter` beside one cell and one atomic.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicI64, Ordering::Relaxed};

use parking_lot::{Mutex, RwLock};
use stm_runtime::collections::{TCounter, TQueue, TVec};
use stm_runtime::prelude::*;

use crate::Comparison;
use crate::harness::{Contender, rate, tally};

/// 90% reads, 5% updates, and 5% a push and then a pop. Element `i` is always `i` modulo `len`.
fn vec_mix<V: Sync + 'static>(
    vec: V,
    (len, threads): (usize, usize),
    get: impl Fn(&V, usize) -> Option<usize> + Sync + 'static,
    add: impl Fn(&V, usize, usize) + Sync + 'static,
    push_and_pop: impl Fn(&V) -> Option<usize> + Sync + 'static,
) -> Contender {
    Box::new(move |limit| {
        rate(threads, limit, |random| {
            let index = random.below(len);
            match random.below(20) {
                0 => add(&vec, index, len),
                1 => assert_eq!(push_and_pop(&vec), Some(usize::MAX)),
                _ => assert!(get(&vec, index).is_some_and(|item| item % len == index)),
            }
        })
    })
}

fn vectors(len: usize) -> Comparison {
    let mut table = Comparison::new("vector", &["TVec", "RwLock"]);
    for threads in [1, 2] {
        table.add(format!("90% reads, {len} elements, {threads}t"), move || {
            let ours = vec_mix(
                TVec::from_iter(0..len),
                (len, threads),
                TVec::get,
                |vec, index, amount| _ = vec.modify(index, |item| *item += amount),
                |vec| (vec.push(usize::MAX), vec.pop()).1,
            );
            let locked = vec_mix(
                RwLock::new(Vec::from_iter(0..len)),
                (len, threads),
                |vec, index| vec.read().get(index).copied(),
                |vec, index, amount| vec.write()[index] += amount,
                |vec| {
                    vec.write().push(usize::MAX);
                    vec.write().pop()
                },
            );
            vec![ours, locked]
        });
    }
    table
}

const CAPACITY: usize = 1024;

/// Each thread pushes and then pops, on a queue that starts half full. Both count.
fn queue_mix<Q: Sync + 'static>(
    queue: Q,
    threads: usize,
    push: impl Fn(&Q, i64) + Sync + 'static,
    pop: impl Fn(&Q) -> i64 + Sync + 'static,
) -> Contender {
    Box::new(move |limit| {
        (0..CAPACITY / 2).for_each(|_| push(&queue, 0));
        let (pairs, balance) = tally(threads, limit, |random| {
            let item = random.below(1000) as i64;
            push(&queue, item);
            item - pop(&queue)
        });
        let left: i64 = (0..CAPACITY / 2).map(|_| pop(&queue)).sum();
        assert_eq!(balance, left, "an item went astray");
        2.0 * pairs
    })
}

fn queues() -> Comparison {
    let mut table = Comparison::new("queue", &["TQueue", "Mutex"]);
    for (kind, is_bounded, threads) in
        [("bounded", true, 1), ("bounded", true, 2), ("unbounded", false, 2)]
    {
        table.add(format!("pushes and pops, {kind}, {threads}t"), move || {
            let ours = queue_mix(
                if is_bounded { TQueue::bounded(CAPACITY) } else { TQueue::new() },
                threads,
                |queue, item| queue.push(item).unwrap(),
                |queue| queue.pop().unwrap(),
            );
            let locked = queue_mix(
                Mutex::new(VecDeque::new()),
                threads,
                |queue, item| queue.lock().push_back(item),
                |queue| queue.lock().pop_front().unwrap(),
            );
            vec![ours, locked]
        });
    }
    table
}

fn adds<C: Default + Sync + 'static>(
    threads: usize,
    add: impl Fn(&C) + Sync + 'static,
    read: fn(&C) -> i64,
) -> Contender {
    Box::new(move |limit| {
        let counter = C::default();
        let (figure, total) = tally(threads, limit, |_| (add(&counter), 1).1);
        assert_eq!(read(&counter), total, "an add was lost");
        figure
    })
}

fn counters() -> Comparison {
    let mut table = Comparison::new("counter", &["TCounter", "TVar", "AtomicI64"]);
    for threads in [1, 2] {
        table.add(format!("adds, {threads}t"), move || {
            vec![
                adds(threads, |sum: &TCounter| sum.add(1), TCounter::read),
                adds(threads, |sum: &TVar<i64>| sum.modify(|sum| *sum += 1), TVar::read),
                adds(
                    threads,
                    |sum: &AtomicI64| _ = sum.fetch_add(1, Relaxed),
                    |sum| sum.load(Relaxed),
                ),
            ]
        });
    }
    table
}

pub fn tables(len: usize) -> [Comparison; 3] {
    [vectors(len), queues(), counters()]
}
