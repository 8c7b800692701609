//! Ways to arrange threads, and to see how transactions ended.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::thread;
use std::time::Duration;

use stm_runtime::{atomically, stats, try_atomically};
use support::{on_threads, until};

/// A change in this thread's totals.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Ended {
    pub eager: u64,
    pub lazy: u64,
    pub restarts: u64,
    pub aborts: u64,
}

pub const NOTHING: Ended = Ended { eager: 0, lazy: 0, restarts: 0, aborts: 0 };
pub const EAGERLY: Ended = Ended { eager: 1, ..NOTHING };
pub const LAZILY: Ended = Ended { lazy: 1, ..NOTHING };
pub const ABORTED: Ended = Ended { aborts: 1, ..NOTHING };
pub const RERUN: Ended = Ended { restarts: 1, ..LAZILY };

pub fn counted<R>(work: impl FnOnce() -> R) -> (R, Ended) {
    let before = stats::thread();
    let result = work();
    let after = stats::thread();
    let ended = Ended {
        eager: after.eager_commits - before.eager_commits,
        lazy: after.lazy_commits - before.lazy_commits,
        restarts: after.restarts - before.restarts,
        aborts: after.aborts - before.aborts,
    };
    (result, ended)
}

/// Runs `transaction` as it is if `turn` is even, and otherwise inside a lazy one.
pub fn either_way<R>(turn: usize, transaction: impl Fn() -> R) -> R {
    if turn.is_multiple_of(2) { transaction() } else { atomically(transaction) }
}

/// Runs `body` as a transaction that then aborts.
pub fn rolled_back(body: impl Fn()) {
    let outcome = try_atomically(|| {
        body();
        Err::<(), ()>(())
    });
    assert!(outcome.is_err());
}

/// The payload of a deliberate panic.
pub struct Fault;

/// Panics without printing anything.
pub fn fault() -> ! {
    resume_unwind(Box::new(Fault))
}

/// Whether `work` ended in a [`fault`]. Any other panic goes on.
pub fn faults<R>(work: impl FnOnce() -> R) -> bool {
    match catch_unwind(AssertUnwindSafe(work)) {
        Ok(_) => false,
        Err(panic) if panic.is::<Fault>() => true,
        Err(panic) => resume_unwind(panic),
    }
}

/// What `work` returns, or the message that it panics with.
pub fn or_message<R>(work: impl FnOnce() -> R) -> Result<R, String> {
    catch_unwind(AssertUnwindSafe(work)).map_err(|panic| match panic.downcast::<String>() {
        Ok(message) => *message,
        Err(panic) => (*panic.downcast::<&str>().expect("the panic has a message")).to_owned(),
    })
}

fn join<R>(thread: thread::ScopedJoinHandle<'_, R>) -> R {
    thread.join().unwrap_or_else(|panic| resume_unwind(panic))
}

/// Runs `work` on another thread, and waits for it. It hangs if the caller has leaked a lock.
pub fn elsewhere<R: Send>(work: impl FnOnce() -> R + Send) -> R {
    thread::scope(|scope| join(scope.spawn(work)))
}

/// Runs `here` on this thread while `there` runs on another.
pub fn together<A, B: Send>(here: impl FnOnce() -> A, there: impl FnOnce() -> B + Send) -> (A, B) {
    thread::scope(|scope| {
        let there = scope.spawn(there);
        (here(), join(there))
    })
}

/// Runs `work` while `count` other threads repeat `step` with no pause.
pub fn against<R>(count: usize, step: impl Fn(usize) + Sync, work: impl FnOnce() -> R) -> R {
    let (started, done) = (AtomicUsize::new(0), Flag::new());
    let rival = |index| {
        step(index);
        started.fetch_add(1, SeqCst);
        while !done.is_raised() {
            step(index);
        }
    };
    let work = || {
        let _stop = OnDrop(|| done.raise());
        until(|| started.load(SeqCst) == count);
        work()
    };
    together(work, || on_threads(count, rival)).0
}

/// Gives another thread time to block, which cannot be observed. If that takes longer, a test
/// covers an easier schedule, and must still pass.
pub fn let_others_block() {
    thread::sleep(Duration::from_millis(10));
}

/// Stays raised, so a body that is rerun does not wait for it again.
#[derive(Default)]
pub struct Flag(AtomicBool);

impl Flag {
    pub const fn new() -> Self {
        Self(AtomicBool::new(false))
    }

    pub fn raise(&self) {
        self.0.store(true, SeqCst);
    }

    pub fn is_raised(&self) -> bool {
        self.0.load(SeqCst)
    }

    /// Raises the flag, and returns whether this is the first time.
    pub fn is_first(&self) -> bool {
        !self.0.swap(true, SeqCst)
    }

    pub fn wait(&self) {
        until(|| self.is_raised());
    }
}

/// A barrier for two that stays open.
#[derive(Default)]
pub struct Meeting([Flag; 2]);

impl Meeting {
    pub fn attend(&self, side: usize) {
        self.0[side].raise();
        self.0[1 - side].wait();
    }
}

#[derive(Clone)]
pub struct OnDrop<F: FnMut()>(pub F);

impl<F: FnMut()> Drop for OnDrop<F> {
    fn drop(&mut self) {
        self.0();
    }
}
