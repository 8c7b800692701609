#![deny(warnings)]

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use stm_runtime::prelude::*;

#[derive(Default)]
struct Door(TVar<bool>);

impl Door {
    fn lock(&self) -> Result<(), &'static str> {
        if self.0.replace(true) { Err("locked already") } else { Ok(()) }
    }
}

#[derive(Default)]
struct Server {
    door: Door,
    hits: Arc<AtomicU64>,
    limit: AtomicU64,
    step: u64,
    total: TVar<u64>,
}

impl Server {
    #[transaction]
    fn counts(&self) {
        self.hits.modify(|hits| *hits += 1);
    }

    #[transaction]
    fn locks_its_own(&self) {
        self.door.lock().unwrap();
    }

    #[transaction]
    fn changes_only_cells(&mut self) -> &u64 {
        self.total.modify(|total| *total += self.step + self.limit.load(Relaxed));
        &self.step
    }
}

#[test]
fn fields_that_roll_back_or_are_only_read() {
    let mut server = Server { limit: 10.into(), step: 2, ..Server::default() };
    server.counts();
    server.locks_its_own();
    assert_eq!(*server.changes_only_cells(), 2);
    assert_eq!((server.hits.read(), server.door.0.read(), server.total.read()), (1, true, 12));
}
