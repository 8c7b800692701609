//! Writing a cell. Only a change to a cell that has a register is inlined into users' code. The
//! rest is compiled once for each type of value, but for the few lines around a closure.

use std::thread::panicking;

use super::lone::Lone;
use super::thread::{Running, Thread};
use super::{locate, policy};
use crate::raw::{Draft, Read, TCell};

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
        thread.log.read_register(cell).filter(|_| thread.may_write_registers())
    else {
        return modify_slowly(cell, change);
    };
    let result = change(&mut value);
    thread.count_write();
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
    finish_modify(cell, place, value);
    Lone::commit(lone);
    result
}

#[inline(never)]
fn write_draft<T>(cell: &TCell<T>, value: Draft<T>) {
    let (thread, lone) = (&Thread::current(), Lone::if_idle_writing(cell.untyped()));
    let place = match register(thread, cell) {
        Some((register, _)) => register,
        None => locate::target(thread, cell.untyped(), Read::None),
    };
    store(thread, cell, place, value);
    Lone::commit(lone);
}

/// Returns the cell's register or the position of its entry, and a value to change.
#[inline(never)]
fn begin_modify<T: Clone + Send + Sync + 'static>(cell: &TCell<T>) -> (usize, Draft<T>) {
    #[inline(never)]
    fn in_entry<T: Clone + Send + Sync + 'static>(cell: &TCell<T>) -> (usize, Draft<T>) {
        let thread = &Thread::current();
        let position = locate::target(thread, cell.untyped(), thread.scope.get().read);
        // Working in place bets that the closure leaves its own cell alone, and does not panic.
        // Losing takes a rerun, before which the body sees an older value and may itself panic.
        let may_bet = || thread.may_bet.get() && thread.running.get() != Running::Lone;
        let may_lend = || may_bet() && cfg!(panic = "unwind") && !panicking();
        let lent = thread.log.lend(cell, position, may_lend);
        (position, lent.unwrap_or_else(|| Draft::new(T::clone(&thread.log.view(cell, position)))))
    }

    register(&Thread::current(), cell).unwrap_or_else(|| in_entry(cell))
}

#[inline(never)]
fn finish_modify<T>(cell: &TCell<T>, place: usize, value: Draft<T>) {
    store(&Thread::current(), cell, place, value);
}

/// The register to write a cell to and its value, if it has one or can be given one.
#[inline(always)]
fn register<T>(thread: &Thread, cell: &TCell<T>) -> Option<(usize, Draft<T>)> {
    if !thread.may_write_registers() {
        return None;
    }
    thread.log.use_register(cell, policy::may_fill_registers(thread), true)
}

#[inline(always)]
fn store<T>(thread: &Thread, cell: &TCell<T>, place: usize, value: Draft<T>) {
    #[inline(never)]
    fn in_entry<T>(cell: &TCell<T>, position: usize, value: Draft<T>) {
        let log = &Thread::current().log;
        if log.write(cell, position, value) > DISCARDED_IN_BODY {
            std::iter::from_fn(|| log.pop_discarded()).for_each(drop);
        }
    }

    thread.count_write();
    if !thread.log.write_register(cell, place, &value) {
        in_entry(cell, place, value);
    }
}
