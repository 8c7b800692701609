//! The hooks without the feature `diagnostics`. `hooks.rs` says what each is for.

use std::cell::Cell;

use super::{Part, Use};
use crate::raw::{AtomicBits, Handle, Remains, TCell};
use crate::transaction::thread::Site;

pub(crate) struct Call;

#[derive(Clone, Copy)]
pub(crate) struct Caller;

impl Caller {
    #[inline(always)]
    pub(crate) fn here() -> Self {
        Self
    }

    #[inline(always)]
    pub(crate) fn enter(self) -> Call {
        Call
    }
}

#[inline(always)]
pub(crate) fn closure() -> Call {
    Call
}

#[inline(always)]
pub(crate) fn function<F>(_: &F, _: Option<&'static Site>) -> Call {
    Call
}

#[inline(always)]
pub(crate) fn access<T>(_: &TCell<T>, _: Part, _: Use) -> Call {
    Call
}

#[inline(always)]
pub(crate) fn access_atomic(_: &dyn AtomicBits, _: impl Fn() -> Handle, _: Use) -> Call {
    Call
}

#[derive(Clone, Copy)]
pub(crate) struct Mark;

impl Mark {
    #[inline(always)]
    pub(crate) fn now() -> Self {
        Self
    }

    #[inline(always)]
    pub(crate) fn roll_back(self) {}
}

#[inline(always)]
pub(crate) fn committed(_: &Cell<u64>) {}

#[inline(always)]
pub(crate) fn aborted() {}

#[inline(always)]
pub(crate) fn restarted() {}

#[inline(always)]
pub(crate) fn cells_died(_: &Remains) {}
