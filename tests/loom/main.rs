//! Loom models of the real runtime. `docs/testing.md` has the command.
//!
//! Loom fails a model that deadlocks, races or runs on without end, so each has a deadline of
//! steps rather than of time.

#![cfg(stm_loom)]

mod collections;
mod conflicts;
mod history;
mod locks;
mod lone_closures;
mod priority;
mod reclamation;
mod snapshots;
mod waiting;

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex};

use loom::thread::{self, JoinHandle};

/// Runs `work` on a new thread, with a clone of `shared`.
fn spawn<S: Clone + 'static, R: 'static>(
    shared: &S,
    work: impl FnOnce(&S) -> R + 'static,
) -> JoinHandle<R> {
    let shared = shared.clone();
    thread::spawn(move || work(&shared))
}

/// Every result that `model` can have.
fn outcomes<R: Ord + Send + 'static>(
    preemptions: usize,
    model: impl Fn() -> R + Send + Sync + 'static,
) -> BTreeSet<R> {
    let seen = Arc::new(Mutex::new(BTreeSet::new()));
    let record = Arc::clone(&seen);
    support::model::check(Some(preemptions), move || {
        let outcome = model();
        record.lock().unwrap().insert(outcome);
    });
    std::mem::take(&mut seen.lock().unwrap())
}

#[derive(Clone, Copy, Debug)]
enum Algorithm {
    Eager,
    Lazy,
}

const PAIRS: [(Algorithm, Algorithm); 3] = {
    use Algorithm::{Eager, Lazy};
    [(Eager, Eager), (Eager, Lazy), (Lazy, Lazy)]
};

/// Defines functions whose first argument picks the algorithm that runs the body.
macro_rules! either_way {
    ($(fn $name:ident($($argument:ident: $type:ty),*) $(-> $result:ty)? { $($body:tt)* })*) => {$(
        fn $name(algorithm: crate::Algorithm, $($argument: $type),*) $(-> $result)? {
            #[stm_runtime::transaction(eager)]
            fn eager($($argument: $type),*) $(-> $result)? { $($body)* }
            #[stm_runtime::transaction(lazy)]
            fn lazy($($argument: $type),*) $(-> $result)? { $($body)* }
            match algorithm {
                crate::Algorithm::Eager => eager($($argument),*),
                crate::Algorithm::Lazy => lazy($($argument),*),
            }
        }
    )*};
}
use either_way;
