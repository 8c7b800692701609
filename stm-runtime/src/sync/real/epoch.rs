//! Deferred freeing, for memory that a lock-free snapshot may still be looking at.
//!
//! The collector is private. Pinning the default one would run other crates' deferred
//! destructors, which are users' code, in the middle of a snapshot.

use std::alloc::{Layout, dealloc};
use std::ptr::NonNull;
use std::sync::LazyLock;

use crossbeam_epoch::{Collector, Guard, LocalHandle};

/// Larger allocations do not wait for a thread's batch to fill up.
const LARGEST_BATCHED: usize = 4096;

static COLLECTOR: LazyLock<Collector> = LazyLock::new(Collector::new);

thread_local! {
    static HANDLE: LocalHandle = COLLECTOR.register();
}

fn pin() -> Guard {
    HANDLE.try_with(LocalHandle::pin).unwrap_or_else(|_| COLLECTOR.register().pin())
}

/// Runs `peek`, during which nothing that it can reach is freed by [`free_later`].
#[inline]
pub(crate) fn pinned<R>(peek: impl FnOnce() -> R) -> R {
    let _guard = pin();
    peek()
}

/// Frees `memory` once every call of [`pinned`] now in progress has returned.
///
/// # Safety
///
/// `memory` was allocated with `layout`, is freed by nobody else, and can no longer be reached by
/// a call of [`pinned`] that starts from now on.
pub(crate) unsafe fn free_later(memory: NonNull<u8>, layout: Layout) {
    let guard = pin();
    // SAFETY: the closure only frees, which any thread may do, and the caller vouches for it.
    unsafe { guard.defer_unchecked(move || dealloc(memory.as_ptr(), layout)) };
    if layout.size() > LARGEST_BATCHED {
        guard.flush();
    }
}
