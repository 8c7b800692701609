//! How an attempt ends.
//!
//! No conflict ever stops a body. One that can no longer commit is *set back*, and runs on.

use std::any::Any;
use std::thread::panicking;

use super::thread::{Running, Thread};

pub(super) type Panic = Box<dyn Any + Send>;

#[derive(Clone, Copy, PartialEq, Eq)]
#[must_use]
pub(super) enum Ending {
    Commit,
    /// The body returned an `Err`.
    Abort,
    Panic,
    Restart(Restart),
    Misuse(Misuse),
}

/// Why there must be another attempt.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Restart {
    /// Another transaction is being promoted on one of the same locks.
    LostPromotion,
    /// The snapshot is too old for something that the body went on to lock.
    Overtaken,
    /// Plain code has changed an atomic that the body read.
    StaleAtomic,
    /// A value was needed as it had been before a `modify` began to change it in place.
    ValueLent,
    /// A helper that had no savepoint has failed after a write.
    NoSavepoint,
    /// The declaration ran users' code, which panicked or accessed a cell.
    FailedDeclaration,
}

/// What a body did that it must not. The transaction is rolled back, and panics.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Misuse {
    LeftSets,
    ValueLent,
    WriteInSnapshot,
    AtomicInSnapshot,
    CrossedClosures,
    Suspended,
}

impl Thread {
    #[cold]
    pub(super) fn caught(&self, panic: Panic) -> Ending {
        self.panic.replace(Some(panic));
        Ending::Panic
    }

    /// Notes how the attempt must end. A misuse is reported at once instead, unless the body is
    /// unwinding already and a second panic would abort the process.
    #[cold]
    pub(super) fn set_back(&self, ending: Ending) {
        match ending {
            Ending::Misuse(misuse) if !panicking() => misuse.panic(self.site.get().function),
            Ending::Misuse(_) => self.setback.set(Some(ending)),
            _ => self.setback.update(|earlier| earlier.or(Some(ending))),
        }
        self.log.request_cleanup();
    }

    /// The body's ending, unless the attempt has been set back.
    #[inline(always)]
    pub(super) fn unless_set_back(&self, ending: Ending) -> Ending {
        if self.log.is_routine() { ending } else { self.review(ending) }
    }

    #[inline(never)]
    fn review(&self, ending: Ending) -> Ending {
        match self.setback.get() {
            _ if self.log.is_nested() => Ending::Misuse(Misuse::Suspended),
            Some(Ending::Misuse(_)) if ending == Ending::Panic => ending,
            // Even a panic may only be the result of a view that was not valid.
            Some(setback) => setback,
            // A `modify` closure panicked over a value that it had half changed.
            None if ending == Ending::Commit && self.log.has_loans() => value_lent(self),
            None => ending,
        }
    }
}

/// What follows when a value that has been lent is needed.
pub(super) fn value_lent(thread: &Thread) -> Ending {
    match thread.running.get() {
        Running::Once => Ending::Misuse(Misuse::ValueLent),
        _ => Ending::Restart(Restart::ValueLent),
    }
}

impl Misuse {
    #[cold]
    pub(super) fn panic(self, function: &str) -> ! {
        match self {
            Self::LeftSets => panic!(
                "`{function}` is #[transaction(eager)], but touched a cell outside its read and \
                 write sets; access the cell in the function's own body, or remove `eager`"
            ),
            Self::ValueLent => panic!(
                "`{function}` is #[transaction(eager)], but code hidden in a `modify` closure, such \
                 as an operator, accessed the cell being modified; read the cell first, or remove \
                 `eager`"
            ),
            Self::WriteInSnapshot => panic!(
                "cannot write inside `snapshot` or a #[transaction(read_only)] function; write \
                 after it has returned, or use `atomically` or a plain #[transaction] instead"
            ),
            Self::AtomicInSnapshot => panic!(
                "cannot read a plain atomic inside `snapshot` or a #[transaction(read_only)] \
                 function, which could not validate it; `load` it instead, keep the value in a \
                 `TVar`, or use `atomically` or a plain #[transaction]"
            ),
            Self::CrossedClosures => panic!(
                "two `modify` or `with` closures outside any transaction each wrote a cell that the \
                 other had read, and neither can be rerun, so this one was rolled back; wrap the \
                 call in `atomically` or a #[transaction] function"
            ),
            Self::Suspended => panic!(
                "a transaction ended before one inside it had, and was rolled back; a coroutine \
                 must not suspend inside a transaction"
            ),
        }
    }
}
