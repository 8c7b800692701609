//! Running the closure that names an eager transaction's cells, and acting on each.

use std::marker::PhantomData;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Weak;

use super::policy::Reads;
use super::thread::{Running, Thread};
use crate::raw::{AnyCell, AtomicBits, KEPT_CAPACITY, Locked, Read};
use crate::sync::LOCKS_ONLY;

type Owner<'a> = &'a dyn Fn() -> Option<Weak<dyn AtomicBits>>;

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
pub(super) trait Declaration {
    fn declare(&self, rules: Rules);
}

impl<'d, F: Fn(&mut Sets<'d>)> Declaration for F {
    #[inline]
    fn declare(&self, rules: Rules) {
        self(&mut Sets::new(rules));
    }
}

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
    /// Users' code on the way to a cell has panicked, or has accessed a cell itself.
    Failed,
}

/// Which of an eager body's accesses are checked against its sets.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Checks {
    /// All but the plain reads, any of which the snapshot serves.
    Writes,
    /// The plain reads too.
    All,
}

#[derive(Clone, Copy)]
pub(super) struct Rules {
    /// What the body will run as.
    pub(super) kind: Running,
    pass: Pass,
    pub(super) checks: Checks,
    /// What a read counts as.
    read: Read,
}

impl Rules {
    /// For the first pass.
    #[inline]
    pub(super) fn new(kind: Running, checks: Checks, is_serializable: bool) -> Self {
        // With no history, only locks let a body that turns lazy go on in its snapshot.
        let is_ensured = is_serializable || LOCKS_ONLY && kind == Running::Inferred;
        let read = if is_ensured { Read::Ensured } else { Read::Plain };
        Self { kind, pass: Pass::Seize, checks, read }
    }

    /// The figure locks the read set too, so only seizing can leave that out.
    #[inline]
    fn skips_reads(self) -> bool {
        self.checks == Checks::Writes && self.pass == Pass::Seize
    }
}

/// The read and write sets that are being declared. They are the thread's.
pub struct Sets<'d> {
    rules: Rules,
    /// How many cells of the write set there have been. Inlined, it names a register at no cost.
    written: usize,
    cells: PhantomData<(&'d (), *const ())>,
}

/// Makes one pass, and returns what that has come to.
pub(super) fn declare(thread: &Thread, rules: Rules, sets: &dyn Declaration, pass: Pass) -> Pass {
    declare_with(thread, Rules { pass, ..rules }, sets)
}

#[inline(always)]
pub(super) fn declare_with(
    thread: &Thread,
    rules: Rules,
    sets: &(impl Declaration + ?Sized),
) -> Pass {
    if !rules.skips_reads() && rules.pass != Pass::Reload {
        thread.noted_reads.clear();
    }
    thread.running.set(Running::Declaration(rules.pass));
    if let Err(panic) = catch_unwind(AssertUnwindSafe(|| sets.declare(rules))) {
        _ = thread.caught(panic);
        return Pass::Failed;
    }
    let is_unchanged = thread.running.get() == Running::Declaration(rules.pass);
    if is_unchanged { rules.pass } else { thread.pass() }
}

impl Thread {
    /// A declaration that has been abandoned has failed.
    #[inline]
    fn pass(&self) -> Pass {
        if let Running::Declaration(pass) = self.running.get() { pass } else { Pass::Failed }
    }

    #[inline]
    fn change_pass(&self, pass: Pass) {
        if self.is_declaring() {
            self.running.set(Running::Declaration(pass));
        }
    }
}

/// Lets a declaration that accesses a cell carry on, in a lazy attempt that [`declare`] discards.
#[cold]
pub(super) fn abandon_declaration(thread: &Thread) {
    thread.log.downgrade();
    thread.running.set(Running::Lazy);
    thread.reads.set(Reads::Locks);
}

impl Sets<'_> {
    #[inline]
    pub(super) fn new(rules: Rules) -> Self {
        Self { rules, written: 0, cells: PhantomData }
    }

    /// Says that the sets cannot be known after all.
    #[inline]
    pub fn unknown(&mut self) {
        if self.rules.kind == Running::Inferred {
            Thread::current().change_pass(Pass::Unknown);
        }
    }

    /// Gives `declare` the same sets, for cells that are borrowed more briefly.
    #[inline]
    pub(crate) fn reborrow<'e>(&mut self, declare: impl FnOnce(&mut Sets<'e>)) {
        let mut sets = Sets { rules: self.rules, written: self.written, cells: PhantomData };
        declare(&mut sets);
        self.written = sets.written;
    }

    /// How the lock is to be marked: as read, and as to be written.
    #[inline]
    fn needs(&self, access: Access) -> (Read, bool) {
        match access {
            Access::Read => (self.rules.read, false),
            Access::Ensure => (Read::Ensured, false),
            Access::Write | Access::Update => (Read::None, true),
        }
    }

    #[inline]
    pub(crate) fn cell(&mut self, cell: AnyCell<'_>, access: Access) {
        match self.needs(access) {
            (Read::Plain, _) if self.rules.skips_reads() => {}
            _ if self.rules.pass == Pass::Reload => {}
            (Read::Plain, _) => declare_read(cell),
            (_, true) if self.rules.pass == Pass::Seize && self.try_seize_register(cell) => {}
            (read, will_write) => declare_locked(cell, read, will_write),
        }
    }

    /// After a failure [`declare_locked`] spills the registers, so no gap is left among them.
    #[inline]
    fn try_seize_register(&mut self, cell: AnyCell<'_>) -> bool {
        self.written += 1;
        Thread::current().log.try_seize_register(self.written - 1, cell)
    }

    /// `owner` gives its `Arc`, if it is in one.
    pub(crate) fn atomic(&mut self, atomic: &dyn AtomicBits, owner: Owner<'_>, access: Access) {
        let thread @ Thread { log, priority, .. } = &*Thread::current();
        let (read, will_write) = self.needs(access);
        let load = |owner| log.declare_atomic(atomic, owner, (access != Access::Write, will_write));
        match thread.pass() {
            Pass::Seize | Pass::Blocked => thread.change_pass(Pass::NeedsLocks),
            Pass::Lock => {
                let stripe = log.find_stripe(atomic);
                let stripe = stripe.unwrap_or_else(|| log.lock_stripe(atomic, priority));
                mark(stripe, read, will_write);
                load(owner());
            }
            Pass::Reload | Pass::Changed if log.is_declared(atomic, will_write) && load(None) => {
                thread.change_pass(Pass::Changed);
            }
            _ => {}
        }
    }
}

#[inline]
fn declare_read(cell: AnyCell<'_>) {
    let thread = Thread::current();
    if thread.noted_reads.add(cell) == KEPT_CAPACITY {
        thread.log.request_cleanup();
    }
    if thread.pass() == Pass::Lock {
        declare_locked(cell, Read::Plain, false);
    }
}

/// A cell may be declared many times, under different names.
#[inline(never)]
fn declare_locked(cell: AnyCell<'_>, read: Read, will_write: bool) {
    let thread = Thread::current();
    let log = &thread.log;
    log.spill_registers();
    if thread.pass() == Pass::Seize && will_write && log.try_seize_free(cell) {
        return;
    }
    let entry = match thread.pass() {
        Pass::Lock => log.find(cell).or_else(|| Some(log.lock(cell, &thread.priority))),
        Pass::Seize if will_write => log.find(cell).take_if(Locked::try_seize),
        Pass::Seize => log.find(cell).or_else(|| log.try_lock(cell)),
        _ => return,
    };
    match entry {
        Some(entry) => mark(entry, read, will_write),
        None => {
            // A rival may be waiting for these.
            log.downgrade();
            thread.change_pass(Pass::Blocked);
        }
    }
}

#[inline]
fn mark(mut entry: Locked<'_>, read: Read, will_write: bool) {
    entry.note(read);
    if will_write {
        entry.expect_write();
    }
}
