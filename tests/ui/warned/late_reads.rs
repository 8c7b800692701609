#![deny(deprecated)]
#![expect(dead_code)]

use stm_runtime::prelude::*;

#[transaction]
fn balances(row: &[TVar<i64>]) -> impl Iterator<Item = i64> {
    row.iter().map(|cell| cell.read())
}

#[transaction(read_only)]
fn boxed(row: &[TVar<i64>]) -> Box<dyn Iterator<Item = i64> + '_> {
    let balances = row.iter().map(TVar::read);
    Box::new(balances.rev())
}

#[transaction]
fn reader(cell: TVar<i64>) -> impl Fn() -> i64 {
    move || cell.read()
}

fn main() {}
