//! Forces the interleavings that the tests are about.

use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicU32, Ordering::Release};
use std::sync::{Arc, Barrier, Once, mpsc};
use std::thread;
use std::time::Duration;

use parking_lot::{Mutex, MutexGuard};
use stm_runtime::{AtomicAccess, atomically, stats};
use support::on_threads;

/// Long enough for something that must not happen to show itself. No test needs anything to happen
/// within it, so a slow machine cannot fail one.
pub const A_WHILE: Duration = Duration::from_millis(40);

/// For a transaction to call in its body. It acts only on the first attempt.
pub type Pause<'a> = &'a dyn Fn();

/// Runs `count` sides at once, with none passing its pause until all have reached theirs.
pub fn overlap<R: Send>(count: usize, side: impl Fn(usize, Pause) -> R + Sync) -> Vec<R> {
    let barrier = Barrier::new(count);
    on_threads(count, |index| {
        let first_attempt = Once::new();
        side(index, &|| first_attempt.call_once(|| _ = barrier.wait()))
    })
}

/// Runs two transactions that both finish their bodies before either commits.
pub fn overlap_bodies<R: Send>(body: impl Fn(usize) -> R + Sync) -> Vec<R> {
    overlap(2, |side, pause| then_pause(|| body(side), pause))
}

/// A transaction that pauses between its body and its commit.
pub fn then_pause<R>(body: impl Fn() -> R, pause: Pause) -> R {
    atomically(|| {
        let result = body();
        pause();
        result
    })
}

/// Runs `meanwhile` while `stalled`, on another thread, is stopped at its pause.
pub fn stall<S: Send, M>(
    stalled: impl FnOnce(Pause) -> S + Send,
    meanwhile: impl FnOnce() -> M,
) -> (S, M) {
    let (arrive, arrived) = mpsc::channel();
    let (resume, resumed) = mpsc::channel::<()>();
    thread::scope(|scope| {
        let stalled = scope.spawn(move || {
            stalled(&|| {
                _ = arrive.send(());
                _ = resumed.recv();
            })
        });
        arrived.recv().expect("the stalled side reaches its pause");
        let result = meanwhile();
        drop(resume);
        (stalled.join().unwrap(), result)
    })
}

/// Checks that `other` finishes while a transaction of `body` is stalled just before its commit,
/// and that neither restarts. A conflict shows as a missed deadline.
pub fn assert_no_conflict(body: impl Fn() + Sync, other: impl FnOnce()) {
    let restarts = stall(|pause| restarts_in(|| then_pause(&body, pause)), || restarts_in(other));
    assert_eq!(restarts, (0, 0));
}

pub fn restarts_in(run: impl FnOnce()) -> u64 {
    let before = stats::thread().restarts;
    run();
    stats::thread().restarts - before
}

/// Runs `body(0)` in an attempt that is discarded, and `body(1)` in one that commits.
pub fn with_one_restart(body: impl Fn(u32)) {
    let _turn = atomics_turn();
    let (atomic, attempts) = (Arc::new(AtomicU32::new(0)), Cell::new(0));
    atomically(|| {
        // A plain store to an atomic that was read fails the attempt's validation.
        atomic.read();
        atomic.store(1, Release);
        body(attempts.replace(attempts.get() + 1));
    });
    assert_eq!(attempts.get(), 2);
}

/// Unrelated atomics may share a lock, so the tests that use any take turns.
pub fn atomics_turn() -> MutexGuard<'static, ()> {
    static TURN: Mutex<()> = Mutex::new(());
    TURN.lock()
}

#[track_caller]
pub fn assert_panics<R>(expected: &str, run: impl FnOnce() -> R) {
    let Err(panic) = catch_unwind(AssertUnwindSafe(run)) else { panic!("nothing panicked") };
    let formatted = panic.downcast_ref::<String>().map(String::as_str);
    let message = formatted.or(panic.downcast_ref::<&str>().copied()).unwrap_or_default();
    assert!(message.contains(expected), "`{message}` does not say `{expected}`");
}
