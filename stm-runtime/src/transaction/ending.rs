//! How an attempt ends.
//!
//! No conflict ever stops a body. One that can no longer commit is given a [`Setback`], and runs on.

use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::thread::panicking;

use super::thread::{Running, Thread};

pub(super) type Panic = Box<dyn Any + Send>;

/// Runs users' code, and says whether its result aborts the transaction.
pub(super) type Body<'a> = &'a mut dyn FnMut() -> bool;

#[must_use]
pub(super) enum Ending {
    Commit,
    /// The body returned an `Err`.
    Abort,
    Panic(Panic),
    Setback(Setback),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Setback {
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
    /// The declaration found something that is no cell, or no sequence.
    UnknownSets,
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

impl From<Restart> for Ending {
    fn from(restart: Restart) -> Self {
        Self::Setback(Setback::Restart(restart))
    }
}

impl From<Misuse> for Ending {
    fn from(misuse: Misuse) -> Self {
        Self::Setback(Setback::Misuse(misuse))
    }
}

impl Ending {
    #[inline]
    pub(super) fn of(body: Body<'_>) -> Self {
        match catch_unwind(AssertUnwindSafe(body)) {
            Ok(false) => Self::Commit,
            Ok(true) => Self::Abort,
            Err(panic) => Self::Panic(panic),
        }
    }

    /// The body's ending, unless the attempt has had a setback.
    #[inline]
    pub(super) fn unless_set_back(self, thread: &Thread) -> Self {
        if matches!(self, Self::Commit) && thread.log.has_loans() {
            // A `modify` closure panicked over a value that it had half changed.
            thread.setback.update(|earlier| earlier.or(Some(value_lent(thread))));
        }
        if thread.savepoints.depth() != 0 {
            thread.setback.set(Some(Setback::Misuse(Misuse::Suspended)));
        }
        match thread.setback.get() {
            None => self,
            Some(setback) => self.overruled(thread, setback),
        }
    }

    #[cold]
    fn overruled(self, thread: &Thread, setback: Setback) -> Self {
        match (self, setback) {
            (Self::Panic(panic), Setback::Misuse(_)) => return Self::Panic(panic),
            // It may only be the result of a view that was not valid.
            (Self::Panic(panic), Setback::Restart(_)) => thread.garbage.add_other(panic),
            _ => {}
        }
        Self::Setback(setback)
    }
}

/// What follows when a value that has been lent is needed.
pub(super) fn value_lent(thread: &Thread) -> Setback {
    match thread.running.get() {
        Running::Once => Setback::Misuse(Misuse::ValueLent),
        _ => Setback::Restart(Restart::ValueLent),
    }
}

impl Setback {
    /// Notes the setback for the end of the body. A misuse is reported at once instead, unless the
    /// body is unwinding already and a second panic would abort the process.
    #[cold]
    pub(super) fn happen(self, thread: &Thread) {
        match self {
            Self::Misuse(misuse) if !panicking() => misuse.panic(thread.function()),
            Self::Misuse(_) => thread.setback.set(Some(self)),
            Self::Restart(_) => thread.setback.update(|earlier| earlier.or(Some(self))),
        }
    }
}

impl Thread {
    pub(super) fn function(&self) -> &'static str {
        self.site.get().map_or("", |site| site.function)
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
