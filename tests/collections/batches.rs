//! Runs operations on a collection and on its model, in transactions that end in every way.

use std::cell::Cell;
use std::fmt::Debug;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use fastrand::Rng;
use stm_runtime::prelude::*;

/// Runs `operations` singly, in one commit, in an abort or up to a panic, and checks their results.
pub fn run_batch<O: Debug, M: Clone, R: Debug + PartialEq>(
    random: &mut Rng,
    operations: &[O],
    on_subject: impl Fn(&O) -> R,
    model: &mut M,
    on_model: impl Fn(&O, &mut M) -> R,
) {
    let run = || Vec::from_iter(operations.iter().map(&on_subject));
    let abort = || try_atomically(|| Err::<(), _>(run())).unwrap_err();
    let panic = || {
        let results = Cell::new(Vec::new());
        let body = || {
            results.set(run());
            resume_unwind(Box::new(()))
        };
        assert!(catch_unwind(AssertUnwindSafe(|| atomically::<()>(body))).is_err());
        results.take()
    };
    let (results, is_committed) = match random.u8(..12) {
        0 => (abort(), false),
        1 => (panic(), false),
        2 => (atomically(|| (panic(), abort(), run()).2), true),
        3..8 => (atomically(run), true),
        _ => (run(), true),
    };
    let mut scratch;
    let model = if is_committed {
        model
    } else {
        scratch = model.clone();
        &mut scratch
    };
    for (operation, result) in operations.iter().zip(results) {
        assert_eq!(result, on_model(operation, model), "{operation:?}");
    }
}

/// A generator that `STM_SEED` varies.
pub fn seeded(stream: u64) -> Rng {
    Rng::with_seed(support::setting("STM_SEED").wrapping_mul(1_000).wrapping_add(stream))
}
