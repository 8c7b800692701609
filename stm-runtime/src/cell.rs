//! Transactional cells: the handle [`TVar`], and the access methods that it shares with [`TCell`].

#![forbid(unsafe_code)]

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::fmt;
use std::ops::Deref;

use crate::raw::{Block, TCell};
use crate::transaction::observe::{self, Part, Use};
use crate::transaction::{self, AfterTransaction};

/// A share of a row of cells, which frees them when the last share goes.
pub(crate) type Cells<T, Len> = Block<T, Len, AfterTransaction>;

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
/// A value of up to 32 bytes with no destructor is stored in the cell. Any other is boxed on each
/// write.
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

/// The identity of a cell, for sets and maps of cells. Once the cell has gone, another may get it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct CellId(usize);

impl fmt::Debug for CellId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "CellId({:#x})", self.0)
    }
}

impl<T: Send + Sync + 'static> TVar<T> {
    /// A new cell. This also works inside a transaction.
    #[inline]
    pub fn new(value: T) -> Self {
        let mut value = Some(value);
        Self(Cells::new(One, |_| value.take().expect("one cell takes one value")))
    }
}

impl<T> TVar<T> {
    /// Whether two handles share a cell.
    ///
    /// ```
    /// use stm_runtime::TVar;
    ///
    /// let cell = TVar::new(1);
    /// assert!(TVar::ptr_eq(&cell, &cell.clone()) && !TVar::ptr_eq(&cell, &TVar::new(1)));
    /// ```
    #[inline]
    #[must_use]
    pub fn ptr_eq(this: &Self, other: &Self) -> bool {
        this.id() == other.id()
    }
}

impl<T> TCell<T> {
    /// The cell's identity, which all of its handles share for as long as it lives.
    #[inline]
    #[must_use]
    pub fn id(&self) -> CellId {
        CellId(self.untyped().key())
    }
}

macro_rules! access_methods {
    ($type:ident) => {
        impl<T: Send + Sync + 'static> $type<T> {
            /// Reads the value without cloning it. The closure may access any cell.
            #[inline]
            #[cfg_attr(feature = "diagnostics", track_caller)]
            pub fn with<R>(&self, inspect: impl FnOnce(&T) -> R) -> R {
                let _call = observe::access(self, Part::Value, Use::Read);
                transaction::with(self, inspect)
            }

            /// Sets the value. This conflicts with other writers even if it changes nothing.
            #[inline]
            #[cfg_attr(feature = "diagnostics", track_caller)]
            pub fn write(&self, value: T) {
                let _call = observe::access(self, Part::Value, Use::Write);
                transaction::write(self, value);
            }
        }

        impl<T: Clone + Send + Sync + 'static> $type<T> {
            /// A clone of the snapshot's value, or of this transaction's own last write.
            #[inline]
            #[cfg_attr(feature = "diagnostics", track_caller)]
            pub fn read(&self) -> T {
                let _call = observe::access(self, Part::Value, Use::Read);
                transaction::read(self)
            }

            /// Sets the value, and returns the one from before.
            #[inline]
            #[cfg_attr(feature = "diagnostics", track_caller)]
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
            #[inline]
            #[cfg_attr(feature = "diagnostics", track_caller)]
            pub fn modify<R>(&self, change: impl FnOnce(&mut T) -> R) -> R {
                let _call = observe::access(self, Part::Value, Use::Update);
                transaction::modify(self, change)
            }

            /// A read of a value that no other transaction changes before this one commits.
            /// Use it on what a decision rests on, in both transactions that could show write skew.
            #[inline]
            #[cfg_attr(feature = "diagnostics", track_caller)]
            pub fn ensure(&self) -> T {
                let _call = observe::access(self, Part::Value, Use::Ensure);
                transaction::ensure(self)
            }
        }

        /// A cell that is met again inside its own value shows as `..`.
        impl<T: Clone + Send + Sync + fmt::Debug + 'static> fmt::Debug for $type<T> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                let mut tuple = f.debug_tuple(stringify!($type));
                match Printing::begin(self.id()) {
                    Some(_printing) => tuple.field(&self.read()).finish(),
                    None => tuple.finish_non_exhaustive(),
                }
            }
        }
    };
}

access_methods!(TVar);
access_methods!(TCell);

thread_local! {
    static PRINTING: RefCell<BTreeSet<CellId>> = const { RefCell::new(BTreeSet::new()) };
}

/// Marks a cell as being in the middle of `{:?}`, so that a cycle through it ends.
pub(crate) struct Printing(CellId);

impl Printing {
    /// Returns nothing if the cell is marked already.
    pub(crate) fn begin(id: CellId) -> Option<Self> {
        let is_first = PRINTING.try_with(|printing| printing.borrow_mut().insert(id));
        is_first.unwrap_or(true).then(|| Self(id))
    }
}

impl Drop for Printing {
    fn drop(&mut self) {
        _ = PRINTING.try_with(|printing| printing.borrow_mut().remove(&self.0));
    }
}

impl<T> Deref for TVar<T> {
    type Target = TCell<T>;

    #[inline]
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

impl<T: Send + Sync + Default + 'static> Default for TVar<T> {
    fn default() -> Self {
        Self::new(T::default())
    }
}

impl<T: Send + Sync + 'static> From<T> for TVar<T> {
    fn from(value: T) -> Self {
        Self::new(value)
    }
}
