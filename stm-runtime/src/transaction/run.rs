//! The entry points of generated code and of lone accesses.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::attempt::{Eager, attempt};
use super::declare::Sets;
use super::thread::{Mode, Thread};
use crate::log::{Extras, Marks};

const RUNS_ONCE: &str = "a body that runs once is never restarted";

/// What the runtime knows about one annotated function.
pub struct Site {
    function: &'static str,
    /// It has reached outside its inferred sets. Only a hint, so its accesses are relaxed.
    is_lazy: AtomicBool,
}

impl Site {
    /// For a `static` in the function.
    #[must_use]
    pub const fn new(function: &'static str) -> Self {
        Self { function, is_lazy: AtomicBool::new(false) }
    }

    #[inline(always)]
    pub(super) fn function(&self) -> &'static str {
        self.function
    }

    #[inline(always)]
    pub(super) fn is_lazy(&self) -> bool {
        self.is_lazy.load(Relaxed)
    }

    pub(super) fn remember_lazy(&self) {
        self.is_lazy.store(true, Relaxed);
    }
}

/// What the attribute has learnt about a body.
#[derive(Clone, Copy)]
pub struct Options {
    /// Every read is an `ensure`.
    pub serializable: bool,
    /// A `modify` closure may access its own cell, so `modify` must not work in place.
    pub opaque: bool,
}

impl Options {
    pub(super) const PLAIN: Self = Self { serializable: false, opaque: false };

    #[inline(always)]
    pub(super) fn apply(self, thread: &Thread) {
        if self.serializable {
            let mut log = thread.log();
            log.read_marks |= Marks::ENSURED;
            log.extras |= Extras::CLEANUP;
        }
        if self.opaque {
            thread.log().extras |= Extras::CLONING;
        }
    }
}

/// Runs a lazy transaction, which aborts if its result has `failed`.
#[inline(always)]
pub fn lazy<R, B: FnMut() -> R>(options: Options, body: B, failed: impl Fn(&R) -> bool) -> R {
    let begin = |thread: &Thread, _: &B| thread.enter(Mode::Lazy);
    attempt(None, options, false, body, begin, |body| body(), failed)
}

/// Runs a transaction eagerly, unless the sets turn out to be unknown or too small.
#[inline(always)]
pub fn inferred<'d, R>(
    site: &'static Site,
    options: Options,
    declare: impl Fn(&mut Sets<'d>),
    body: impl FnMut() -> R,
    failed: impl Fn(&R) -> bool,
) -> R {
    let eager = Eager { site: Some(site), options, mode: Mode::Inferred, holds_reads: false };
    rerunnable(eager, declare, body, failed)
}

/// Runs a transaction eagerly, and its body exactly once.
#[inline(always)]
pub fn once<'d, R>(
    site: &'static Site,
    options: Options,
    declare: impl Fn(&mut Sets<'d>),
    body: impl FnOnce() -> R,
    failed: impl Fn(&R) -> bool,
) -> R {
    let eager = Eager { site: Some(site), options, mode: Mode::Once, holds_reads: false };
    unrepeatable(eager, declare, body, failed)
}

/// [`once`], for cells in `arguments` that the body may move or drop. Only a lock can keep such a
/// cell alive, so the reads stay locked.
#[inline(always)]
pub fn once_with<A, R, F: FnOnce(A) -> R>(
    site: &'static Site,
    options: Options,
    arguments: A,
    declare: impl for<'d> Fn(&'d A, &mut Sets<'d>),
    body: F,
    failed: impl Fn(&R) -> bool,
) -> R {
    Eager { site: Some(site), options, mode: Mode::Once, holds_reads: true }.run(
        Some((body, arguments)),
        #[inline(always)]
        move |call: &Option<(F, A)>, pass| {
            let (_, arguments) = call.as_ref().expect(RUNS_ONCE);
            // SAFETY: the mode is `Once`, and reads are held.
            let mut sets = unsafe { Sets::new(pass) };
            declare(arguments, &mut sets);
            sets.seize()
        },
        #[inline(always)]
        |call| {
            let (body, arguments) = call.take().expect(RUNS_ONCE);
            body(arguments)
        },
        failed,
    )
}

/// Runs one access outside any transaction, with a closure that cannot be rerun.
#[inline(always)]
pub(super) fn single<'d, R>(declare: impl Fn(&mut Sets<'d>), body: impl FnOnce() -> R) -> R {
    let eager =
        Eager { site: None, options: Options::PLAIN, mode: Mode::Single, holds_reads: true };
    unrepeatable(eager, declare, body, |_| false)
}

/// [`single`], for a caller that takes its own lock.
#[inline(always)]
pub(super) fn single_begun_by<R, B: FnOnce() -> R>(begin: impl Fn(&Thread), body: B) -> R {
    let begin = |thread: &Thread, _: &Option<B>| begin(thread);
    attempt(
        None,
        Options::PLAIN,
        false,
        Some(body),
        begin,
        |body| body.take().expect(RUNS_ONCE)(),
        |_| false,
    )
}

/// Runs one access outside any transaction, in a way that can be rerun.
#[inline(always)]
pub(super) fn single_rerunnable<'d, R>(
    declare: impl Fn(&mut Sets<'d>),
    body: impl FnMut() -> R,
) -> R {
    let eager =
        Eager { site: None, options: Options::PLAIN, mode: Mode::Inferred, holds_reads: false };
    rerunnable(eager, declare, body, |_| false)
}

#[inline(always)]
fn rerunnable<'d, R, B: FnMut() -> R>(
    eager: Eager,
    declare: impl Fn(&mut Sets<'d>),
    body: B,
    failed: impl Fn(&R) -> bool,
) -> R {
    borrowing(
        eager,
        declare,
        body,
        #[inline(always)]
        |body: &mut B| body(),
        failed,
    )
}

#[inline(always)]
fn unrepeatable<'d, R, B: FnOnce() -> R>(
    eager: Eager,
    declare: impl Fn(&mut Sets<'d>),
    body: B,
    failed: impl Fn(&R) -> bool,
) -> R {
    borrowing(
        eager,
        declare,
        Some(body),
        #[inline(always)]
        |body: &mut Option<B>| body.take().expect(RUNS_ONCE)(),
        failed,
    )
}

/// Runs an eager transaction whose cells are borrowed from outside it.
#[inline(always)]
fn borrowing<'d, S, R>(
    eager: Eager,
    declare: impl Fn(&mut Sets<'d>),
    state: S,
    body: impl Fn(&mut S) -> R,
    failed: impl Fn(&R) -> bool,
) -> R {
    eager.run(
        state,
        #[inline(always)]
        move |_, pass| {
            // SAFETY: `'d` outlives this function, and so every attempt.
            let mut sets = unsafe { Sets::new(pass) };
            declare(&mut sets);
            sets.seize()
        },
        body,
        failed,
    )
}
