//! The two locks as containers, with guards.

use std::cell::UnsafeCell;
use std::error::Error;
use std::fmt;
use std::iter;
use std::mem::ManuallyDrop;
use std::ops::{Deref, DerefMut};

use super::priority::Priority;
use super::promote::{Want, promote};
use super::raw::{RawLock, SlotWord};
use super::read::read_contended;
use super::word::LockWord;
use crate::sync::const_fn;

macro_rules! lock {
    ($(#[$documentation:meta])* $name:ident($state:ty), $raw:path) => {
        $(#[$documentation])*
        pub struct $name<T> {
            state: $state,
            data: UnsafeCell<T>,
        }

        // SAFETY: readers share `&T` between threads, and a writer may move the `T` out.
        unsafe impl<T: Send + Sync> Sync for $name<T> {}

        impl<T> $name<T> {
            const_fn! {
                /// An unlocked lock around `value`.
                pub fn new(value: T) -> Self {
                    Self { state: <$state>::new(), data: UnsafeCell::new(value) }
                }
            }

            /// Takes a read lock, waiting for a writer that holds the lock or is ahead in line.
            pub fn read(&self) -> ReadGuard<'_, T> {
                ReadGuard::acquire($raw(&self.state), &self.data, Priority::FRESH)
            }

            /// Takes a read lock, unless a writer holds or wants the lock.
            pub fn try_read(&self) -> Option<ReadGuard<'_, T>> {
                let lock = $raw(&self.state);
                lock.try_read().then(|| ReadGuard { lock, data: &self.data })
            }

            /// Takes the lock exclusively, waiting for everyone else to leave.
            pub fn write(&self) -> WriteGuard<'_, T> {
                WriteGuard::acquire($raw(&self.state), &self.data)
            }

            /// Takes the lock exclusively, unless anyone else is using it.
            pub fn try_write(&self) -> Option<WriteGuard<'_, T>> {
                let reader = self.try_read()?;
                reader.lock.try_seize().then(|| WriteGuard(ManuallyDrop::new(reader)))
            }

            /// The value, which needs no locking while the lock is borrowed mutably.
            pub fn get_mut(&mut self) -> &mut T {
                self.data.get_mut()
            }

            /// Consumes the lock for its value.
            pub fn into_inner(self) -> T {
                self.data.into_inner()
            }
        }

        impl<T: Default> Default for $name<T> {
            fn default() -> Self {
                Self::new(T::default())
            }
        }

        impl<T: fmt::Debug> fmt::Debug for $name<T> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                let mut tuple = f.debug_tuple(stringify!($name));
                match self.try_read() {
                    Some(value) => tuple.field(&*value).finish(),
                    None => tuple.finish_non_exhaustive(),
                }
            }
        }
    };
}

lock! {
    /// A lock of one word, which counts its readers. Every `TVar` has one.
    ///
    /// Taking more than 2<sup>23</sup> read locks at once panics.
    CountingLock(LockWord), RawLock::counting
}

lock! {
    /// A lock with a slot for each thread. The locks of plain atomics are of this kind.
    ///
    /// Readers write only to their own cache line and do not synchronise with each other. In
    /// return a writer visits every slot, and the lock takes a cache line for each live thread.
    SlotLock(SlotWord), SlotWord::for_this_thread
}

/// Shared access to a lock's value, until dropped or promoted.
#[must_use = "the lock is released when the guard is dropped"]
pub struct ReadGuard<'a, T> {
    lock: RawLock<'a>,
    data: &'a UnsafeCell<T>,
}

impl<'a, T> ReadGuard<'a, T> {
    fn acquire(lock: RawLock<'a>, data: &'a UnsafeCell<T>, priority: Priority) -> Self {
        if !lock.try_read() {
            read_contended(lock, priority, iter::empty());
        }
        Self { lock, data }
    }

    /// Waits for the other readers to leave and becomes the writer, with no write in between.
    ///
    /// # Errors
    ///
    /// If another reader is being promoted instead. The read lock is then released, since that
    /// reader is waiting for it.
    pub fn promote(self) -> Result<WriteGuard<'a, T>, PromotionLost> {
        self.promote_with(&mut { Priority::FRESH })
    }

    fn promote_with(self, priority: &mut Priority) -> Result<WriteGuard<'a, T>, PromotionLost> {
        let lock = self.lock;
        if lock.try_seize() || promote(&mut [Want { lock, exclusive: true }], priority) {
            Ok(WriteGuard(ManuallyDrop::new(self)))
        } else {
            Err(PromotionLost)
        }
    }
}

impl<T> Deref for ReadGuard<'_, T> {
    type Target = T;

    fn deref(&self) -> &T {
        // SAFETY: the guard holds the lock, so nobody else holds it exclusively.
        unsafe { &*self.data.get() }
    }
}

impl<T> Drop for ReadGuard<'_, T> {
    fn drop(&mut self) {
        self.lock.release_read();
    }
}

/// Exclusive access to a lock's value, until dropped.
#[must_use = "the lock is released when the guard is dropped"]
pub struct WriteGuard<'a, T>(ManuallyDrop<ReadGuard<'a, T>>);

impl<'a, T> WriteGuard<'a, T> {
    fn acquire(lock: RawLock<'a>, data: &'a UnsafeCell<T>) -> Self {
        let mut priority = Priority::FRESH;
        loop {
            if let Ok(writer) = ReadGuard::acquire(lock, data, priority).promote_with(&mut priority)
            {
                return writer;
            }
        }
    }
}

impl<T> Deref for WriteGuard<'_, T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.0
    }
}

impl<T> DerefMut for WriteGuard<'_, T> {
    fn deref_mut(&mut self) -> &mut T {
        // SAFETY: the guard holds the lock exclusively, and is itself borrowed mutably.
        unsafe { &mut *self.0.data.get() }
    }
}

impl<T> Drop for WriteGuard<'_, T> {
    fn drop(&mut self) {
        // Stamps and watchers are for transactions, which never see this lock.
        self.0.lock.release_unwritten();
    }
}

impl<T: fmt::Debug> fmt::Debug for ReadGuard<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        T::fmt(self, f)
    }
}

impl<T: fmt::Debug> fmt::Debug for WriteGuard<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        T::fmt(self, f)
    }
}

/// Another reader was promoted instead. Take the lock again and re-read the value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PromotionLost;

impl fmt::Display for PromotionLost {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("another reader was promoted first")
    }
}

impl Error for PromotionLost {}
