//! The hooks without the feature `diagnostics`. `hooks.rs` says what each is for.

use std::sync::atomic::AtomicBool;

use super::{Committed, Context, Part, Use};
use crate::raw::{AtomicBits, Handle, Remains, TCell};

pub(crate) struct Call;

#[derive(Clone, Copy)]
pub(crate) struct Caller;

impl Caller {
    #[inline(always)]
    pub(crate) fn here() -> Self {
        Self
    }

    #[inline(always)]
    pub(crate) fn enter(self, _: fn() -> Context) -> Call {
        Call
    }
}

#[inline(always)]
pub(crate) fn function<F>(_: fn() -> Context, _: &F, _: Option<&'static AtomicBool>) -> Call {
    Call
}

#[inline(always)]
pub(crate) fn access<T>(_: fn() -> Context, _: &TCell<T>, _: Part, _: Use) -> Call {
    Call
}

#[inline(always)]
pub(crate) fn access_atomic(
    _: fn() -> Context,
    _: &dyn AtomicBits,
    _: impl Fn() -> Handle,
    _: Use,
) -> Call {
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
pub(crate) fn committed(_: Committed) {}

#[inline(always)]
pub(crate) fn aborted() {}

#[inline(always)]
pub(crate) fn restarted() {}

#[inline(always)]
pub(crate) fn cells_died(_: &Remains) {}
