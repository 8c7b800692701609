//! The one commit. Every transaction, however it began, promotes and publishes here.

use std::panic::resume_unwind;

use super::cleanup::clean_up;
use super::ending::{Ending, Panic, Setback};
use super::thread::{Running, Thread};

/// Makes the write set's locks exclusive, or loses and must release them.
#[inline]
pub(super) fn promote(thread: &Thread) -> bool {
    let mut priority = thread.priority.get();
    let has_won = thread.log.promote(&mut priority);
    if !has_won {
        thread.priority.set(priority);
    }
    has_won
}

/// Ends the transaction, and passes on any panic. For a commit, the write set has been promoted.
#[inline]
pub(super) fn end(thread: &Thread, ending: Ending) {
    let panic = match ending {
        Ending::Commit => publish(thread),
        _ => abort(thread, ending),
    };
    if let Some(panic) = panic {
        resume_unwind(panic);
    }
}

/// Writes back and unlocks. Returns the panic of a destructor or a hook, if there is one.
#[inline]
fn publish(thread: &Thread) -> Option<Panic> {
    thread.log.publish();
    let is_eager = thread.running.replace(Running::Nothing).is_eager();
    let commits = if is_eager { &thread.counts.eager_commits } else { &thread.counts.lazy_commits };
    commits.update(|count| count + 1);
    if thread.log.needs_cleanup() { clean_up(thread) } else { None }
}

#[inline(never)]
pub(super) fn abort(thread: &Thread, ending: Ending) -> Option<Panic> {
    let function = thread.function();
    thread.counts.aborts.update(|count| count + 1);
    let later_panic = discard(thread);
    // The body's own panic is the one to report, even if a destructor adds another.
    match ending {
        Ending::Panic(panic) => Some(panic),
        Ending::Setback(Setback::Misuse(misuse)) => {
            drop(later_panic);
            misuse.panic(function)
        }
        _ => later_panic,
    }
}

/// Ends an attempt with nothing written. Returns the panic of a destructor, if there is one.
pub(super) fn discard(thread: &Thread) -> Option<Panic> {
    thread.log.discard();
    thread.savepoints.clear();
    thread.running.set(Running::Nothing);
    thread.hooks.take().into_iter().for_each(|hook| thread.garbage.add_other(hook));
    clean_up(thread)
}
