use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use stm_runtime::prelude::*;

struct Server {
    open: TVar<bool>,
    hits: AtomicU64,
    total: Mutex<u64>,
    log: Vec<bool>,
}

impl Server {
    #[transaction]
    fn counts_plainly(&self) {
        self.hits.fetch_add(u64::from(self.open.read()), Relaxed);
    }

    #[transaction]
    fn counts_in_a_borrowed_atomic(&self) {
        self.hits.modify(|hits| *hits += 1);
    }

    #[transaction]
    fn locks(&self) {
        *self.total.lock().unwrap() += 1;
    }

    #[transaction]
    fn logs(&mut self) {
        self.log.push(self.open.read());
    }
}

fn main() {}
