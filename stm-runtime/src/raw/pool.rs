//! Memory for the boxes of small values, which each thread reuses.

use std::alloc::{Layout, dealloc};
use std::cell::Cell;
use std::ptr::NonNull;

use super::KEPT_CAPACITY;
use super::boxed::{SMALL_BOX, allocate};

/// A list of spare boxes, each of which starts with the link to the next.
struct Pool {
    first: Cell<Link>,
    len: Cell<usize>,
}

type Link = Option<NonNull<u8>>;

const _: () = assert!(SMALL_BOX.size() >= Layout::new::<Link>().size());

thread_local! {
    static POOL: Pool = const { Pool { first: Cell::new(None), len: Cell::new(0) } };
}

impl Pool {
    #[inline]
    fn pop(&self) -> Link {
        let spare = self.first.get()?;
        // SAFETY: `give_back` wrote the link, and the pool has owned the memory since.
        self.first.set(unsafe { spare.cast().read() });
        self.len.update(|len| len - 1);
        Some(spare)
    }
}

impl Drop for Pool {
    fn drop(&mut self) {
        while let Some(spare) = self.pop() {
            // SAFETY: the pool owned it, and all of its memory has this layout.
            unsafe { dealloc(spare.as_ptr(), SMALL_BOX) };
        }
    }
}

/// Memory with the layout [`SMALL_BOX`].
#[inline]
pub(super) fn take() -> NonNull<u8> {
    POOL.try_with(Pool::pop).ok().flatten().unwrap_or_else(|| allocate(SMALL_BOX))
}

/// # Safety
///
/// `memory` came from [`take`], on any thread, and is not used again.
#[inline]
pub(super) unsafe fn give_back(memory: NonNull<u8>) {
    let keep = |pool: &Pool| {
        let has_room = pool.len.get() < KEPT_CAPACITY;
        if has_room {
            // SAFETY: the memory is the pool's now, and can hold a link.
            unsafe { memory.cast().write(pool.first.replace(Some(memory))) };
            pool.len.update(|len| len + 1);
        }
        has_room
    };
    if POOL.try_with(keep) != Ok(true) {
        // SAFETY: `take` allocated it with this layout, and the pool has not kept it.
        unsafe { dealloc(memory.as_ptr(), SMALL_BOX) };
    }
}
