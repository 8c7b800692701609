//! A transaction that starts inside another, and joins it.
//!
//! Joining only notes how far the log has got. What there is to undo is recorded by the writes.

use std::mem::ManuallyDrop;

use super::cleanup::cancel_hooks;
use super::ending::Restart;
use super::policy::update_peeking;
use super::thread::{Running, Scope, Thread};
use crate::raw::{Read, Savepoint};

/// An open inner transaction. Dropping it, as a panic does, undoes its writes.
pub(super) struct Nested(Savepoint);

impl Nested {
    /// Joins the transaction that is running, if one is.
    #[inline(always)]
    pub(super) fn enter() -> Option<Self> {
        let thread = Thread::current();
        if thread.is_idle() { None } else { Some(Self(thread.log.begin_nested())) }
    }

    #[inline(always)]
    pub(super) fn leave(self, has_failed: bool) {
        let savepoint = ManuallyDrop::new(self).0;
        if has_failed { roll_back(savepoint) } else { Thread::current().log.merge(savepoint) }
    }
}

impl Drop for Nested {
    #[inline(always)]
    fn drop(&mut self) {
        roll_back(self.0);
    }
}

#[inline(never)]
fn roll_back(savepoint: Savepoint) {
    let thread = Thread::current();
    for _ in 0..thread.log.roll_back(savepoint) {
        // Registering it has asked for a clean-up.
        thread.garbage.add_other(thread.hooks.borrow_mut().pop());
    }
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

    /// How many writes there had been. Dropping it is the failure.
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
    let bet = Bet(thread.writes.get());
    let result = body();
    if !failed(&result) {
        std::mem::forget(bet);
    }
    result
}

#[cold]
fn settle_bet(writes_before: u64) {
    let thread = Thread::current();
    if thread.running.get() == Running::Snapshot {
        // It cannot be rerun, but hooks are all that it can have to undo.
        cancel_hooks(&thread, writes_before);
    } else if thread.writes.get() != writes_before {
        thread.set_back(Restart::NoSavepoint.into());
    }
}

/// Tightens the rules for accesses, until it is dropped.
pub(super) struct Scoped(Scope);

impl Scoped {
    fn enter(tighten: impl FnOnce(&Thread, Scope) -> Scope) -> Self {
        let thread = Thread::current();
        let outer = thread.scope.get();
        thread.scope.set(tighten(&thread, outer));
        update_peeking(&thread);
        Self(outer)
    }

    pub(super) fn serializable() -> Self {
        Self::enter(|thread, outer| match thread.running.get() {
            Running::Snapshot => outer,
            _ => Scope { read: Read::Ensured, ..outer },
        })
    }

    pub(super) fn read_only() -> Self {
        Self::enter(|_, outer| Scope { is_read_only: true, ..outer })
    }
}

impl Drop for Scoped {
    fn drop(&mut self) {
        let thread = Thread::current();
        thread.scope.set(self.0);
        update_peeking(&thread);
    }
}
