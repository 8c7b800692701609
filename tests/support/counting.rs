//! An allocator that counts.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::sync::atomic::{AtomicIsize, Ordering::Relaxed};

/// The functions below need a binary to make this its `#[global_allocator]`.
pub struct Counting;

static LIVE: AtomicIsize = AtomicIsize::new(0);
static PEAK: AtomicIsize = AtomicIsize::new(0);

thread_local! {
    static REQUESTED: Cell<Requests> = const { Cell::new(Requests { count: 0, bytes: 0 }) };
}

// SAFETY: every call goes to the system's allocator unchanged, and counting does not allocate.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        let Requests { count, bytes } = REQUESTED.get();
        REQUESTED.set(Requests { count: count + 1, bytes: bytes + layout.size() });
        let size = layout.size().cast_signed();
        PEAK.fetch_max(LIVE.fetch_add(size, Relaxed) + size, Relaxed);
        // SAFETY: the caller's contract is the same.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, memory: *mut u8, layout: Layout) {
        LIVE.fetch_sub(layout.size().cast_signed(), Relaxed);
        // SAFETY: the caller's contract is the same.
        unsafe { System.dealloc(memory, layout) };
    }
}

/// Calls of the allocator.
#[derive(Clone, Copy)]
pub struct Requests {
    /// How many.
    pub count: usize,
    /// Their total size.
    pub bytes: usize,
}

/// Exactly what this thread asks for during `work`.
pub fn requests(work: impl FnOnce()) -> Requests {
    let before = REQUESTED.get();
    work();
    let after = REQUESTED.get();
    Requests { count: after.count - before.count, bytes: after.bytes - before.bytes }
}

/// Bytes beyond those that were in use at the start.
#[derive(Debug)]
pub struct Growth {
    /// At the highest point.
    pub peak: isize,
    /// At the end.
    pub kept: isize,
}

/// How the whole process's heap grows during `work`. The test harness adds a few kilobytes.
pub fn growth(work: impl FnOnce()) -> Growth {
    let before = LIVE.load(Relaxed);
    PEAK.store(before, Relaxed);
    work();
    Growth { peak: PEAK.load(Relaxed) - before, kept: LIVE.load(Relaxed) - before }
}
