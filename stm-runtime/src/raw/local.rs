//! A thread-local that can be used without a closure.

use std::ops::Deref;
use std::ptr::NonNull;

use crate::sync::UndyingKey;

/// The calling thread's value of an `undying_local!`. It cannot leave the thread.
pub(crate) struct Local<T>(NonNull<T>);

impl<T: 'static> Local<T> {
    #[inline(always)]
    pub(crate) fn of(key: &'static UndyingKey<T>) -> Self {
        Self(key.try_with(|value| NonNull::from(&**value)).expect("it has no destructor"))
    }
}

impl<T> Deref for Local<T> {
    type Target = T;

    #[inline(always)]
    fn deref(&self) -> &T {
        // SAFETY: the value has no destructor, so it lasts for as long as its thread runs code,
        // and `Local` is neither `Send` nor `Sync`.
        unsafe { self.0.as_ref() }
    }
}
