//! The primitives of an ordinary build.

pub(crate) mod epoch;
mod thread_index;

pub(crate) use parking_lot::{Condvar, Mutex, MutexGuard};
pub(crate) use std::sync::atomic::{self, AtomicPtr, AtomicU64, AtomicUsize, fence};
pub(crate) use thread_index::thread_index;

use super::{Ordering, scatter};

/// The atomic behind a lock word.
pub(crate) type LockAtomic = AtomicU64;

/// A lock's place in the one order in which locks are claimed.
pub(crate) fn claim_order(lock: &LockAtomic) -> usize {
    std::ptr::from_ref(lock).addr()
}

/// Which of `buckets` places (a power of two) belongs to an address.
#[inline]
pub(crate) fn bucket_of(address: usize, buckets: usize) -> usize {
    (scatter(address) >> (u64::BITS - buckets.ilog2())) as usize
}

/// A `SeqCst` fence, if `needed`, in a thread whose last step was a `SeqCst` read-modify-write.
/// On x86 that step was a full barrier already, so only the compiler has to be held back.
#[inline]
pub(crate) fn fence_after_rmw(needed: impl FnOnce() -> bool) {
    if cfg!(all(any(target_arch = "x86", target_arch = "x86_64"), not(miri))) {
        atomic::compiler_fence(Ordering::SeqCst);
    } else if needed() {
        fence(Ordering::SeqCst);
    }
}

/// One word of a cell's value: written atomically, and read atomically or, under a lock, in place.
#[repr(transparent)]
pub(crate) struct ValueWord(AtomicPtr<()>);

impl ValueWord {
    /// Sets the first value, before the cell is shared.
    #[inline]
    pub(crate) fn initialise(&self, word: *mut ()) {
        // Relaxed: whatever shares the cell's handle publishes this too.
        self.0.store(word, Ordering::Relaxed);
    }

    #[inline]
    pub(crate) fn load(&self, order: Ordering) -> *mut () {
        self.0.load(order)
    }

    #[inline]
    pub(crate) fn store(&self, word: *mut (), order: Ordering) {
        self.0.store(word, order);
    }

    /// Tells loom that the word is about to be read in place.
    #[inline]
    pub(crate) fn note_plain_read(&self) {}
}

/// A `static`; under loom, one for each execution.
macro_rules! global {
    ($(#[$attribute:meta])* static $name:ident: [$element:ty; $len:expr] = [$value:expr; _];) => {
        $(#[$attribute])* static $name: [$element; $len] = [const { $value }; $len];
    };
    ($(#[$attribute:meta])* static $name:ident: $type:ty = $value:expr;) => {
        $(#[$attribute])* static $name: $type = $value;
    };
}
pub(crate) use global;

/// A thread-local with no destructor, so that other thread-locals' destructors can still use it.
macro_rules! undying_local {
    (static $name:ident: $type:ty = $value:expr;) => {
        std::thread_local! {
            static $name: std::mem::ManuallyDrop<$type> =
                const { std::mem::ManuallyDrop::new($value) };
        }
    };
}
pub(crate) use undying_local;

/// A function that is `const` except under loom, whose constructors are not.
macro_rules! const_fn {
    ($(#[$attribute:meta])* $visibility:vis fn $($rest:tt)*) => {
        $(#[$attribute])* $visibility const fn $($rest)*
    };
}
pub(crate) use const_fn;

/// An array of values made by a `const_fn!` constructor.
macro_rules! array_of {
    ($value:expr) => {
        [const { $value }; _]
    };
}
pub(crate) use array_of;
