//! Finds out how a call ran.

use std::cell::Cell;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};

use stm_runtime::{AtomicAccess, TVar, stats};

/// The eager commits, lazy commits, restarts and aborts that `call` made.
pub fn counted<R>(call: impl FnOnce() -> R) -> (R, [u64; 4]) {
    let totals = || {
        let now = stats::thread();
        [now.eager_commits, now.lazy_commits, now.restarts, now.aborts]
    };
    let before = totals();
    let result = call();
    let after = totals();
    (result, std::array::from_fn(|at| after[at] - before[at]))
}

#[track_caller]
pub fn eagerly<R>(call: impl FnOnce() -> R) -> R {
    let (result, counts) = counted(call);
    assert_eq!(counts, [1, 0, 0, 0], "expected one eager commit");
    result
}

#[track_caller]
pub fn lazily<R>(call: impl FnOnce() -> R) -> R {
    let (result, counts) = counted(call);
    assert_eq!(counts, [0, 1, 0, 0], "expected one lazy commit");
    result
}

#[track_caller]
pub fn aborted<R>(call: impl FnOnce() -> R) -> R {
    let (result, counts) = counted(call);
    assert_eq!(counts, [0, 0, 0, 1], "expected one abort");
    result
}

pub fn cells<const N: usize>(values: [i64; N]) -> [TVar<i64>; N] {
    values.map(TVar::new)
}

pub fn values(cells: &[TVar<i64>]) -> Vec<i64> {
    cells.iter().map(TVar::read).collect()
}

/// Makes a lazy transaction run its body twice, by changing an atomic that it has read.
pub struct Rerun {
    atomic: Arc<AtomicU32>,
    pub attempts: Cell<u32>,
}

impl Rerun {
    pub fn new() -> Self {
        Self { atomic: Arc::default(), attempts: Cell::new(0) }
    }

    /// To be called from the body.
    pub fn once(&self) {
        self.atomic.read();
        if self.attempts.replace(self.attempts.get() + 1) == 0 {
            self.atomic.store(1, Ordering::Release);
        }
    }
}
