//! Turns a hang into a failure.

use std::panic::resume_unwind;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::Duration;

/// Far longer than any test needs, even under a sanitizer on a busy machine.
const DEADLINE: Duration = Duration::from_secs(120);

/// Runs `test` on a new thread, and panics if it has not finished in two minutes.
pub fn within_deadline<R: Send + 'static>(test: impl FnOnce() -> R + Send + 'static) -> R {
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
