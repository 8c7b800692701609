//! The primitives of an ordinary build.

pub(crate) mod epoch;
mod thread_index;

pub(crate) use parking_lot::{Condvar, Mutex, MutexGuard};
pub(crate) use std::sync::atomic::{self, AtomicPtr, AtomicU64, AtomicUsize};
pub(crate) use thread_index::thread_index;

use super::scatter;

/// The atomic behind a lock word.
pub(crate) type LockAtomic = AtomicU64;

/// A lock's place in the one order in which locks are claimed.
#[inline]
pub(crate) fn claim_order(lock: &LockAtomic) -> usize {
    std::ptr::from_ref(lock).addr()
}

/// Which of `buckets` places (a power of two) belongs to an address.
#[inline]
pub(crate) fn bucket_of(address: usize, buckets: usize) -> usize {
    (scatter(address) >> (u64::BITS - buckets.ilog2())) as usize
}

/// What is done to a value that is borrowed in place. Only loom keeps track.
pub(crate) mod trace {
    #[inline]
    pub(crate) fn create(_: *mut ()) {}

    #[inline]
    pub(crate) fn read(_: *mut ()) {}

    #[inline]
    pub(crate) fn overwrite(_: *mut ()) {}

    #[inline]
    pub(crate) fn destroy(_: *mut ()) {}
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

pub(crate) type UndyingKey<T> = std::thread::LocalKey<std::mem::ManuallyDrop<T>>;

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
