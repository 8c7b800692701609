//! Accesses that the macro cannot see, in bodies that it takes for eager.

use std::fmt::{self, Display};
use std::ops::{Add, Deref};

use stm_runtime::prelude::*;

use crate::observe::{cells, counted, eagerly, lazily, values};

/// Counts, in a cell, each use of one of its traits.
struct Meter(TVar<i64>);

impl Meter {
    fn tick(&self) -> i64 {
        self.0.modify(|uses| *uses += 1);
        self.0.read()
    }
}

impl Add<i64> for &Meter {
    type Output = i64;
    fn add(self, other: i64) -> i64 {
        self.tick() + other
    }
}

impl Deref for Meter {
    type Target = i64;
    fn deref(&self) -> &i64 {
        self.tick();
        &0
    }
}

impl Display for Meter {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}", self.tick())
    }
}

impl Clone for Meter {
    fn clone(&self) -> Self {
        self.tick();
        Self(self.0.clone())
    }
}

/// `transaction` adds one to the cell and then uses the meter once.
#[track_caller]
fn runs_lazily_with_each_effect_once(transaction: fn(&TVar<i64>, &Meter)) {
    let [calls, uses] = cells([0, 0]);
    let meter = Meter(uses.clone());
    let ((), [eager, lazy, _, aborts]) = counted(|| transaction(&calls, &meter));
    assert_eq!((eager, lazy, aborts), (0, 1, 0));
    lazily(|| transaction(&calls, &meter));
    assert_eq!((calls.read(), uses.read()), (2, 2));
}

#[test]
fn through_an_operator() {
    #[transaction]
    fn hidden(calls: &TVar<i64>, meter: &Meter) {
        calls.modify(|count| *count += 1);
        assert!(meter + 0 > 0);
    }
    runs_lazily_with_each_effect_once(hidden);
}

#[test]
fn through_deref() {
    #[transaction]
    fn hidden(calls: &TVar<i64>, meter: &Meter) {
        calls.modify(|count| *count += 1);
        assert_eq!(**meter, 0);
    }
    runs_lazily_with_each_effect_once(hidden);
}

#[test]
fn through_display() {
    #[transaction]
    fn hidden(calls: &TVar<i64>, meter: &Meter) {
        calls.modify(|count| *count += 1);
        assert_eq!(format!("{meter}"), calls.read().to_string());
    }
    runs_lazily_with_each_effect_once(hidden);
}

#[test]
fn through_clone() {
    #[transaction]
    fn hidden(calls: &TVar<i64>, meter: &Meter) {
        calls.modify(|count| *count += 1);
        drop(meter.clone());
    }
    runs_lazily_with_each_effect_once(hidden);
}

#[test]
fn the_function_stays_lazy_afterwards() {
    #[transaction]
    fn sometimes(cell: &TVar<i64>, meter: &Meter, uses_meter: bool) {
        cell.write(if uses_meter { meter + 1 } else { 0 });
    }
    let (cell, meter) = (TVar::new(0), Meter(TVar::new(0)));
    eagerly(|| sometimes(&cell, &meter, false));
    sometimes(&cell, &meter, true);
    lazily(|| sometimes(&cell, &meter, false));
}

#[test]
fn a_deref_that_panics_on_a_branch_not_taken() {
    struct Slot(Option<TVar<i64>>);
    impl Deref for Slot {
        type Target = TVar<i64>;
        fn deref(&self) -> &TVar<i64> {
            self.0.as_ref().expect("the slot is full")
        }
    }
    #[transaction]
    fn add(total: &TVar<i64>, slot: &Slot) {
        total.modify(|sum| *sum += 1);
        if slot.0.is_some() {
            total.modify(|sum| *sum += slot.read());
        }
    }
    let total = TVar::new(0);
    add(&total, &Slot(None));
    lazily(|| add(&total, &Slot(None)));
    add(&total, &Slot(Some(TVar::new(10))));
    assert_eq!(total.read(), 13);
}

#[test]
fn a_deref_that_picks_its_cell_by_a_read() {
    struct Current {
        side: TVar<usize>,
        sides: [TVar<i64>; 2],
    }
    impl Deref for Current {
        type Target = TVar<i64>;
        fn deref(&self) -> &TVar<i64> {
            &self.sides[self.side.read()]
        }
    }
    #[transaction]
    fn flip_and_set(current: &Current, value: i64) {
        current.side.modify(|side| *side = 1 - *side);
        current.write(value);
    }
    let current = Current { side: TVar::new(0), sides: cells([0, 0]) };
    flip_and_set(&current, 5);
    flip_and_set(&current, 7);
    assert_eq!(values(&current.sides), [7, 5]);
}
