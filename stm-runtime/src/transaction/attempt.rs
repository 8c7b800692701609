//! The loop of attempts that every transaction goes through.

use std::panic::{AssertUnwindSafe, catch_unwind};

use super::cleanup::Panic;
use super::declare::Pass;
use super::finish::Retry;
use super::run::{Options, Site};
use super::thread::{Mode, Thread};
use crate::sync::FAST_PATHS;

/// How an eager transaction is to begin.
#[derive(Clone, Copy)]
pub(super) struct Eager {
    pub(super) site: Option<&'static Site>,
    pub(super) options: Options,
    pub(super) mode: Mode,
    pub(super) holds_reads: bool,
}

impl Eager {
    /// The site, if its function may turn lazy.
    #[inline(always)]
    fn inferred_site(self) -> Option<&'static Site> {
        self.site.filter(|_| self.mode == Mode::Inferred)
    }

    #[inline(always)]
    fn has_turned_lazy(self) -> bool {
        self.inferred_site().is_some_and(Site::is_lazy)
    }

    #[inline(always)]
    fn start_collecting(self, thread: &Thread) {
        if let Some(site) = self.site.filter(|_| self.mode == Mode::Once) {
            thread.function.set(site.function());
        }
        thread.mode.set(Mode::Collecting);
    }

    #[inline(always)]
    fn pass(self, is_collecting: bool) -> Pass {
        // A body that leaves its sets after an unlocked read may have to be unwound.
        let holds_reads =
            self.holds_reads || self.options.serializable || cfg!(not(panic = "unwind"));
        Pass { mode: self.mode, holds_reads, is_collecting }
    }

    /// Runs the transaction. `pass` runs the prelude once, and says if it seized its sets.
    ///
    /// The usual case, an outermost transaction whose first pass succeeds, gets its own copy of
    /// the prelude and the body. With no loop around them and the mode known, the compiler
    /// resolves most of their accesses ahead of time.
    #[inline(always)]
    pub(super) fn run<S, R>(
        self,
        mut state: S,
        pass: impl Fn(&S, Pass) -> bool,
        body: impl Fn(&mut S) -> R,
        failed: impl Fn(&R) -> bool,
    ) -> R {
        let thread = Thread::current();
        if !FAST_PATHS || thread.mode.get() != Mode::Idle || self.has_turned_lazy() {
            return self.run_general(false, state, pass, body, failed);
        }
        let outcome = catch_unwind(AssertUnwindSafe(
            #[inline(always)]
            || {
                self.options.apply(thread);
                self.start_collecting(thread);
                if !pass(&state, self.pass(true)) {
                    return None;
                }
                let result = body(&mut state);
                Some((failed(&result), result))
            },
        ));
        let Some(outcome) = outcome.transpose() else {
            return self.run_general(true, state, pass, body, failed);
        };
        match thread.finish(
            self.inferred_site(),
            outcome,
            #[inline(always)]
            |thread, site| thread.commit_eager(site),
        ) {
            Some(result) => result,
            None => self.run_general(false, state, pass, body, failed),
        }
    }

    /// `has_begun` says that a first pass has run and failed.
    #[inline(never)]
    fn run_general<S, R>(
        self,
        has_begun: bool,
        state: S,
        pass: impl Fn(&S, Pass) -> bool,
        body: impl Fn(&mut S) -> R,
        failed: impl Fn(&R) -> bool,
    ) -> R {
        let begin = |thread: &Thread, state: &S| {
            if thread.mode.get() == Mode::Idle {
                if self.has_turned_lazy() {
                    return thread.enter(Mode::Lazy);
                }
                self.start_collecting(thread);
                if !FAST_PATHS {
                    thread.begin_locking();
                }
            } else if thread.end_pass(self.mode) {
                return;
            }
            while !pass(state, self.pass(thread.mode.get() == Mode::Collecting))
                && !thread.end_pass(self.mode)
            {}
        };
        attempt(self.inferred_site(), self.options, has_begun, state, begin, body, failed)
    }
}

/// Attempts a transaction until it commits, aborts or panics, or joins the one that is running.
#[inline(always)]
pub(super) fn attempt<S, R>(
    site: Option<&Site>,
    options: Options,
    mut has_begun: bool,
    mut state: S,
    begin: impl Fn(&Thread, &S),
    body: impl Fn(&mut S) -> R,
    failed: impl Fn(&R) -> bool,
) -> R {
    let thread = Thread::current();
    loop {
        let is_outermost = std::mem::take(&mut has_begun) || thread.mode.get() == Mode::Idle;
        let outcome = catch_unwind(AssertUnwindSafe(
            #[inline(always)]
            || {
                if !is_outermost {
                    thread.begin_nested();
                }
                options.apply(thread);
                if is_outermost {
                    begin(thread, &state);
                }
                let result = body(&mut state);
                (failed(&result), result)
            },
        ));
        if let Some(result) = thread.finish(site, outcome, Thread::commit) {
            return result;
        }
    }
}

impl Thread {
    /// Ends an attempt whose body has returned, and perhaps failed, or panicked. Returns nothing if
    /// there must be another.
    #[inline(always)]
    fn finish<R>(
        &self,
        site: Option<&Site>,
        outcome: Result<(bool, R), Panic>,
        commit: impl Fn(&Self, Option<&Site>) -> Option<Retry>,
    ) -> Option<R> {
        let retry = match outcome {
            Ok((has_failed, result)) => {
                match if has_failed { self.abort(site) } else { commit(self, site) } {
                    None => return Some(result),
                    Some(retry) => retry,
                }
            }
            Err(panic) => self.unwind(site, panic),
        };
        // Only now, since dropping the discarded result may have run other transactions.
        retry.prepare(self);
        None
    }
}
