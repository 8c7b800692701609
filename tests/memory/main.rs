//! What the runtime allocates and keeps. This is a binary of its own because it replaces the
//! allocator.

#![cfg(not(stm_loom))]

mod allocations;
mod composition;
mod retention;

use parking_lot::Mutex;
use support::counting::Counting;
use support::within_deadline;

#[global_allocator]
static ALLOCATOR: Counting = Counting;

/// Runs `test` on a new thread, with a deadline, while no other test runs.
fn alone(test: impl FnOnce() + Send + 'static) {
    static TURN: Mutex<()> = Mutex::new(());

    let _turn = TURN.lock();
    within_deadline(test);
}
