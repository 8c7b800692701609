//! Transactional cells: the handle [`TVar`], and the access methods that it shares with [`TCell`].

use std::fmt;
use std::ops::Deref;

use crate::log::Marks;
use crate::storage::{Block, TCell};
use crate::transaction::{self, bury};

/// A share of a row of cells, which frees them when the last share goes.
pub(crate) struct Cells<T, Len: Copy + Into<usize>>(Block<T, Len>);

impl<T, Len: Copy + Into<usize>> Cells<T, Len> {
    #[inline]
    pub(crate) fn new(len: Len, value: impl FnMut(usize) -> T) -> Self
    where
        T: Send + Sync + 'static,
    {
        Self(Block::new(len, value, bury))
    }
}

impl<T, Len: Copy + Into<usize>> Deref for Cells<T, Len> {
    type Target = Block<T, Len>;

    #[inline]
    fn deref(&self) -> &Block<T, Len> {
        &self.0
    }
}

impl<T, Len: Copy + Into<usize>> Clone for Cells<T, Len> {
    #[inline]
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<T, Len: Copy + Into<usize>> Drop for Cells<T, Len> {
    #[inline]
    fn drop(&mut self) {
        // SAFETY: the share is being dropped.
        if let Some(remains) = unsafe { self.0.release() } {
            bury(remains);
        }
    }
}

/// The length of a [`TVar`]'s block, which takes no room in the handle.
#[derive(Clone, Copy)]
struct One;

impl From<One> for usize {
    #[inline]
    fn from(_: One) -> Self {
        1
    }
}

/// A handle to a transactional cell. Cloning it shares the cell.
///
/// Inside a transaction its methods read that transaction's snapshot, and their writes take effect
/// when it commits. Outside one, each call is a transaction of its own.
///
/// A value of up to 32 bytes with no destructor is stored in the cell, and accessing it allocates
/// nothing. Any other is boxed on each write.
///
/// ```
/// use std::sync::LazyLock;
/// use stm_runtime::prelude::*;
///
/// static NAMES: LazyLock<TVar<Vec<&str>>> = LazyLock::new(TVar::default);
///
/// NAMES.modify(|names| names.push("Ada"));
/// assert_eq!(NAMES.with(Vec::len), 1);
/// ```
pub struct TVar<T>(Cells<T, One>);

impl<T: Clone + Send + Sync + 'static> TVar<T> {
    /// A new cell. This also works inside a transaction.
    #[inline]
    pub fn new(value: T) -> Self {
        let mut value = Some(value);
        Self(Cells::new(One, |_| value.take().expect("one cell takes one value")))
    }
}

macro_rules! access_methods {
    ($type:ident) => {
        impl<T: Clone + Send + Sync + 'static> $type<T> {
            /// A clone of the snapshot's value, or of this transaction's own last write.
            #[inline(always)]
            pub fn read(&self) -> T {
                transaction::read(self, Marks::empty())
            }

            /// Reads the value without cloning it. The closure may access any cell.
            #[inline(always)]
            pub fn with<R>(&self, inspect: impl FnOnce(&T) -> R) -> R {
                transaction::with(self, inspect)
            }

            /// Sets the value. This conflicts with other writers even if it changes nothing.
            #[inline(always)]
            pub fn write(&self, value: T) {
                transaction::write(self, value);
            }

            /// Sets the value, and returns the one from before.
            #[inline(always)]
            pub fn replace(&self, mut value: T) -> T {
                self.modify(|current| std::mem::swap(current, &mut value));
                value
            }

            /// Reads the value, lets the closure change it, and writes it.
            ///
            /// The closure may access any cell. If it reads this one it sees the value from
            /// before, and if it writes this one, that write is overwritten.
            ///
            /// # Panics
            ///
            /// Outside a transaction the closure cannot be rerun. If two such closures run at once
            /// and each writes a cell that the other has read, one is rolled back and panics.
            /// Wrap a call that writes several cells in [`atomically`](crate::atomically).
            #[inline(always)]
            pub fn modify<R>(&self, change: impl FnOnce(&mut T) -> R) -> R {
                transaction::modify(self, change)
            }

            /// A read of a value that no other transaction changes before this one commits.
            /// Use it on what a decision rests on, to rule out write skew.
            #[inline(always)]
            pub fn ensure(&self) -> T {
                transaction::read(self, Marks::ENSURED)
            }
        }

        impl<T: Clone + Send + Sync + fmt::Debug + 'static> fmt::Debug for $type<T> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.debug_tuple(stringify!($type)).field(&self.read()).finish()
            }
        }
    };
}

access_methods!(TVar);
access_methods!(TCell);

impl<T> Deref for TVar<T> {
    type Target = TCell<T>;

    #[inline(always)]
    fn deref(&self) -> &TCell<T> {
        self.0.get(0).expect("a TVar has one cell")
    }
}

impl<T> Clone for TVar<T> {
    #[inline]
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<T: Clone + Send + Sync + Default + 'static> Default for TVar<T> {
    fn default() -> Self {
        Self::new(T::default())
    }
}

impl<T: Clone + Send + Sync + 'static> From<T> for TVar<T> {
    fn from(value: T) -> Self {
        Self::new(value)
    }
}
