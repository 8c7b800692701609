//! A cell whose last handle goes while a transaction still holds its lock.

use std::cell::Cell;
use std::sync::Arc;

use stm_runtime::collections::TArray;
use stm_runtime::{TVar, atomically};

use crate::{outcomes, spawn};

/// Returns the number of values that were never dropped.
fn abandon<H: Clone + 'static>(make: fn(&Arc<()>) -> H, access: fn(&H, &Arc<()>)) -> usize {
    let token = Arc::new(());
    let handle = make(&token);
    let (theirs, their_token) = (Cell::new(Some(handle.clone())), Arc::clone(&token));
    let user = spawn(&(), move |()| {
        // Nothing else writes, so there is one attempt, and it drops the handle before its commit.
        atomically(|| {
            access(&theirs.take().unwrap(), &their_token);
            loom::thread::yield_now();
            assert!(Arc::strong_count(&their_token) > 2, "a locked cell keeps its value");
        });
    });
    drop(handle);
    user.join().unwrap();
    Arc::strong_count(&token) - 1
}

#[test]
fn a_cell_that_is_being_ensured_is_freed_afterwards() {
    let model = || abandon(|token| TVar::new(Arc::clone(token)), |cell, _| drop(cell.ensure()));
    assert_eq!(outcomes(5, model), [0].into());
}

#[test]
fn an_array_that_is_being_written_is_freed_afterwards() {
    let model = || {
        abandon(
            |token| TArray::from_fn(3, |_| Arc::clone(token)),
            |array, token| {
                [0, 2].into_iter().for_each(|index| array[index].write(Arc::clone(token)))
            },
        )
    };
    assert_eq!(outcomes(4, model), [0].into());
}
