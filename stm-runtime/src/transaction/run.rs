//! The entry points of generated code, and the loop of attempts that they share.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::declare::Sets;
use super::thread::{Mode, Thread};
use crate::log::{Extras, Marks, Savepoint};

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
    fn apply(self, thread: &Thread) {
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
pub fn lazy<R>(options: Options, body: impl FnMut() -> R, failed: impl Fn(&R) -> bool) -> R {
    run(None, options, |thread, ()| thread.mode.set(Mode::Lazy), (), rerun(body), failed)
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
    let begin = |thread: &Thread, (): &()| {
        if site.is_lazy.load(Relaxed) {
            thread.mode.set(Mode::Lazy);
        } else {
            // SAFETY: `'d` outlives this function, and so every attempt.
            unsafe { thread.begin_eager(Mode::Inferred, options.serializable, &declare) };
        }
    };
    run(Some(site), options, begin, (), rerun(body), failed)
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
    let begin = |thread: &Thread, _: &Option<_>| {
        thread.function.set(site.function);
        // SAFETY: `'d` outlives this function, and so every attempt.
        unsafe { thread.begin_eager(Mode::Once, options.serializable, &declare) };
    };
    run(None, options, begin, Some(body), |body| consume(body)(), failed)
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
    let begin = |thread: &Thread, call: &Option<(_, A)>| {
        thread.function.set(site.function);
        if let Some((_, arguments)) = call {
            // SAFETY: the mode is `Once`, and reads are held.
            unsafe { thread.begin_eager(Mode::Once, true, &|sets| declare(arguments, sets)) };
        }
    };
    let call = |call: &mut Option<(F, A)>| {
        let (body, arguments) = consume(call);
        body(arguments)
    };
    run(None, options, begin, Some((body, arguments)), call, failed)
}

/// Runs one access outside any transaction, with a closure that cannot be rerun.
#[inline(always)]
pub(super) fn single<'d, R>(declare: impl Fn(&mut Sets<'d>), body: impl FnOnce() -> R) -> R {
    // SAFETY: `'d` outlives this function, and so every attempt.
    single_begun_by(|thread| unsafe { thread.begin_eager(Mode::Single, true, &declare) }, body)
}

/// [`single`], for a caller that takes its own lock.
#[inline(always)]
pub(super) fn single_begun_by<R>(begin: impl Fn(&Thread), body: impl FnOnce() -> R) -> R {
    let begin = |thread: &Thread, _: &Option<_>| begin(thread);
    run(None, Options::PLAIN, begin, Some(body), |body| consume(body)(), |_| false)
}

/// Runs one access outside any transaction, in a way that can be rerun.
#[inline(always)]
pub(super) fn single_rerunnable<'d, R>(
    declare: impl Fn(&mut Sets<'d>),
    body: impl FnMut() -> R,
) -> R {
    // SAFETY: `'d` outlives this function, and so every attempt.
    let begin =
        |thread: &Thread, (): &()| unsafe { thread.begin_eager(Mode::Inferred, false, &declare) };
    run(None, Options::PLAIN, begin, (), rerun(body), |_| false)
}

#[inline(always)]
fn rerun<R>(mut body: impl FnMut() -> R) -> impl FnMut(&mut ()) -> R {
    move |()| body()
}

#[inline(always)]
fn consume<T>(body: &mut Option<T>) -> T {
    body.take().expect("a body that runs once is never restarted")
}

/// Attempts a transaction until it commits, aborts or panics, or joins the one that is running.
/// `body` has this one call site, so that it is inlined.
#[inline(always)]
fn run<S, R>(
    site: Option<&Site>,
    options: Options,
    begin: impl Fn(&Thread, &S),
    mut state: S,
    mut body: impl FnMut(&mut S) -> R,
    failed: impl Fn(&R) -> bool,
) -> R {
    Thread::with(|thread| {
        loop {
            let savepoint = thread.join().then(|| thread.log().savepoint());
            options.apply(thread);
            let outcome = catch_unwind(AssertUnwindSafe(|| {
                if savepoint.is_none() {
                    begin(thread, &state);
                }
                let result = body(&mut state);
                (failed(&result), result)
            }));
            let retry = match (outcome, savepoint) {
                (Ok((false, result)), None) => match thread.commit(site) {
                    None => return result,
                    Some(retry) => retry,
                },
                (Ok((true, result)), None) => match thread.abort(site) {
                    None => return result,
                    Some(retry) => retry,
                },
                (Err(panic), None) => thread.unwind(site, panic),
                (Ok((has_failed, result)), Some(savepoint)) => {
                    thread.end_nested(&savepoint, has_failed);
                    return result;
                }
                (Err(panic), Some(savepoint)) => {
                    thread.roll_back(&savepoint);
                    resume_unwind(panic)
                }
            };
            // Only now, since dropping the discarded result may have run other transactions.
            retry.prepare(thread);
        }
    })
}

impl Thread {
    #[inline(never)]
    fn end_nested(&self, savepoint: &Savepoint, has_failed: bool) {
        if has_failed {
            self.roll_back(savepoint);
        } else {
            self.log().merge(savepoint);
        }
        self.shed_discarded();
    }

    #[cold]
    fn roll_back(&self, savepoint: &Savepoint) {
        let hooks = self.log().roll_back(savepoint);
        self.drop_later(hooks);
    }
}
