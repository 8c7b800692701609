//! Finding a cell in the log, or locking it, for an access that has no shortcut.

use super::ending::{Misuse, value_lent};
use super::sets::abandon_declaration;
use super::thread::{Running, Thread};
use super::{eager, lazy, policy, roster};
use crate::raw::{AnyCell, Hold, Pending, Read};

/// Makes sure that it is a body which is running, and not a declaration.
#[inline]
pub(super) fn join(thread: &Thread) {
    if thread.running.get() == Running::Declaration {
        abandon_declaration(thread);
    }
}

/// The entry to read a cell from, or nothing for the snapshot.
pub(super) fn source(thread: &Thread, cell: AnyCell<'_>, read: Read) -> Option<usize> {
    join(thread);
    revisit(thread, cell, read, false).or_else(|| {
        let needs_lock = read == Read::Ensured || !policy::uses_snapshot(thread, cell);
        needs_lock.then(|| lock(thread, cell, read, false))
    })
}

/// The entry to write a cell to.
#[inline(always)]
pub(super) fn target(thread: &Thread, cell: AnyCell<'_>, read: Read) -> usize {
    join(thread);
    if thread.scope.get().is_read_only {
        thread.set_back(Misuse::WriteInSnapshot.into());
    }
    revisit(thread, cell, read, true).unwrap_or_else(|| lock(thread, cell, read, true))
}

/// Records an access of a cell that has an entry.
#[inline(always)]
fn revisit(thread: &Thread, cell: AnyCell<'_>, read: Read, will_write: bool) -> Option<usize> {
    let entry = thread.log.find(cell)?;
    let (hold, pending) = (entry.hold(), entry.pending());
    if will_write && hold == Hold::Shared && thread.running.get().is_eager() {
        let position = entry.note(read, false);
        eager::leave_sets(thread);
        return Some(thread.log.entry(position).note(read, true));
    }
    let position = entry.note(read, will_write);
    if pending == Pending::Lent {
        thread.stop_betting();
        thread.set_back(value_lent(thread));
    }
    Some(position)
}

/// Makes the entry of a cell that has none.
#[inline(always)]
fn lock(thread: &Thread, cell: AnyCell<'_>, read: Read, will_write: bool) -> usize {
    if thread.running.get().is_eager() {
        eager::leave_sets(thread);
    }
    if thread.running.get() != Running::Irrevocable {
        return lazy::first_access(thread, cell, read, will_write);
    }
    let lock = || thread.log.lock(cell, &thread.priority, Read::None, false).0;
    thread.log.entry(roster::lock_and_own(thread, cell.key(), &lock)).note(read, will_write)
}
