//! `TVec` beside a locked `Vec`, and `TCounter` beside one cell and one atomic.

use std::sync::atomic::{AtomicI64, Ordering::Relaxed};

use itertools::iproduct;
use parking_lot::RwLock;
use stm_runtime::collections::{TCounter, TVec};
use stm_runtime::prelude::*;

use crate::harness::{race, rate};
use crate::table::{Contender, Table};

/// 90% reads, 5% updates, and 5% a push and then a pop. Element `i` is always `i` modulo `len`.
fn vec_mix<V: Sync + 'static>(
    vec: V,
    (len, threads): (usize, usize),
    get: impl Fn(&V, usize) -> Option<usize> + Sync + 'static,
    add: impl Fn(&V, usize, usize) + Sync + 'static,
    push_and_pop: impl Fn(&V) -> Option<usize> + Sync + 'static,
) -> Contender {
    Box::new(move |slice| {
        rate(threads, slice, |random| {
            let index = random.below(len);
            match random.below(20) {
                0 => add(&vec, index, len),
                1 => assert_eq!(push_and_pop(&vec), Some(usize::MAX)),
                _ => assert!(get(&vec, index).is_some_and(|item| item % len == index)),
            }
        })
    })
}

fn vectors(sizes: [usize; 2]) -> Table {
    let mut table = Table::new(&["TVec", "RwLock<Vec>"]);
    for shape @ (len, threads) in iproduct!(sizes, [1, 2]) {
        table.add(format!("90% reads, {len} elements, {threads}t"), move || {
            let ours = vec_mix(
                TVec::from_iter(0..len),
                shape,
                TVec::get,
                |vec, index, amount| _ = vec.modify(index, |item| *item += amount),
                |vec| (vec.push(usize::MAX), vec.pop()).1,
            );
            let locked = vec_mix(
                RwLock::new(Vec::from_iter(0..len)),
                shape,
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

fn adds<C: Default + Sync + 'static>(
    threads: usize,
    add: impl Fn(&C) + Sync + 'static,
    read: fn(&C) -> i64,
) -> Contender {
    Box::new(move |slice| {
        let counter = C::default();
        let (counts, seconds) = race(threads, slice, |_, stop| {
            let steps = (0..).take_while(|&step| step == 0 || !stop.load(Relaxed));
            steps.map(|_: u64| add(&counter)).count()
        });
        let total: usize = counts.iter().sum();
        assert_eq!(read(&counter), total as i64, "an add was lost");
        total as f64 / seconds / 1e6
    })
}

fn counters() -> Table {
    let mut table = Table::new(&["TCounter", "TVar<i64>", "AtomicI64"]);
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

pub fn tables(sizes: [usize; 2]) -> [Table; 2] {
    [vectors(sizes), counters()]
}
