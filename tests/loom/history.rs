//! The protocol between snapshots and the commits that overtake them.
//!
//! Under loom every commit sweeps the list of slots, a stamp wraps at every second tick, and reading
//! a value that has been dropped or is being overwritten fails the model.

#![cfg(not(stm_locks_only))]

use std::fmt::Debug;

use stm_runtime::{TVar, atomically, snapshot};

use crate::Algorithm::{Eager, Lazy};
use crate::{either_way, outcomes, spawn};

type Pair<T = u32> = (TVar<T>, TVar<T>);

either_way! {
    fn set_both(first: &TVar<u32>, second: &TVar<u32>, value: u32) {
        first.write(value);
        second.write(value);
    }

    fn copy_to_both(from: &TVar<u32>, first: &TVar<u32>, second: &TVar<u32>) {
        first.write(from.read());
        second.write(from.read());
    }

    fn copy(from: &TVar<u32>, to: &TVar<u32>) {
        to.write(from.read());
    }
}

/// Reads the first cell twice, since a snapshot must not change its mind either.
fn agreed((first, second): &Pair) -> u32 {
    let seen = snapshot(|| [first.read(), second.read(), first.read()]);
    assert_eq!(seen, [seen[0]; 3]);
    seen[0]
}

#[test]
fn a_snapshot_that_opens_during_a_commit_has_all_of_it_or_none() {
    for (writer, reader_is_first) in [(Eager, true), (Eager, false), (Lazy, true), (Lazy, false)] {
        let seen = outcomes(3, move || {
            let pair = Pair::default();
            let write = move |(x, y): &Pair| set_both(writer, y, x, 1);
            if reader_is_first {
                let writer = spawn(&pair, write);
                (agreed(&pair), writer.join().unwrap()).0
            } else {
                let reader = spawn(&pair, agreed);
                write(&pair);
                reader.join().unwrap()
            }
        });
        assert_eq!(seen, [0, 1].into());
    }
}

/// The first snapshot lists the reader's slot, and the second commit takes it off again.
#[test]
fn history_is_not_switched_off_under_a_snapshot_that_is_opening() {
    let seen = outcomes(2, || {
        let pair = Pair::default();
        agreed(&pair);
        let writer = spawn(&pair, |(x, y)| (1..=3).for_each(|to| set_both(Eager, x, y, to)));
        (agreed(&pair), writer.join().unwrap()).0
    });
    assert_eq!(seen, (0..=3).collect());
}

#[test]
fn a_later_snapshot_has_the_commit_that_overtook_an_earlier_one() {
    let seen = outcomes(2, || {
        let pair = Pair::default();
        let reader = spawn(&pair, agreed);
        let writer = spawn(&pair, |pair| {
            set_both(Eager, &pair.0, &pair.1, 1);
            assert_eq!(agreed(pair), 1);
        });
        let seen = agreed(&pair);
        writer.join().unwrap();
        (seen, reader.join().unwrap())
    });
    assert_eq!(seen, [(0, 0), (0, 1), (1, 0), (1, 1)].into());
}

/// The first thread's snapshot makes both commits tick, while the other opens between them.
#[test]
fn a_snapshot_that_opens_during_a_tick_is_not_mistaken_for_an_older_one() {
    let seen = outcomes(3, || {
        let pair = Pair::default();
        snapshot(|| {
            let writer = spawn(&pair, |(x, y)| (1..=2).for_each(|to| set_both(Eager, x, y, to)));
            let reader = spawn(&pair, agreed);
            writer.join().unwrap();
            assert_eq!(agreed(&pair), 0);
            reader.join().unwrap()
        })
    });
    assert_eq!(seen, (0..=2).collect());
}

#[test]
fn a_stamp_that_wraps_hides_no_write_from_an_old_snapshot() {
    let seen = outcomes(2, || {
        let (pair, other) = (Pair::default(), TVar::new(0));
        let tick = |cell: &TVar<u32>| snapshot(|| spawn(cell, |it| it.write(1)).join().unwrap());
        // The old snapshot gets the highest stamp, and the young one the lowest.
        tick(&other);
        snapshot(|| {
            let young = spawn(&(pair.clone(), other), |(pair, other)| {
                other.write(2);
                snapshot(|| spawn(pair, |(x, y)| set_both(Eager, x, y, 1)).join().unwrap());
            });
            let early = agreed(&pair);
            young.join().unwrap();
            (early, agreed(&pair))
        })
    });
    assert_eq!(seen, [(0, 0)].into());
}

#[test]
fn an_overtaken_write_sees_one_snapshot_and_loses_no_update() {
    let seen = outcomes(3, || {
        let pair = Pair::default();
        let writer = spawn(&pair, |(x, y)| set_both(Eager, x, y, 10));
        atomically(|| {
            let first = pair.0.read();
            pair.1.modify(|second| {
                assert_eq!(*second, first);
                *second += 1;
            });
        });
        writer.join().unwrap();
        pair.1.read()
    });
    assert_eq!(seen, [10, 11].into());
}

#[test]
fn eager_bodies_that_read_each_other_s_write_sets_do_not_deadlock() {
    let seen = outcomes(3, || {
        let pair = (TVar::new(1), TVar::new(2));
        let other = spawn(&pair, |(x, y)| copy(Eager, x, y));
        copy(Eager, &pair.1, &pair.0);
        other.join().unwrap();
        (pair.0.read(), pair.1.read())
    });
    assert_eq!(seen, [(1, 1), (2, 1), (2, 2)].into());
}

/// The copier has to wait for its source, and meanwhile lets snapshots read past its write set.
#[test]
fn no_snapshot_passes_a_writer_that_has_begun_to_commit() {
    let seen = outcomes(3, || {
        let (pair, source) = (Pair::default(), TVar::new(1));
        let shared = (pair.clone(), source.clone());
        let copier = source.modify(|_| {
            let copier = spawn(&shared, |((x, y), source)| copy_to_both(Eager, source, x, y));
            loom::thread::yield_now();
            copier
        });
        (agreed(&pair), copier.join().unwrap()).0
    });
    assert_eq!(seen, [0, 1].into());
}

fn outlives_two_replacements<T: Clone + Ord + Debug + Send + Sync + 'static>(value: fn(u8) -> T) {
    let seen = outcomes(3, move || {
        let cell = TVar::new(value(0));
        let writer = spawn(&cell, move |cell| (1..=2).for_each(|to| cell.write(value(to))));
        let seen = snapshot(|| {
            cell.with(|borrowed| {
                assert_eq!(*borrowed, cell.read());
                borrowed.clone()
            })
        });
        writer.join().unwrap();
        seen
    });
    assert_eq!(seen, (0..=2).map(value).collect());
}

#[test]
fn a_borrowed_box_is_not_reclaimed() {
    outlives_two_replacements(|byte| vec![byte]);
}

#[test]
fn a_borrowed_home_is_not_overwritten() {
    outlives_two_replacements(|byte| [u64::from(byte); 2]);
}
