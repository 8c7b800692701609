//! The one commit. Every transaction, however it began, promotes and publishes here.

use std::panic::resume_unwind;

use super::cleanup::{cancel_hooks, clean_up};
use super::ending::{Ending, Panic, Restart};
use super::policy::Reads;
use super::thread::{Counts, Scope, Site, Thread};
use crate::locks::{Backoff, Priority};
use crate::observe::{self, Committed};

/// Makes the write set's locks exclusive, or loses and must release them.
#[inline(always)]
pub(super) fn promote(thread: &Thread) -> bool {
    thread.log.promote(&thread.priority)
}

/// Ends an attempt, and passes on any panic. For a commit, the write set has been promoted.
/// Returns whether the transaction has ended.
#[inline(always)]
pub(super) fn end(thread: &Thread, ending: Ending, how: Committed) -> bool {
    if !matches!(ending, Ending::Commit) {
        return fail(thread, ending);
    }
    thread.log.publish();
    close(thread, how)
}

/// The end of a commit, once the log is empty. Returns true, as [`end`] does.
#[inline(always)]
pub(super) fn close(thread: &Thread, how: Committed) -> bool {
    thread.become_idle();
    let Counts { eager_commits, lazy_commits, .. } = &thread.counts;
    if how == Committed::Eagerly { eager_commits } else { lazy_commits }.update(|count| count + 1);
    observe::committed(how);
    if thread.log.needs_cleanup() {
        pass_on(clean_up(thread));
    }
    true
}

/// [`end`], for any ending but a commit.
#[inline(never)]
pub(super) fn fail(thread: &Thread, ending: Ending) -> bool {
    if let Ending::Restart(reason) = ending {
        restart(thread, reason);
        return false;
    }
    pass_on(abort(thread, ending));
    true
}

#[inline]
fn pass_on(panic: Option<Panic>) {
    if let Some(panic) = panic {
        resume_unwind(panic);
    }
}

pub(super) fn abort(thread: &Thread, ending: Ending) -> Option<Panic> {
    let (function, panic) = (thread.site.get().function, thread.panic.take());
    thread.counts.aborts.update(|count| count + 1);
    let later_panic = discard(thread);
    observe::aborted();
    if let Ending::Misuse(misuse) = ending {
        drop((panic, later_panic));
        misuse.panic(function);
    }
    // The body's own panic is the one to report, even if a destructor adds another.
    panic.or(later_panic)
}

/// What the next attempt inherits.
pub(super) struct NextAttempt {
    site: &'static Site,
    scope: Scope,
    priority: Priority,
    may_bet: bool,
    /// Under the locks nobody starves.
    keeps_to_locks: bool,
}

/// Readies the thread for the next attempt. `meanwhile` may run transactions of its own.
#[inline]
pub(super) fn between_attempts(thread: &Thread, meanwhile: impl FnOnce()) {
    #[inline(never)]
    fn take(thread: &Thread) -> NextAttempt {
        thread.next_attempt.take().expect("an attempt has been discarded")
    }

    #[cold]
    fn prepare(thread: &Thread, next_attempt: NextAttempt) {
        thread.site.set(next_attempt.site);
        thread.scope.set(next_attempt.scope);
        thread.priority.set(next_attempt.priority);
        thread.may_bet.set(next_attempt.may_bet);
        if next_attempt.keeps_to_locks {
            thread.reads.set(Reads::Locks);
        }
        thread.log.request_cleanup();
    }

    let next_attempt = take(thread);
    meanwhile();
    prepare(thread, next_attempt);
}

/// For an attempt whose body has not started.
pub(super) fn start_again(thread: &Thread, reason: Restart) {
    restart(thread, reason);
    between_attempts(thread, || ());
}

#[cold]
fn restart(thread: &Thread, reason: Restart) {
    let has_lost_bet = matches!(reason, Restart::ValueLent | Restart::NoSavepoint);
    let is_conflict =
        matches!(reason, Restart::LostPromotion | Restart::Overtaken | Restart::StaleAtomic);
    let next_attempt = NextAttempt {
        site: thread.site.get(),
        scope: thread.scope.get(),
        priority: thread.priority.get(),
        may_bet: thread.may_bet.get() && !has_lost_bet,
        keeps_to_locks: is_conflict || thread.reads.get() == Reads::Locks,
    };
    thread.counts.restarts.update(|count| count + 1);
    observe::restarted();
    pass_on(discard(thread));
    if reason == Restart::LostPromotion {
        Backoff::pause_after_loss();
    }
    thread.next_attempt.set(Some(next_attempt));
}

/// Ends an attempt with nothing written. Returns the panic of a destructor, if there is one.
fn discard(thread: &Thread) -> Option<Panic> {
    thread.log.discard();
    thread.become_idle();
    thread.panic.take().into_iter().for_each(|panic| thread.garbage.add_other(panic));
    cancel_hooks(thread, 0);
    clean_up(thread)
}
