//! A transaction that starts inside another, and joins it.
//!
//! Joining only notes how far the log has got. What there is to undo is recorded by the writes.

use super::cleanup::cancel_hooks;
use super::ending::{Ending, Restart};
use super::policy::update_peeking;
use super::run::Options;
use super::thread::{Running, Scope, Thread};
use crate::observe::Mark;
use crate::raw::Savepoint;

/// An open inner transaction.
#[derive(Clone, Copy)]
pub(super) struct Nested {
    savepoint: Savepoint,
    mark: Mark,
    /// The scope to go back to, if this one has tightened it.
    outer_scope: Option<Scope>,
}

impl Nested {
    /// Joins the transaction that is running, if one is.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn enter(thread: &Thread, options: Options) -> Option<Self> {
        if thread.is_idle() {
            return None;
        }
        if options.opaque {
            thread.may_bet.set(false);
        }
        let protect =
            || set_scope(thread, Scope { read: thread.protected_read(), ..thread.scope.get() });
        let outer_scope = options.serializable.then(protect);
        Some(Self { savepoint: thread.log.begin_nested(), mark: Mark::now(), outer_scope })
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn leave(self, thread: &Thread, has_failed: bool) {
        if let Some(scope) = self.outer_scope {
            set_scope(thread, scope);
        }
        if has_failed {
            self.mark.roll_back();
            roll_back(self.savepoint);
        } else {
            thread.log.merge(self.savepoint);
        }
    }
}

#[inline(never)]
fn roll_back(savepoint: Savepoint) {
    let thread = Thread::current();
    thread.log.roll_back(savepoint);
    cancel_hooks(&thread, savepoint.start);
}

/// For a one-line helper that has no way to fail after a write: runs `body` as part of a lazy
/// transaction with no savepoint at all, so that it costs no more than a plain function. Anywhere
/// else, `transact` gets the body.
///
/// That is a bet, since an operator or a `Clone` can hide a write. If the helper fails after one,
/// the attempt is rerun with savepoints.
#[inline(always)]
pub fn join_or<R, B: FnMut() -> R, F: Fn(&R) -> bool>(
    mut body: B,
    failed: F,
    transact: impl FnOnce(B, F) -> R,
) -> R {
    #[inline(never)]
    fn apart<R, B, F>(body: B, failed: F, transact: impl FnOnce(B, F) -> R) -> R {
        transact(body, failed)
    }

    /// The time of the last write before it. Dropping it is the failure.
    struct Bet(u64);

    impl Drop for Bet {
        #[inline(always)]
        fn drop(&mut self) {
            settle_bet(self.0);
        }
    }

    let thread = Thread::current();
    if !thread.joins_freely.get() {
        return apart(body, failed, transact);
    }
    let bet = Bet(thread.log.now());
    let result = body();
    if !failed(&result) {
        std::mem::forget(bet);
    }
    result
}

#[cold]
fn settle_bet(last_write: u64) {
    let thread = Thread::current();
    if thread.running.get() == Running::Snapshot {
        // It cannot be rerun, but hooks are all that it can have to undo.
        cancel_hooks(&thread, last_write + 1);
    } else if thread.log.now() != last_write {
        thread.set_back(Ending::Restart(Restart::NoSavepoint));
    }
}

/// Forbids writes, until it is dropped.
pub(super) struct ReadOnly(Scope);

impl ReadOnly {
    pub(super) fn enter() -> Self {
        let thread = &Thread::current();
        Self(set_scope(thread, Scope { is_read_only: true, ..thread.scope.get() }))
    }
}

impl Drop for ReadOnly {
    fn drop(&mut self) {
        set_scope(&Thread::current(), self.0);
    }
}

/// Returns the scope from before.
fn set_scope(thread: &Thread, scope: Scope) -> Scope {
    let outer = thread.scope.replace(scope);
    update_peeking(thread);
    outer
}
