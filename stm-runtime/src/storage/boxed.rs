//! Values on the heap, shared between their cell and the snapshots that hold them.
//!
//! The last owner drops the value at once, at a point where users' code may run. Only the memory
//! waits for an epoch, because a lock-free snapshot may still be about to look at the count. So
//! an epoch never runs a destructor, and no transaction stays pinned.

use std::alloc::Layout;
use std::mem::ManuallyDrop;
use std::ptr::{self, NonNull};

use crate::sync::Ordering::{AcqRel, Acquire, Relaxed};
use crate::sync::{AtomicUsize, ValueWord, epoch};

struct Header {
    /// Each owner takes up memory elsewhere, so this cannot overflow.
    owners: AtomicUsize,
    destroy: unsafe fn(NonNull<Header>),
}

#[repr(C)]
struct Allocation<T> {
    header: Header,
    value: T,
}

/// One owner of a boxed value of any type. Dropping it can run the value's destructor.
pub(crate) struct Boxed(NonNull<Header>);

impl Boxed {
    #[inline]
    pub(crate) fn new<T: Send + Sync + 'static>(value: T) -> Self {
        let header = Header { owners: AtomicUsize::new(1), destroy: destroy::<T> };
        Self(NonNull::from(Box::leak(Box::new(Allocation { header, value }))).cast())
    }

    #[inline]
    pub(crate) fn into_raw(self) -> *mut () {
        ManuallyDrop::new(self).as_raw()
    }

    /// # Safety
    ///
    /// `raw` came from [`into_raw`](Self::into_raw), and that ownership is taken back only once.
    #[inline]
    pub(crate) unsafe fn from_raw(raw: *mut ()) -> Self {
        // SAFETY: a box is never at null.
        Self(unsafe { NonNull::new_unchecked(raw.cast()) })
    }

    /// Where the value is, given the raw form of a box that holds a `T`.
    #[inline]
    pub(crate) fn value<T>(raw: *mut ()) -> *mut T {
        raw.wrapping_byte_add(std::mem::offset_of!(Allocation<T>, value)).cast()
    }

    #[inline]
    pub(crate) fn as_raw(&self) -> *mut () {
        self.0.as_ptr().cast()
    }

    /// Becomes another owner of a cell's value, unless a writer has just replaced and dropped it.
    ///
    /// # Safety
    ///
    /// `word` is the word of a cell whose value is boxed.
    pub(crate) unsafe fn share(word: &ValueWord) -> Option<Self> {
        epoch::pinned(|| {
            // Acquire pairs with the commit's store, which publishes the allocation.
            let header = NonNull::new(word.load(Acquire))?.cast::<Header>();
            // SAFETY: the cell owned the box after this thread was pinned, so it is not yet freed.
            let owners = unsafe { &header.as_ref().owners };
            // Relaxed: the value was acquired above. Acquire on failure pairs with the last
            // owner's decrement, so that the caller's validation sees the writer.
            let more = |count| (count > 0).then_some(count + 1);
            owners.fetch_update(Relaxed, Acquire, more).ok().map(|_| Self(header))
        })
    }
}

impl Drop for Boxed {
    #[inline]
    fn drop(&mut self) {
        // SAFETY: this owner keeps the allocation alive until its decrement.
        let (owners, destroy) = unsafe { (&self.0.as_ref().owners, self.0.as_ref().destroy) };
        // AcqRel: every owner's use of the value happens before the last one drops it.
        if owners.fetch_sub(1, AcqRel) == 1 {
            // SAFETY: `destroy` was made for this allocation, and no owner is left.
            unsafe { destroy(self.0) };
        }
    }
}

/// # Safety
///
/// `header` starts an `Allocation<T>` that has no owners, and this is called once.
unsafe fn destroy<T>(header: NonNull<Header>) {
    /// Frees the memory even if the destructor panics.
    struct Retire(NonNull<u8>, Layout);

    impl Drop for Retire {
        fn drop(&mut self) {
            // SAFETY: `Box` allocated it with this layout, and no cell points to it any more.
            unsafe { epoch::free_later(self.0, self.1) };
        }
    }

    let _retire = Retire(header.cast(), Layout::new::<Allocation<T>>());
    // SAFETY: the value is initialised, and with no owners nobody else can reach it.
    unsafe { ptr::drop_in_place(Boxed::value::<T>(header.as_ptr().cast())) };
}
