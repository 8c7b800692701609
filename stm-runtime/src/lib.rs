//! Software transactional memory: put [`#[transaction]`](macro@transaction) on a function, and it
//! updates shared state atomically, under snapshot isolation.
//!
//! ```
//! use stm_runtime::prelude::*;
//!
//! #[transaction]
//! fn swap(left: &TVar<u32>, right: &TVar<u32>) {
//!     left.write(right.replace(left.read()));
//! }
//!
//! let (left, right) = (TVar::new(1), TVar::new(2));
//! std::thread::scope(|scope| {
//!     scope.spawn(|| swap(&left, &right));
//!     assert_eq!(atomically(|| left.read() + right.read()), 3);
//! });
//! ```
//!
//! | to | use |
//! |---|---|
//! | hold shared state | [`TVar`], the [`collections`], or std's atomics through [`AtomicAccess`] |
//! | run a transaction | [`#[transaction]`](macro@transaction), [`atomically`], [`try_atomically`] |
//! | rule out write skew | [`TVar::ensure`], `#[transaction(serializable)]` |
//! | block until something is true | [`wait()`], [`wait_timeout`], [`wait_async`], with [`guard`] |
//! | have an effect exactly once | [`on_commit`] |
//! | see how transactions ended | [`stats::thread`] |
//!
//! A transaction reads one consistent snapshot, and does not overlap another that writes a cell
//! that it writes. An `Err` or a panic discards its writes, and one that starts inside another
//! joins it. A body may run more than once, and holds locks, so it must not wait for other threads.

mod atomics;
mod cells;
pub mod collections;
mod declare;
pub mod locks;
mod log;
mod probe;
pub mod stats;
mod storage;
mod sync;
mod transaction;
mod wait;

pub use atomics::AtomicAccess;
pub use cells::TVar;
pub use stm_macros::transaction;
pub use storage::TCell;
pub use transaction::{atomically, on_commit, try_atomically};
pub use wait::{Retry, TimedOut, guard, wait, wait_async, wait_timeout};

/// What nearly every user needs: `use stm_runtime::prelude::*;`.
pub mod prelude {
    pub use stm_macros::transaction;

    pub use crate::{AtomicAccess, TVar, atomically, try_atomically};
}

/// For generated code only. It changes without notice.
#[doc(hidden)]
pub mod __private {
    pub use crate::declare::{Declare, DeclareCopy};
    pub use crate::probe::*;
    #[cfg(stm_loom)]
    pub use crate::sync::begin_execution;
    pub use crate::transaction::{Access, Options, Sets, Site, inferred, lazy, once, once_with};
}
