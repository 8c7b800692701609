//! An access outside any transaction, whose closure cannot be rerun.
//!
//! It takes its one lock first, like an eager transaction, so the closure runs in its caller's own
//! code with no loop around it. If the closure touches more, `roster` takes over.

use super::ending::{Ending, Misuse};
use super::policy::Reads;
use super::sets::{Access, Checks, Declaration, Pass, Rules, Sets};
use super::thread::{Running, Thread};
use super::{commit, eager, roster};
use crate::observe::Committed;
use crate::raw::{AnyCell, AtomicBits, Read};
use crate::sync::LOCKS_ONLY;

/// An open lone transaction. Dropping it, as a panic does, aborts.
pub(super) struct Lone(());

impl Lone {
    #[inline(never)]
    fn begin(sets: &dyn Declaration) -> Self {
        let thread = &Thread::current();
        let rules = Rules::new(Running::Lone, Checks::All, false);
        eager::begin_slowly(thread, rules, sets, Pass::NeedsLocks);
        thread.reads.set(Reads::Locks);
        Self(())
    }

    #[inline]
    pub(super) fn if_idle_writing(cell: AnyCell<'_>) -> Option<Self> {
        Thread::current().is_idle().then(|| Self::writing(cell))
    }

    #[inline(never)]
    fn writing(cell: AnyCell<'_>) -> Self {
        let thread = Thread::current();
        if LOCKS_ONLY
            || !(thread.log.try_seize_register(0, cell) || thread.log.try_seize_free(cell))
        {
            return Self::begin(&|sets: &mut Sets<'_>| sets.cell(cell, Access::Update));
        }
        thread.running.set(Running::Lone);
        thread.reads.set(Reads::Locks);
        Self(())
    }

    /// A `with` closure may go on to write, so it keeps a lock rather than a snapshot.
    #[inline(never)]
    pub(super) fn reading(cell: AnyCell<'_>) -> Self {
        let thread = Thread::current();
        thread.running.set(Running::Lone);
        thread.reads.set(Reads::Locks);
        thread.log.lock(cell, &thread.priority).note(Read::Plain);
        Self(())
    }

    #[inline]
    pub(super) fn if_idle(atomic: &dyn AtomicBits, access: Access) -> Option<Self> {
        let begin = || Self::begin(&|sets: &mut Sets<'_>| sets.atomic(atomic, &|| None, access));
        Thread::current().is_idle().then(begin)
    }

    #[inline]
    pub(super) fn commit(lone: Option<Self>) {
        #[inline(never)]
        fn commit() {
            let thread = &Thread::current();
            let mut ending = thread.unless_set_back(Ending::Commit);
            let mut how = Committed::Eagerly;
            if thread.running.get() == Running::Irrevocable {
                how = Committed::Lazily;
                if matches!(ending, Ending::Commit) && !roster::promote(thread) {
                    ending = Ending::Misuse(Misuse::CrossedClosures);
                }
                roster::leave(thread);
            }
            assert!(commit::end(thread, ending, how), "a lone access is never restarted");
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
