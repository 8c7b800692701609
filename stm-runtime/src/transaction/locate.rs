//! Finding a cell in the log, or locking it.

use super::ending::{Ending, Misuse, value_lent};
use super::sets::abandon_declaration;
use super::thread::{Running, Thread};
use super::{eager, lazy, policy, roster};
use crate::raw::{AnyCell, Hold, Locked, Pending, Read};

/// Makes sure that it is a body which is running, and not a declaration.
#[inline]
pub(super) fn join(thread: &Thread) {
    if thread.is_declaring() {
        abandon_declaration(thread);
    }
}

/// The entry to read a cell from, or nothing for the snapshot.
#[inline(always)]
pub(super) fn source<'a>(thread: &'a Thread, cell: AnyCell<'_>, read: Read) -> Option<Locked<'a>> {
    join(thread);
    let mut entry = match thread.log.find(cell) {
        Some(entry) => revisit(thread, entry, false),
        None if read == Read::Plain && policy::uses_snapshot(thread, cell) => return None,
        None => lock(thread, cell),
    };
    entry.note(read);
    Some(entry)
}

/// The entry to write a cell to.
#[inline(always)]
pub(super) fn target<'a>(thread: &'a Thread, cell: AnyCell<'_>) -> Locked<'a> {
    join(thread);
    if thread.scope.get().is_read_only {
        thread.set_back(Ending::Misuse(Misuse::WriteInSnapshot));
    }
    match thread.log.find(cell) {
        Some(entry) => revisit(thread, entry, true),
        None => lock(thread, cell),
    }
}

#[inline(always)]
fn revisit<'a>(thread: &'a Thread, entry: Locked<'a>, will_write: bool) -> Locked<'a> {
    let is_undeclared = will_write && entry.hold == Hold::Shared && thread.running.get().is_eager();
    if !is_undeclared && entry.pending != Pending::Lent {
        return entry;
    }
    let position = entry.position;
    drop(entry);
    if is_undeclared {
        eager::leave_sets(thread);
    } else {
        thread.may_bet.set(false);
        thread.set_back(value_lent(thread));
    }
    thread.log.entry(position)
}

/// Makes the entry of a cell that has none.
#[inline(always)]
fn lock<'a>(thread: &'a Thread, cell: AnyCell<'_>) -> Locked<'a> {
    if thread.running.get() != Running::Lazy {
        return thread.log.entry(lock_otherwise(thread, cell));
    }
    lazy::first_access(thread, cell)
}

/// Returns the entry's position.
#[cold]
fn lock_otherwise(thread: &Thread, cell: AnyCell<'_>) -> usize {
    if thread.running.get().is_eager() {
        eager::leave_sets(thread);
    }
    roster::lock_and_own(thread, cell.key(), &|| lazy::first_access(thread, cell))
}
