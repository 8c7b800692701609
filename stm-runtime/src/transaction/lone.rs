//! An access outside any transaction, whose closure cannot be rerun.
//!
//! It takes its one lock first, like an eager transaction, so the closure runs in its caller's own
//! code with no loop around it. If the closure touches more, `roster` takes over.

use super::ending::{Ending, Misuse};
use super::reads::Reads;
use super::run::{Algorithm, Attempts, Options};
use super::sets::{Access, Declaration, Sets};
use super::thread::{Running, Thread};
use super::{commit, eager, roster};
use crate::raw::{AnyCell, AtomicBits, Read};

const OPTIONS: Options = Options { serializable: false, opaque: true };

/// An open lone transaction. Dropping it, as a panic does, aborts.
pub(super) struct Lone(());

impl Lone {
    fn begin(sets: Declaration<'_, '_>) -> Self {
        let (thread, mut attempts) =
            (&Thread::current(), Attempts::new(Algorithm::Locking, OPTIONS));
        loop {
            attempts.prepare(thread);
            match eager::begin(thread, Running::Lone, sets, attempts.has_lost()) {
                Ok(()) => return Self(()),
                Err(lost) => _ = attempts.conclude(thread, lost),
            }
        }
    }

    #[inline(never)]
    pub(super) fn writing_cell(cell: AnyCell<'_>) -> Self {
        Self::begin(&|sets: &mut Sets<'_>| sets.cell(cell, Access::Update))
    }

    /// A `with` closure may go on to write, so it keeps a lock rather than a snapshot.
    #[inline(never)]
    pub(super) fn reading(cell: AnyCell<'_>) -> Self {
        let thread = &Thread::current();
        Attempts::new(Algorithm::Locking, OPTIONS).prepare(thread);
        debug_assert!(thread.reads.get() == Reads::Locks);
        thread.running.set(Running::Lone);
        thread.log.lock(cell, thread.priority.get()).0.note(Read::Plain, false);
        Self(())
    }

    pub(super) fn if_idle(atomic: &dyn AtomicBits, access: Access) -> Option<Self> {
        let begin = || Self::begin(&|sets: &mut Sets<'_>| sets.atomic(atomic, access));
        Thread::current().is_idle().then(begin)
    }

    #[inline]
    pub(super) fn commit(lone: Option<Self>) {
        #[inline(never)]
        fn commit() {
            let thread = &Thread::current();
            let mut ending = Ending::Commit.unless_set_back(thread);
            if thread.running.get() == Running::Irrevocable {
                if matches!(ending, Ending::Commit) && !roster::promote(thread) {
                    ending = Misuse::CrossedClosures.into();
                }
                roster::leave(thread);
            }
            commit::end(thread, ending);
        }

        if let Some(lone) = lone {
            std::mem::forget(lone);
            commit();
        }
    }
}

impl Drop for Lone {
    #[cold]
    fn drop(&mut self) {
        let thread = &Thread::current();
        if thread.running.get() == Running::Irrevocable {
            roster::leave(thread);
        }
        // The closure's panic is the one to report, even if a destructor adds another.
        drop(commit::abort(thread, Ending::Abort));
    }
}
