//! The hooks of `crate::observe` that need to know what the thread is doing.

use super::thread::{Running, Site, Thread};
use crate::observe::{self, Call, Context};
pub(crate) use crate::observe::{Part, Use};
use crate::raw::{AtomicBits, Handle, Read, TCell};

fn context() -> Context {
    let thread = Thread::current();
    match thread.running.get() {
        Running::Nothing => Context::Idle,
        Running::Snapshot => Context::Snapshot,
        _ if thread.scope.get().read == Read::Ensured => Context::Serializable,
        _ => Context::Plain,
    }
}

/// A closure is about to run as a transaction.
#[inline(always)]
pub(crate) fn closure_from(caller: observe::Caller) -> Call {
    caller.enter(context)
}

/// [`closure_from`], here.
#[inline]
#[cfg_attr(feature = "diagnostics", track_caller)]
pub(crate) fn closure() -> Call {
    closure_from(observe::Caller::here())
}

/// The attribute's function is about to run. The type of a closure in it gives its path.
#[inline]
#[cfg_attr(feature = "diagnostics", track_caller)]
pub(crate) fn function<F>(closure: &F, site: Option<&'static Site>) -> Call {
    observe::function(context, closure, site.map(|site| &site.is_lazy))
}

/// A cell, or a part of the collection that it stands for, is about to be accessed.
#[inline(always)]
#[cfg_attr(feature = "diagnostics", track_caller)]
pub(crate) fn access<T>(cell: &TCell<T>, part: Part, usage: Use) -> Call {
    observe::access(context, cell, part, usage)
}

/// [`access`], for an atomic.
#[inline(always)]
#[cfg_attr(feature = "diagnostics", track_caller)]
pub(crate) fn access_atomic(
    atomic: &dyn AtomicBits,
    handle: impl Fn() -> Handle,
    usage: Use,
) -> Call {
    observe::access_atomic(context, atomic, handle, usage)
}
