#![deny(deprecated)]
#![expect(dead_code)]

use std::collections::HashMap;
use std::sync::atomic::AtomicU64;

use stm_runtime::collections::TMap;
use stm_runtime::prelude::*;

static HITS: AtomicU64 = AtomicU64::new(0);

#[derive(Clone)]
struct Basket {
    items: Vec<u8>,
    total: u32,
}

#[transaction]
fn returns_the_new_value(row: &[TVar<u32>]) {
    for cell in row {
        cell.modify(|n| *n + 1);
    }
    HITS.modify(|hits| hits.saturating_add(1));
}

#[transaction(eager)]
fn changes_a_clone(list: &TVar<Vec<u8>>, basket: &TVar<Basket>, counts: &TVar<HashMap<u8, u8>>) {
    list.read().push(1);
    basket.read().total = 1;
    basket.ensure().items.clear();
    *counts.read().entry(1).or_default() += 1;
}

#[transaction]
fn changes_an_unwrapped_clone(one: &TVar<Option<Basket>>, all: &TMap<u8, Basket>) -> Option<()> {
    one.read()?.total = 1;
    all.get(&1).unwrap().total -= 1;
    Some(())
}

fn main() {}
