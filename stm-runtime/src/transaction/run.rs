//! The entry points, and the one loop of attempts.
//!
//! Only [`transact`] and [`outermost`] are compiled for each of users' transactions. They reach
//! the rest through `dyn` closures, so that is compiled once.

use std::panic::{Location, resume_unwind};
use std::ptr;

use super::ending::{Body, Ending, Restart, Setback};
use super::nested::{Nested, Scoped};
use super::reads::Reads;
use super::sets::Declaration;
use super::thread::{Running, Scope, Site, Thread};
use super::{commit, eager, lazy};
use crate::locks::{Backoff, Priority};
use crate::raw::Read;

/// What the attribute has learnt about a body.
#[derive(Clone, Copy)]
pub struct Options {
    /// Every read is an `ensure`.
    pub serializable: bool,
    /// A `modify` closure may access its own cell, so `modify` must not work in place.
    pub opaque: bool,
}

impl Options {
    pub(crate) const PLAIN: Self = Self { serializable: false, opaque: false };
}

/// How a transaction runs if it is the outermost.
#[derive(Clone, Copy)]
pub(crate) enum Algorithm<'a, 'd> {
    /// Eagerly, unless the sets turn out to be unknown or too small.
    Inferred(Option<&'static Site>, Declaration<'a, 'd>),
    /// Eagerly, and the body exactly once.
    Once(&'static Site, Declaration<'a, 'd>),
    Lazy(&'static Location<'static>),
    /// Lazily, with a lock and an entry for every read.
    Locking,
    /// Reading only, and the body exactly once.
    Snapshot,
}

/// Runs `body` as a transaction, which aborts if its result has `failed`.
#[inline]
pub(crate) fn transact<R>(
    algorithm: Algorithm<'_, '_>,
    options: Options,
    mut body: impl FnMut() -> R,
    failed: impl Fn(&R) -> bool,
) -> R {
    let Some(nested) = Nested::enter(options.opaque) else {
        return outermost(Attempts::new(algorithm, options), body, failed);
    };
    let _scoped = if options.serializable { Some(Scoped::serializable()) } else { None };
    let result = body();
    nested.leave(failed(&result));
    result
}

/// [`transact`], for a body that only reads and so is never rerun.
#[inline]
pub(crate) fn read_only<R>(body: impl FnOnce() -> R, failed: impl Fn(&R) -> bool) -> R {
    let mut body = Some(body);
    let scoped_body = || {
        let _scoped = Scoped::read_only();
        body.take().expect("a snapshot is never restarted")()
    };
    transact(Algorithm::Snapshot, Options::PLAIN, scoped_body, failed)
}

/// Out of line, so that a small function is still small where it only joins a transaction.
#[inline(never)]
fn outermost<R>(
    mut attempts: Attempts<'_, '_>,
    mut body: impl FnMut() -> R,
    failed: impl Fn(&R) -> bool,
) -> R {
    loop {
        // The result of a discarded attempt is dropped here, outside any transaction.
        let mut result = None;
        let has_ended = attempts.make_one(&mut || {
            let made = body();
            let has_failed = failed(&made);
            result = Some(made);
            has_failed
        });
        if has_ended && let Some(result) = result {
            return result;
        }
    }
}

/// What one attempt at an outermost transaction passes on to the next.
pub(super) struct Attempts<'a, 'd> {
    algorithm: Algorithm<'a, 'd>,
    options: Options,
    priority: Priority,
    /// An attempt has lost a conflict. The rest keep to the locks, which let nobody starve.
    has_lost: bool,
    /// An attempt has found the inferred sets to be of no use.
    is_lazy: bool,
}

impl<'a, 'd> Attempts<'a, 'd> {
    #[inline]
    pub(super) fn new(algorithm: Algorithm<'a, 'd>, options: Options) -> Self {
        Self { algorithm, options, priority: Priority::FRESH, has_lost: false, is_lazy: false }
    }

    /// Returns whether the transaction has ended, or else needs another attempt.
    fn make_one(&mut self, body: Body<'_>) -> bool {
        let thread = &Thread::current();
        self.prepare(thread);
        let ending = match self.algorithm {
            Algorithm::Inferred(site, _) if self.is_lazy || site.is_some_and(Site::is_lazy) => {
                lazy::attempt(thread, body)
            }
            Algorithm::Inferred(_, sets) => {
                eager::attempt(thread, Running::Inferred, sets, self.has_lost, body)
            }
            Algorithm::Once(_, sets) => {
                eager::attempt(thread, Running::Once, sets, self.has_lost, body)
            }
            Algorithm::Lazy(_) | Algorithm::Locking => lazy::attempt(thread, body),
            Algorithm::Snapshot => lazy::attempt_snapshot(thread, body),
        };
        self.conclude(thread, ending)
    }

    pub(super) fn has_lost(&self) -> bool {
        self.has_lost
    }

    #[inline]
    pub(super) fn prepare(&self, thread: &Thread) {
        let (site, origin) = match self.algorithm {
            Algorithm::Inferred(Some(site), _) | Algorithm::Once(site, _) => {
                (Some(site), ptr::from_ref(site).addr())
            }
            Algorithm::Lazy(location) => (None, ptr::from_ref(location).addr()),
            _ => (None, 0),
        };
        let needs_locks = self.has_lost || matches!(self.algorithm, Algorithm::Locking);
        let read = if self.options.serializable { Read::Ensured } else { Read::Plain };
        thread.reads.set(if needs_locks { Reads::Locks } else { Reads::AT_FIRST });
        thread.scope.set(Scope { read, is_read_only: false });
        thread.setback.set(None);
        thread.may_lend.set(!self.options.opaque);
        thread.priority.set(self.priority);
        thread.site.set(site);
        thread.origin.set(origin);
    }

    /// Returns whether the transaction has ended.
    #[inline]
    pub(super) fn conclude(&mut self, thread: &Thread, ending: Ending) -> bool {
        match ending {
            Ending::Setback(Setback::Restart(restart)) => {
                self.restart(thread, restart);
                false
            }
            _ => {
                commit::end(thread, ending);
                true
            }
        }
    }

    #[cold]
    fn restart(&mut self, thread: &Thread, restart: Restart) {
        self.priority = thread.priority.get();
        self.is_lazy |= thread.running.get() == Running::Lazy;
        match restart {
            Restart::LostPromotion | Restart::Overtaken | Restart::StaleAtomic => {
                self.has_lost = true
            }
            Restart::ValueLent => self.options.opaque = true,
            Restart::UnknownSets | Restart::FailedDeclaration => self.is_lazy = true,
        }
        if restart != Restart::UnknownSets {
            thread.counts.restarts.update(|count| count + 1);
        }
        if let Some(panic) = commit::discard(thread) {
            resume_unwind(panic);
        }
        if restart == Restart::LostPromotion {
            Backoff::pause_after_loss();
        }
    }
}
