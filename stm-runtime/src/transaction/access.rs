//! Reading and writing cells. Outside a transaction, each call is one of its own.
//!
//! What is inlined into users' code is the usual read, and the calls around their closures. The
//! rest is compiled once for each type of value, or once.

use std::thread::panicking;

use super::ending::{Misuse, Setback, value_lent};
use super::lone::Lone;
use super::run::{Algorithm, Options, transact};
use super::sets::{Access, Sets, abandon_declaration};
use super::thread::{Running, Thread};
use super::{eager, lazy, reads, roster};
use crate::raw::{AnyCell, Draft, Hold, Local, Pending, Read, TCell, View};

/// A body drops the values that it has overwritten once there are more than this, which bounds
/// the memory of a long loop. The rest wait, so their destructors run outside the transaction.
const DISCARDED_IN_BODY: usize = 8;

#[inline]
pub(crate) fn read<T: Clone>(cell: &TCell<T>) -> T {
    let thread = Thread::current();
    match thread.log.peek(cell) {
        Some(value) => T::clone(&value),
        None => read_slowly(&thread, cell, Read::Plain),
    }
}

#[inline]
pub(crate) fn ensure<T: Clone>(cell: &TCell<T>) -> T {
    read_slowly(&Thread::current(), cell, Read::Ensured)
}

#[inline(never)]
fn read_slowly<T: Clone>(thread: &Thread, cell: &TCell<T>, read: Read) -> T {
    if thread.is_idle() { read_alone(cell) } else { T::clone(&view(thread, cell, read)) }
}

/// A `Clone` can do anything that a body can, and it can be rerun, so this is no [`Lone`].
#[inline(never)]
fn read_alone<T: Clone>(cell: &TCell<T>) -> T {
    let declaration = |sets: &mut Sets<'_>| sets.cell(cell.untyped(), Access::Read);
    // A large value would be copied many times on its way out as a result.
    let mut value = None;
    let body = || value = Some(read(cell));
    transact(Algorithm::Inferred(None, &declaration), Options::PLAIN, body, |()| false);
    value.expect("the body has run")
}

#[inline]
pub(crate) fn with<T, R>(cell: &TCell<T>, inspect: impl FnOnce(&T) -> R) -> R {
    let thread = Thread::current();
    let mut lone = None;
    let value = match thread.log.peek(cell) {
        Some(value) => value,
        None => view_slowly(&thread, cell, &mut lone),
    };
    let result = inspect(&value);
    drop(value);
    Lone::commit(lone);
    result
}

#[inline(never)]
fn view_slowly<'a, T>(
    thread: &'a Thread,
    cell: &'a TCell<T>,
    lone: &mut Option<Lone>,
) -> View<'a, T> {
    if thread.is_idle() {
        *lone = Some(Lone::reading(cell.untyped()));
    }
    view(thread, cell, Read::Plain)
}

#[inline]
fn view<'a, T>(thread: &'a Thread, cell: &'a TCell<T>, read: Read) -> View<'a, T> {
    match source(thread, cell.untyped(), read) {
        Some(position) => thread.log.view(cell, position),
        None => thread.log.view_snapshot(cell),
    }
}

#[inline]
pub(crate) fn write<T: Send + Sync + 'static>(cell: &TCell<T>, value: T) {
    #[inline(never)]
    fn write_draft<T>(cell: &TCell<T>, value: Draft<T>) {
        let writing = Writing::begin(cell.untyped(), Read::None);
        writing.finish(cell, value);
    }

    // Boxing first keeps a large value from being copied down the stack.
    write_draft(cell, Draft::new(value));
}

#[inline]
pub(crate) fn modify<T, R>(cell: &TCell<T>, change: impl FnOnce(&mut T) -> R) -> R
where
    T: Clone + Send + Sync + 'static,
{
    // In this order, a panic drops the value before it ends a lone transaction.
    let (writing, mut value) = begin_modify(cell);
    let result = change(&mut value);
    finish_modify(cell, writing, value);
    result
}

#[inline(never)]
fn begin_modify<T: Clone + Send + Sync + 'static>(cell: &TCell<T>) -> (Writing, Draft<T>) {
    let writing = Writing::begin(cell.untyped(), Read::Plain);
    let Writing { thread, position, .. } = &writing;
    // Working in place bets that the closure leaves its own cell alone, and does not panic. Losing
    // takes a rerun, before which the body sees an older value and may itself panic.
    let may_lend = || thread.may_lend.get() && cfg!(panic = "unwind") && !panicking();
    let lent = thread.log.lend(cell, *position, thread.savepoints.depth(), may_lend);
    let value = lent.unwrap_or_else(|| Draft::new(T::clone(&thread.log.view(cell, *position))));
    (writing, value)
}

#[inline(never)]
fn finish_modify<T>(cell: &TCell<T>, writing: Writing, value: Draft<T>) {
    writing.finish(cell, value);
}

/// A cell that has been locked for a write whose value is still to come.
struct Writing {
    thread: Local<Thread>,
    position: usize,
    lone: Option<Lone>,
}

impl Writing {
    #[inline]
    fn begin(cell: AnyCell<'_>, read: Read) -> Self {
        let thread = Thread::current();
        let lone = thread.is_idle().then(|| Lone::writing_cell(cell));
        Self { position: target(&thread, cell, read), thread, lone }
    }

    #[inline]
    fn finish<T>(self, cell: &TCell<T>, value: Draft<T>) {
        let log = &self.thread.log;
        let depth = self.thread.savepoints.before_write(&self.thread);
        if log.write(cell, self.position, value, depth) > DISCARDED_IN_BODY {
            std::iter::from_fn(|| log.pop_discarded()).for_each(drop);
        }
        Lone::commit(self.lone);
    }
}

/// Makes sure that it is a body which is running, and not a declaration.
#[inline]
pub(super) fn join(thread: &Thread) {
    if matches!(thread.running.get(), Running::Declaration(_)) {
        abandon_declaration(thread);
    }
}

/// The entry to read a cell from, or nothing for the snapshot.
#[inline]
fn source(thread: &Thread, cell: AnyCell<'_>, read: Read) -> Option<usize> {
    join(thread);
    // All of a snapshot is of one moment, so it has nothing to protect.
    let is_snapshot = thread.running.get() == Running::Snapshot;
    let read = if is_snapshot { Read::Plain } else { read.max(thread.scope.get().read) };
    revisit(thread, cell, read, false).or_else(|| {
        let needs_lock = read == Read::Ensured || !reads::uses_snapshot(thread, cell);
        needs_lock.then(|| lock(thread, cell, read, false))
    })
}

/// The entry to write a cell to.
#[inline]
fn target(thread: &Thread, cell: AnyCell<'_>, read: Read) -> usize {
    join(thread);
    let scope = thread.scope.get();
    if scope.is_read_only {
        Setback::Misuse(Misuse::WriteInSnapshot).happen(thread);
    }
    let read = if read == Read::None { read } else { scope.read };
    revisit(thread, cell, read, true).unwrap_or_else(|| lock(thread, cell, read, true))
}

/// Records an access of a cell that has an entry.
#[inline]
fn revisit(thread: &Thread, cell: AnyCell<'_>, read: Read, will_write: bool) -> Option<usize> {
    let entry = thread.log.find(cell)?;
    let (hold, pending) = (entry.hold(), entry.pending());
    let position = entry.note(read, will_write);
    if will_write && hold == Hold::Shared && thread.running.get().is_eager() {
        eager::leave_sets(thread);
    }
    if pending == Pending::Lent {
        thread.may_lend.set(false);
        value_lent(thread).happen(thread);
    }
    Some(position)
}

/// Makes the entry of a cell that has none.
#[inline(never)]
fn lock(thread: &Thread, cell: AnyCell<'_>, read: Read, will_write: bool) -> usize {
    if thread.running.get().is_eager() {
        eager::leave_sets(thread);
    }
    if thread.running.get() != Running::Irrevocable {
        return lazy::first_access(thread, cell, read, will_write);
    }
    let lock = || thread.log.lock(cell, thread.priority.get()).0.position;
    thread.log.entry(roster::lock_and_own(thread, cell.key(), lock)).note(read, will_write)
}
