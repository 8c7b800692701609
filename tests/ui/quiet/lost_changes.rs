use std::cell::Cell;

use stm_runtime::collections::TMap;
use stm_runtime::prelude::*;

/// Its `modify` does store the closure's result.
struct Gauge(Cell<u32>);

impl Gauge {
    fn modify(&self, change: impl Fn(u32) -> u32) {
        self.0.set(change(self.0.get()));
    }
}

#[transaction]
fn sound(count: &TVar<u32>, list: &TVar<Vec<u8>>, handle: &TVar<TMap<u8, u8>>, gauge: &Gauge) {
    count.modify(|n| *n += 1);
    list.modify(|items| items.pop());
    let mut copy = list.read();
    copy.push(9);
    list.write(copy);
    handle.read().insert(1, 2);
    gauge.modify(|n| n + 1);
}

#[transaction]
fn silenced(count: &TVar<u32>, list: &TVar<Vec<u8>>) {
    let _ = count.modify(|n| *n + 1);
    #[expect(deprecated)]
    list.read().push(1);
    #[cfg(false)]
    missing.read().push(1);
}

#[test]
fn changes_that_reach_their_cells() {
    let (count, list, handle) = (TVar::new(0), TVar::new(vec![1, 2]), TVar::default());
    let gauge = Gauge(Cell::new(0));
    sound(&count, &list, &handle, &gauge);
    silenced(&count, &list);
    assert_eq!((count.read(), list.read(), handle.read().get(&1)), (1, vec![1, 9], Some(2)));
    assert_eq!(gauge.0.get(), 1);
}
