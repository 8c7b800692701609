//! Turns a hang into a failure, and keeps apart the tests that disturb each other.

use std::panic::resume_unwind;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{PoisonError, RwLock};
use std::thread;
use std::time::Duration;

/// Far longer than any test needs, even under a sanitizer on a busy machine.
const DEADLINE: Duration = Duration::from_secs(120);

static TURN: RwLock<()> = RwLock::new(());

/// Runs `test` on a new thread, and panics if it has not finished in two minutes.
pub fn within_deadline<R: Send + 'static>(test: impl FnOnce() -> R + Send + 'static) -> R {
    let _turn = TURN.read().unwrap_or_else(PoisonError::into_inner);
    run(test)
}

/// [`within_deadline`], while no other such test runs. A snapshot on any thread keeps replaced
/// values alive, so this is for tests of when they are dropped, and of memory.
pub fn alone<R: Send + 'static>(test: impl FnOnce() -> R + Send + 'static) -> R {
    let _turn = TURN.write().unwrap_or_else(PoisonError::into_inner);
    run(test)
}

fn run<R: Send + 'static>(test: impl FnOnce() -> R + Send + 'static) -> R {
    let (running, finished) = mpsc::channel::<()>();
    let worker = thread::spawn(move || {
        let _running = running;
        test()
    });
    if finished.recv_timeout(DEADLINE) == Err(RecvTimeoutError::Timeout) {
        panic!("the test did not finish within {DEADLINE:?}");
    }
    worker.join().unwrap_or_else(|panic| resume_unwind(panic))
}
