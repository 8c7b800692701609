use std::sync::RwLock;

use stm_runtime::prelude::*;

#[transaction]
fn collected(row: &[TVar<i64>]) -> impl Iterator<Item = i64> {
    row.iter().map(|cell| cell.read()).collect::<Vec<_>>().into_iter()
}

#[transaction]
fn of_its_own(cell: &TVar<i64>, lock: &RwLock<i64>) -> impl Fn() -> i64 {
    move || atomically(|| cell.read()) + *lock.read().unwrap()
}

#[transaction]
#[expect(deprecated)]
fn silenced(cell: &TVar<i64>) -> impl Fn() -> i64 {
    move || cell.read()
}

#[test]
fn reads_that_are_made_in_time_or_meant_to_be_late() {
    let (row, lock) = ([1, 2].map(TVar::new), RwLock::new(10));
    let (early, late, also_late) = (collected(&row), of_its_own(&row[0], &lock), silenced(&row[0]));
    row[0].write(5);
    assert_eq!((early.sum(), late(), also_late()), (3, 15, 5));
}
