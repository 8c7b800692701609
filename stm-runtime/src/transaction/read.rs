//! Reading a cell. Only the usual read, of a cell that is free and unchanged, is inlined into
//! users' code. The rest is compiled once for each type of value.

use super::lone::Lone;
use super::run::{Algorithm, Options, transact};
use super::sets::{Access, Sets};
use super::thread::{Site, Thread};
use super::{locate, policy};
use crate::raw::{Read, TCell, View};

#[inline]
pub(crate) fn read<T: Clone>(cell: &TCell<T>) -> T {
    let thread = Thread::current();
    match thread.log.peek(cell) {
        Some(value) => T::clone(&value),
        None => read_slowly(cell),
    }
}

#[inline(never)]
pub(crate) fn ensure<T: Clone>(cell: &TCell<T>) -> T {
    read_as(cell, Thread::current().protected_read())
}

#[inline]
pub(crate) fn with<T, R>(cell: &TCell<T>, inspect: impl FnOnce(&T) -> R) -> R {
    let (thread, mut lone) = (Thread::current(), None);
    let value = match thread.log.peek(cell) {
        Some(value) => value,
        None => view_slowly(&thread, cell, &mut lone),
    };
    let result = inspect(&value);
    drop(value);
    Lone::commit(lone);
    result
}

#[inline(always)]
fn read_as<T: Clone>(cell: &TCell<T>, read: Read) -> T {
    let thread = &Thread::current();
    if thread.is_idle() { read_alone(cell) } else { T::clone(&view(thread, cell, read)) }
}

#[inline(never)]
fn read_slowly<T: Clone>(cell: &TCell<T>) -> T {
    read_as(cell, Thread::current().scope.get().read)
}

/// A `Clone` can do anything that a body can, and it can be rerun, so this is no [`Lone`].
#[inline(never)]
fn read_alone<T: Clone>(cell: &TCell<T>) -> T {
    static SITE: Site = Site::new("read");
    let sets = |sets: &mut Sets<'_>| sets.cell(cell.untyped(), Access::Read);
    // A large value would be copied many times on its way out as a result.
    let mut value = None;
    let body = || value = Some(read(cell));
    transact(Algorithm::Inferred(&SITE), Options::PLAIN, sets, body, |()| false);
    value.expect("the body has run")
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
    view(thread, cell, thread.scope.get().read)
}

#[inline(always)]
fn view<'a, T>(thread: &'a Thread, cell: &'a TCell<T>, read: Read) -> View<'a, T> {
    if !thread.is_declaring() {
        if let Some(value) = thread.log.reread(cell, read) {
            return value;
        }
        if read == Read::Plain
            && let Some(value) = policy::usual_read(thread, cell)
        {
            return value;
        }
    }
    view_by_search(thread, cell, read)
}

#[inline(never)]
fn view_by_search<'a, T>(thread: &'a Thread, cell: &'a TCell<T>, read: Read) -> View<'a, T> {
    match locate::source(thread, cell.untyped(), read) {
        Some(entry) => entry.view(cell),
        None => thread.log.view_snapshot(cell),
    }
}
