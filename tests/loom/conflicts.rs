//! Eager and lazy transactions against each other, on the same cells.

use std::collections::BTreeSet;

use stm_runtime::TVar;

use crate::Algorithm::{Eager, Lazy};
use crate::{PAIRS, either_way, outcomes, spawn};

either_way! {
    fn increment(cell: &TVar<u32>) -> u32 {
        let before = cell.read();
        cell.write(before + 1);
        before
    }

    fn read_then_set(read: &TVar<u32>, written: &TVar<u32>) -> u32 {
        written.write(1);
        read.read()
    }

    fn ensure_then_set(read: &TVar<u32>, written: &TVar<u32>) -> u32 {
        written.write(1);
        read.ensure()
    }

    fn add_to_both(first: &TVar<u32>, second: &TVar<u32>, amount: u32) -> (u32, u32) {
        (first.replace(first.read() + amount), second.replace(second.read() + amount))
    }

    fn set_both(first: &TVar<u32>, second: &TVar<u32>) {
        first.write(1);
        second.write(1);
    }

    fn read_both(first: &TVar<u32>, second: &TVar<u32>) -> (u32, u32) {
        (first.read(), second.read())
    }

    fn set(cell: &TVar<u32>, value: u32) {
        cell.write(value);
    }
}

fn two_cells() -> (TVar<u32>, TVar<u32>) {
    (TVar::new(0), TVar::new(0))
}

#[test]
fn no_update_is_lost() {
    for (left, right) in PAIRS {
        let seen = outcomes(3, move || {
            let cell = TVar::new(0);
            let other = spawn(&cell, move |cell| increment(right, cell));
            (increment(left, &cell), other.join().unwrap(), cell.read())
        });
        assert_eq!(seen, [(0, 1, 2), (1, 0, 2)].into(), "{left:?} against {right:?}");
    }
}

#[test]
fn write_skew_happens() {
    for (left, right) in PAIRS {
        let seen = outcomes(3, move || {
            let cells = two_cells();
            let other = spawn(&cells, move |(x, y)| read_then_set(right, y, x));
            (read_then_set(left, &cells.0, &cells.1), other.join().unwrap())
        });
        assert_eq!(seen, [(0, 0), (0, 1), (1, 0)].into(), "{left:?} against {right:?}");
    }
}

#[test]
fn ensure_prevents_write_skew_without_livelock() {
    for (left, right) in PAIRS {
        let seen = outcomes(3, move || {
            let cells = two_cells();
            let other = spawn(&cells, move |(x, y)| ensure_then_set(right, y, x));
            (ensure_then_set(left, &cells.0, &cells.1), other.join().unwrap())
        });
        assert_eq!(seen, [(0, 1), (1, 0)].into(), "{left:?} against {right:?}");
    }
}

#[test]
fn opposite_lock_orders_do_not_deadlock() {
    for (left, right) in PAIRS {
        let seen = outcomes(3, move || {
            let cells = two_cells();
            let other = spawn(&cells, move |(x, y)| add_to_both(right, y, x, 2));
            let mine = add_to_both(left, &cells.0, &cells.1, 1);
            (mine, other.join().unwrap(), cells.0.read(), cells.1.read())
        });
        let serial = [((0, 0), (1, 1), 3, 3), ((2, 2), (0, 0), 3, 3)];
        assert_eq!(seen, serial.into(), "{left:?} against {right:?}");
    }
}

/// `[x:=1, y:=1] || [a=y, b=x]`, which deadlocks the paper's lazy algorithm.
#[test]
fn a_reader_passes_a_promoter_who_waits_for_it() {
    let seen = outcomes(4, || {
        let cells = two_cells();
        let writer = spawn(&cells, |(x, y)| set_both(Lazy, x, y));
        let pair = read_both(Lazy, &cells.1, &cells.0);
        writer.join().unwrap();
        pair
    });
    assert_eq!(seen, [(0, 0), (1, 1)].into());
}

/// `[x:=1, y:=1] || [a=x, b=y] || [y:=2]`, which deadlocks the paper's eager algorithm.
#[test]
fn two_promoters_and_a_reader_do_not_deadlock() {
    for algorithm in [Eager, Lazy] {
        let seen = outcomes(2, move || {
            let cells = two_cells();
            let both = spawn(&cells, move |(x, y)| set_both(algorithm, x, y));
            let one = spawn(&cells, move |(_, y)| set(algorithm, y, 2));
            let pair = read_both(algorithm, &cells.0, &cells.1);
            both.join().unwrap();
            one.join().unwrap();
            pair
        });
        assert_eq!(seen, BTreeSet::from([(0, 0), (0, 2), (1, 1), (1, 2)]), "{algorithm:?}");
    }
}
