//! Deferred freeing, for memory that another thread may be walking through with no lock.
//!
//! The collector is private. Pinning the default one would run other crates' deferred
//! destructors, which are users' code, in the middle of a commit.

use std::ptr::NonNull;
use std::sync::LazyLock;

pub(crate) use crossbeam_epoch::Guard;
use crossbeam_epoch::{Collector, LocalHandle};

static COLLECTOR: LazyLock<Collector> = LazyLock::new(Collector::new);

thread_local! {
    static HANDLE: LocalHandle = COLLECTOR.register();
}

pub(crate) fn allocate<T>(value: T) -> NonNull<T> {
    NonNull::from(Box::leak(Box::new(value)))
}

/// Until the guard is dropped, nothing that the thread can reach is freed by [`free_later`].
#[inline]
pub(crate) fn pin() -> Guard {
    HANDLE.try_with(LocalHandle::pin).unwrap_or_else(|_| COLLECTOR.register().pin())
}

/// Drops `value` once every guard that now exists has gone.
///
/// # Safety
///
/// `value` came from [`allocate`], is freed by nobody else, and cannot be reached by a thread that
/// pins from now on.
pub(crate) unsafe fn free_later<T: Send + 'static>(value: NonNull<T>) {
    let guard = pin();
    // SAFETY: `T` may be dropped on any thread at any time, and the caller vouches for the box.
    unsafe { guard.defer_unchecked(move || drop(Box::from_raw(value.as_ptr()))) };
    guard.flush();
}
