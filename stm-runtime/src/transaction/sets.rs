//! Running the closure that names an eager transaction's cells, and acting on each.

use std::marker::PhantomData;
use std::panic::{AssertUnwindSafe, catch_unwind};

use super::ending::{Ending, Misuse, Panic, Restart};
use super::reads::Reads;
use super::thread::{Running, Thread};
use crate::raw::{AnyCell, AtomicBits, Hold, Local, Read};
use crate::sync::LOCKS_ONLY;

/// What a body may do with a cell.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Access {
    /// Read it.
    Read,
    /// Read it, and keep others from changing it.
    Ensure,
    /// Write it without reading it.
    Write,
    /// Read and write it.
    Update,
}

/// Adds a transaction's cells to its sets. It may be run any number of times.
pub(super) type Declaration<'a, 'd> = &'a dyn Fn(&mut Sets<'d>);

/// What one run of a declaration does with each cell, or why it has stopped doing so.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Pass {
    /// Takes the locks that the body will keep, without waiting.
    Seize,
    /// `Seize` has found one of them taken.
    Blocked,
    /// `Seize` has met an atomic.
    NeedsLocks,
    /// Read-locks everything, and loads the atomics.
    Lock,
    /// Loads the atomics again.
    Reload,
    /// Like `Reload`, which has found one changed.
    Changed,
    /// The sets cannot be known after all.
    Unknown,
}

/// What a declaration does for a cell that is only read.
#[derive(Clone, Copy, PartialEq, Eq)]
enum PlainReads {
    /// Nothing, since the snapshot will serve any read.
    Ignored,
    /// It notes the cell, for the body's reads to be checked against.
    Noted,
    /// It treats the read as an `ensure`.
    Ensured,
}

/// The read and write sets that are being declared.
pub struct Sets<'d> {
    thread: Local<Thread>,
    plain_reads: PlainReads,
    may_be_unknown: bool,
    cells: PhantomData<&'d ()>,
}

/// Makes one pass, for a body that will run as `kind`. Returns what the pass has come to.
#[inline]
pub(super) fn declare(
    thread: &Thread,
    kind: Running,
    declaration: Declaration<'_, '_>,
    pass: Pass,
) -> Result<Pass, Ending> {
    let is_inferred = kind == Running::Inferred;
    let plain_reads = match pass {
        // With no history, only locks let a body that turns lazy go on in its snapshot.
        _ if thread.scope.get().read == Read::Ensured || LOCKS_ONLY && is_inferred => {
            PlainReads::Ensured
        }
        Pass::Seize if is_inferred => PlainReads::Ignored,
        _ => PlainReads::Noted,
    };
    if pass != Pass::Reload {
        thread.noted_reads.clear();
    }
    thread.running.set(Running::Declaration(pass));
    let (may_be_unknown, cells) = (is_inferred, PhantomData);
    let mut sets = Sets { thread: Thread::current(), plain_reads, may_be_unknown, cells };
    let outcome = catch_unwind(AssertUnwindSafe(|| declaration(&mut sets)));
    match (outcome, thread.running.get()) {
        (Ok(()), Running::Declaration(Pass::Unknown)) => Err(Restart::UnknownSets.into()),
        (Ok(()), Running::Declaration(pass)) => Ok(pass),
        (outcome, _) => Err(failure(thread, kind, outcome.err())),
    }
}

/// A `Deref` on the way to a cell has panicked, or has accessed a cell itself.
#[cold]
fn failure(thread: &Thread, kind: Running, panic: Option<Panic>) -> Ending {
    if kind != Running::Inferred {
        return panic.map_or(Misuse::LeftSets.into(), Ending::Panic);
    }
    // The body may never take that path.
    panic.into_iter().for_each(|panic| thread.garbage.add_other(panic));
    thread.site.get().into_iter().for_each(|site| site.remember_lazy());
    Restart::FailedDeclaration.into()
}

/// Lets a declaration that accesses a cell carry on, in a lazy attempt that [`declare`] discards.
#[cold]
pub(super) fn abandon_declaration(thread: &Thread) {
    thread.log.downgrade();
    thread.running.set(Running::Lazy);
    thread.reads.set(Reads::Locks);
}

impl Sets<'_> {
    /// Says that the sets cannot be known after all.
    #[inline]
    pub fn unknown(&mut self) {
        if self.may_be_unknown && matches!(self.thread.running.get(), Running::Declaration(_)) {
            self.thread.running.set(Running::Declaration(Pass::Unknown));
        }
    }

    /// The same sets, for cells that are borrowed more briefly.
    #[inline]
    pub(crate) fn reborrow<'e>(&mut self) -> Sets<'e> {
        let Self { plain_reads, may_be_unknown, .. } = *self;
        Sets { thread: Thread::current(), plain_reads, may_be_unknown, cells: PhantomData }
    }

    /// How the lock is to be marked: as read, and as to be written.
    #[inline]
    fn needs(&self, access: Access) -> (Read, bool) {
        match access {
            Access::Read if self.plain_reads != PlainReads::Ensured => (Read::Plain, false),
            Access::Read | Access::Ensure => (Read::Ensured, false),
            Access::Write | Access::Update => (Read::None, true),
        }
    }

    #[inline]
    pub(crate) fn cell(&mut self, cell: AnyCell<'_>, access: Access) {
        match self.needs(access) {
            (Read::Plain, _) if self.plain_reads == PlainReads::Ignored => {}
            (Read::Plain, _) => declare_read(&self.thread, cell),
            (_, true) => declare_write(&self.thread, cell),
            (read, false) => declare_locked(&self.thread, cell, read, false),
        }
    }

    pub(crate) fn atomic(&mut self, atomic: &dyn AtomicBits, access: Access) {
        let (Thread { log, running, priority, .. }, (read, will_write)) =
            (&*self.thread, self.needs(access));
        let load = || log.declare_atomic(atomic, access != Access::Write, will_write);
        match running.get() {
            Running::Declaration(Pass::Seize | Pass::Blocked) => {
                running.set(Running::Declaration(Pass::NeedsLocks));
            }
            Running::Declaration(Pass::Lock) => {
                let stripe = log.find_stripe(atomic);
                stripe
                    .unwrap_or_else(|| log.lock_stripe(atomic, priority.get()))
                    .note(read, will_write);
                load();
            }
            Running::Declaration(Pass::Reload | Pass::Changed)
                if log.is_declared(atomic, will_write) && load() =>
            {
                running.set(Running::Declaration(Pass::Changed));
            }
            _ => {}
        }
    }
}

#[inline(never)]
fn declare_read(thread: &Thread, cell: AnyCell<'_>) {
    match thread.running.get() {
        Running::Declaration(pass @ (Pass::Seize | Pass::Lock)) => {
            if thread.noted_reads.add(cell) {
                thread.log.request_cleanup();
            }
            if pass == Pass::Lock {
                declare_locked(thread, cell, Read::Plain, false);
            }
        }
        _ => {}
    }
}

#[inline(never)]
fn declare_write(thread: &Thread, cell: AnyCell<'_>) {
    if thread.running.get() == Running::Declaration(Pass::Seize)
        && let Some(entry) = thread.log.try_lock(cell, Hold::Exclusive)
    {
        entry.note(Read::None, true);
    } else {
        declare_locked(thread, cell, Read::None, true);
    }
}

/// A cell may be declared many times, under different names.
#[inline(never)]
fn declare_locked(thread: &Thread, cell: AnyCell<'_>, read: Read, will_write: bool) {
    let log = &thread.log;
    match thread.running.get() {
        Running::Declaration(Pass::Lock) => {
            let entry = log.find(cell).unwrap_or_else(|| log.lock(cell, thread.priority.get()).0);
            entry.note(read, will_write);
        }
        Running::Declaration(Pass::Seize) => {
            let hold = if will_write { Hold::Exclusive } else { Hold::Shared };
            let mut entry = log.find(cell).or_else(|| log.try_lock(cell, hold));
            match entry.take_if(|entry| !will_write || entry.try_seize()) {
                Some(entry) => _ = entry.note(read, will_write),
                None => thread.running.set(Running::Declaration(Pass::Blocked)),
            }
        }
        _ => {}
    }
}
