use std::sync::atomic::{AtomicBool, AtomicU64};

use stm_runtime::prelude::*;

#[transaction]
fn count(hits: &AtomicU64) {
    hits.write(hits.read() + 1);
}

#[transaction(eager)]
fn first(flags: &[AtomicBool]) -> bool {
    flags[0].read()
}

fn main() {
    let (hits, flags) = (AtomicU64::new(0), [AtomicBool::new(true)]);
    count(&hits);
    first(&flags);
}
