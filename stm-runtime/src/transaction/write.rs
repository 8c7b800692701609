//! Writing a cell. Only a change to a cell that has a register is inlined into users' code. The
//! rest is compiled once for each type of value, but for the few lines around a closure.

use std::thread::panicking;

use super::lone::Lone;
use super::thread::{Running, Thread};
use super::{locate, policy};
use crate::raw::{Draft, TCell, is_small};

/// A body drops the values that it has overwritten once there are more than this, which bounds
/// the memory of a long loop. The rest wait, so their destructors run outside the transaction.
const DISCARDED_IN_BODY: usize = 8;

#[inline]
pub(crate) fn write<T: Send + Sync + 'static>(cell: &TCell<T>, value: T) {
    // Boxing first keeps a large value from being copied down the stack.
    write_draft(cell, Draft::new(value));
}

#[inline]
pub(crate) fn modify<T, R>(cell: &TCell<T>, change: impl FnOnce(&mut T) -> R) -> R
where
    T: Clone + Send + Sync + 'static,
{
    let thread = Thread::current();
    let Some((register, mut value)) =
        thread.log.read_register(cell).filter(|_| may_write_registers(&thread))
    else {
        return modify_slowly(cell, change);
    };
    let result = change(&mut value);
    // The closure may have had the register spilled.
    if !thread.log.write_register(cell, register, &value) {
        write_draft(cell, value);
    }
    result
}

#[inline(never)]
fn modify_slowly<T, R>(cell: &TCell<T>, change: impl FnOnce(&mut T) -> R) -> R
where
    T: Clone + Send + Sync + 'static,
{
    let lone = Lone::if_idle_writing(cell.untyped());
    let (place, mut value) = begin_modify(cell);
    let result = change(&mut value);
    if !Thread::current().log.write_register(cell, place, &value) {
        finish_modify(cell, place, value);
    }
    Lone::commit(lone);
    result
}

/// Registers keep nothing by which to undo a nested write, and only that could be read-only.
#[cfg_attr(not(debug_assertions), inline(always))]
fn may_write_registers(thread: &Thread) -> bool {
    !thread.is_declaring() && !thread.log.is_nested()
}

/// The register to write a cell to and its value, if it has one or can be given one.
#[inline(always)]
fn register<T>(thread: &Thread, cell: &TCell<T>) -> Option<(usize, Draft<T>)> {
    let lock = || policy::may_fill_registers(thread).then(|| thread.log.try_lock_register(cell))?;
    (thread.log.has_registers() && may_write_registers(thread))
        .then(|| thread.log.read_register(cell).or_else(lock))?
}

#[inline(never)]
pub(crate) fn write_draft<T>(cell: &TCell<T>, value: Draft<T>) {
    let (thread, lone) = (&Thread::current(), Lone::if_idle_writing(cell.untyped()));
    if !register(thread, cell).is_some_and(|(at, _)| thread.log.write_register(cell, at, &value)) {
        locate::target(thread, cell.untyped()).write(cell, value);
        drop_overwritten::<T>(thread);
    }
    Lone::commit(lone);
}

/// Returns the cell's register or the position of its entry, and a value to change.
#[inline(never)]
fn begin_modify<T: Clone + Send + Sync + 'static>(cell: &TCell<T>) -> (usize, Draft<T>) {
    register(&Thread::current(), cell).unwrap_or_else(|| begin_modify_in_entry(cell))
}

#[inline(never)]
fn begin_modify_in_entry<T: Clone + Send + Sync + 'static>(cell: &TCell<T>) -> (usize, Draft<T>) {
    let thread = &Thread::current();
    let mut entry = locate::target(thread, cell.untyped());
    entry.note(thread.scope.get().read);
    // Working in place saves a clone. It bets that the closure leaves its own cell alone, and does
    // not panic. Losing takes a rerun, before which the body sees an older value and may panic.
    let may_bet = || thread.may_bet.get() && thread.running.get() != Running::Lone;
    let may_lend =
        const { !is_small::<T>() && cfg!(panic = "unwind") } && may_bet() && !panicking();
    let position = entry.position;
    if may_lend && let Some(value) = entry.lend(cell) {
        return (position, value);
    }
    (position, Draft::new(T::clone(&entry.view(cell))))
}

#[inline(never)]
fn finish_modify<T>(cell: &TCell<T>, position: usize, value: Draft<T>) {
    let thread = &Thread::current();
    match thread.log.find_near(cell.untyped().key(), position) {
        Some(entry) => entry.write(cell, value),
        // The closure has read so much that the plain reads' locks have gone.
        None => return write_draft(cell, value),
    }
    drop_overwritten::<T>(thread);
}

#[inline(always)]
fn drop_overwritten<T>(thread: &Thread) {
    let leftovers = &thread.log.leftovers;
    if const { !is_small::<T>() } && leftovers.value_count() > DISCARDED_IN_BODY {
        std::iter::from_fn(|| leftovers.pop_value()).for_each(drop);
    }
}
