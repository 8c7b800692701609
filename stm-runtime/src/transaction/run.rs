//! The entry point, and the one loop of attempts.
//!
//! This file is compiled for each of users' transactions, so it is only a frame around the body.
//! What comes before and after is compiled once.

use std::panic::{AssertUnwindSafe, Location, catch_unwind, resume_unwind};
use std::ptr;

use super::ending::{Ending, Panic};
use super::nested::{Nested, ReadOnly};
use super::sets::{Checks, Rules, Sets};
use super::thread::{Running, Scope, Site, Thread};
use super::{commit, eager, lazy};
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
pub(crate) enum Algorithm {
    /// Eagerly, unless the sets turn out to be unknown or too small.
    Inferred(&'static Site),
    /// Eagerly, and the body exactly once.
    Once(&'static Site, Checks),
    Lazy(&'static Location<'static>),
    /// Lazily, with a lock and an entry for every read.
    Locking,
    /// Reading only, and the body exactly once.
    Snapshot,
}

/// The declaration of a transaction that is not eager.
pub(crate) fn no_sets(_: &mut Sets<'_>) {}

/// Runs `body` as a transaction, which aborts if its result has `failed`.
///
/// Inlining folds away the choice of algorithm. With no optimiser it would only add up stack frames.
#[cfg_attr(not(debug_assertions), inline(always))]
pub(crate) fn transact<'d, R>(
    algorithm: Algorithm,
    options: Options,
    mut declare: impl Fn(&mut Sets<'d>),
    mut body: impl FnMut() -> R,
    failed: impl Fn(&R) -> bool,
) -> R {
    let thread = &Thread::current();
    loop {
        let nested = Nested::enter(thread, options);
        if nested.is_none() {
            declare = begin(thread, algorithm, options, declare);
        }
        #[expect(clippy::redundant_closure, reason = "`&mut body` is not inlined")]
        let result = match catch_unwind(AssertUnwindSafe(|| body())) {
            Ok(result) => result,
            Err(panic) => {
                recover(thread, nested, panic);
                continue;
            }
        };
        let has_failed = failed(&result);
        if let Some(nested) = nested {
            nested.leave(thread, has_failed);
            return result;
        }
        let has_ended = match algorithm {
            _ if has_failed => finish(thread, Ending::Abort),
            Algorithm::Inferred(_) | Algorithm::Once(..) => eager::end(thread),
            _ => lazy::end(thread),
        };
        if has_ended {
            return result;
        }
        // The destructor of a discarded result may run transactions of its own.
        commit::between_attempts(thread, || drop(result));
    }
}

/// Ends an attempt in any way, by the algorithm that it has come to run. Returns whether the
/// transaction has ended.
#[inline(never)]
pub(super) fn finish(thread: &Thread, ending: Ending) -> bool {
    let finish = if thread.running.get().is_eager() { eager::finish } else { lazy::finish };
    finish(thread, ending)
}

/// Passes a body's panic on, or else readies the thread for another attempt.
#[cold]
fn recover(thread: &Thread, nested: Option<Nested>, panic: Panic) {
    if let Some(nested) = nested {
        nested.leave(thread, true);
        resume_unwind(panic);
    }
    finish(thread, thread.caught(panic));
    commit::between_attempts(thread, || ());
}

/// Gives `sets` back, since lending it would force what it has captured into memory.
#[cfg_attr(not(debug_assertions), inline(always))]
fn begin<'d, D: Fn(&mut Sets<'d>)>(
    thread: &Thread,
    algorithm: Algorithm,
    options: Options,
    sets: D,
) -> D {
    if options.serializable {
        thread.scope.set(Scope { read: Read::Ensured, ..Scope::OUTERMOST });
    }
    if options.opaque {
        thread.may_bet.set(false);
    }
    let rules = |kind, checks| Rules::new(kind, checks, options.serializable);
    match algorithm {
        Algorithm::Inferred(site) => {
            return eager::begin(thread, site, rules(Running::Inferred, Checks::Writes), sets);
        }
        Algorithm::Once(site, checks) => {
            return eager::begin(thread, site, rules(Running::Once, checks), sets);
        }
        Algorithm::Lazy(location) => lazy::begin(thread, ptr::from_ref(location).addr()),
        Algorithm::Locking => lazy::begin_locking(thread),
        Algorithm::Snapshot => lazy::begin_snapshot(thread),
    }
    sets
}

/// Runs a transaction that only reads, and its body exactly once.
#[inline]
pub(crate) fn read_only<R>(body: impl FnOnce() -> R, failed: impl Fn(&R) -> bool) -> R {
    let mut body = Some(body);
    let scoped_body = move || {
        let _read_only = ReadOnly::enter();
        body.take().expect("a snapshot is never restarted")()
    };
    transact(Algorithm::Snapshot, Options::PLAIN, no_sets, scoped_body, failed)
}
