//! Tells the reads that find the way through a collection from those that decide an answer.
//!
//! Only the second kind can take part in write skew that a user could see. Every other read in the
//! collections is of the second kind.

use crate::raw::Draft;
use crate::transaction::observe::{self, Part, Use};
use crate::{TCell, transaction};

/// Reads a cell only to find the way, or to keep the structure in shape. That says nothing about
/// the reads that `inspect` makes.
#[inline(always)]
pub(super) fn navigate<T, R>(cell: &TCell<T>, inspect: impl FnOnce(&T) -> R) -> R
where
    T: Send + Sync + 'static,
{
    transaction::with(cell, inspect)
}

/// Says whether a node that is being looked at is still the value of its cell.
pub(super) type IsCurrent<'a> = &'a dyn Fn() -> bool;

/// A borrowed value is never moved or overwritten, so any write gives its cell another address.
#[inline(always)]
pub(super) fn is_current<T: Send + Sync + 'static>(cell: &TCell<T>, borrowed: &T) -> bool {
    navigate(cell, |value| std::ptr::eq(value, borrowed))
}

/// The value of `cell` decides the answer after all. This only tells `diagnostics` so.
#[inline(always)]
pub(super) fn arrive_at<T>(cell: &TCell<T>) {
    observe::access(cell, Part::Value, Use::Read);
}

/// [`TCell::write`], for a node that has been boxed.
#[inline(always)]
pub(super) fn write_at<T>(cell: &TCell<T>, node: Draft<T>) {
    let _call = observe::access(cell, Part::Value, Use::Write);
    transaction::write_draft(cell, node);
}
