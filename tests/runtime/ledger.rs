//! Values that account for their own clones and drops.

use std::collections::HashSet;
use std::sync::Arc;

use parking_lot::Mutex;

#[derive(Default)]
struct Books {
    issued: usize,
    live: HashSet<usize>,
    clones: usize,
    dropped_twice: usize,
}

#[derive(Clone, Default)]
pub struct Ledger(Arc<Mutex<Books>>);

impl Ledger {
    pub fn track(&self, number: i64) -> Tracked {
        let mut books = self.0.lock();
        books.issued += 1;
        let id = books.issued;
        books.live.insert(id);
        Tracked { number, id, ledger: self.clone() }
    }

    /// How many values have not been dropped. Panics if any was dropped twice.
    #[track_caller]
    pub fn live(&self) -> usize {
        let books = self.0.lock();
        assert_eq!(books.dropped_twice, 0);
        books.live.len()
    }

    pub fn clones(&self) -> usize {
        self.0.lock().clones
    }
}

pub struct Tracked {
    pub number: i64,
    id: usize,
    ledger: Ledger,
}

impl Tracked {
    /// The number, from a value that must not have been dropped.
    pub fn get(&self) -> i64 {
        assert!(self.ledger.0.lock().live.contains(&self.id), "used after its drop");
        self.number
    }
}

impl Clone for Tracked {
    fn clone(&self) -> Self {
        self.ledger.0.lock().clones += 1;
        self.ledger.track(self.get())
    }
}

impl Drop for Tracked {
    fn drop(&mut self) {
        let mut books = self.ledger.0.lock();
        books.dropped_twice += usize::from(!books.live.remove(&self.id));
    }
}
