use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64};

use stm_runtime::prelude::*;

#[transaction]
fn count(hits: &Arc<AtomicU64>) {
    hits.write(hits.read() + 1);
}

#[transaction(eager)]
fn first(flags: &'static [AtomicBool]) -> bool {
    flags[0].read()
}

#[test]
fn atomics_that_outlive_the_commit() {
    static FLAGS: [AtomicBool; 1] = [AtomicBool::new(true)];
    let hits = Arc::default();
    count(&hits);
    assert_eq!((hits.read(), first(&FLAGS)), (1, true));
}
