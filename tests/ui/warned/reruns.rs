#![deny(deprecated)]
#![expect(dead_code)]

use std::sync::atomic::{AtomicU64, Ordering::Acquire};
use std::sync::{Arc, RwLock, mpsc};

use stm_runtime::prelude::*;
use tokio::sync::mpsc::UnboundedSender;

struct Server {
    events: Arc<mpsc::SyncSender<i64>>,
    table: RwLock<Vec<i64>>,
    spare: parking_lot::Mutex<Vec<i64>>,
    hits: AtomicU64,
}

impl Server {
    fn grow(&mut self) {}

    #[transaction]
    fn sends(&self, cell: &TVar<i64>, remote: &UnboundedSender<i64>) {
        self.events.send(cell.read()).unwrap();
        assert!(self.events.try_send(0).is_ok());
        let _ = remote.send(1);
    }

    #[transaction]
    fn locks(&self, cell: &TVar<i64>) {
        self.table.write().unwrap().push(cell.read());
        self.spare.lock().push(1);
    }

    #[transaction]
    fn loads(&self, cell: &TVar<u64>) {
        cell.write(self.hits.load(Acquire));
    }

    #[transaction]
    fn may_change(&mut self) {
        self.grow();
    }
}

fn main() {}
