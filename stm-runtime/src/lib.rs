//! Software transactional memory: put [`#[transaction]`](macro@transaction) on a function, and it
//! updates shared state atomically, under snapshot isolation.
//!
//! Start with the [tutorial](guide::tutorial), the first page of the [guide].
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
//! | read a lot, and hold up nobody | [`snapshot`], `#[transaction(read_only)]` |
//! | rule out write skew | [`TVar::ensure`], [`serializably`], `#[transaction(serializable)]` |
//! | block until something is true | [`wait()`], [`wait_timeout`], [`wait_async`], with [`guard`] |
//! | have an effect exactly once | [`on_commit`] |
//! | see how transactions ended | [`stats::thread`] |
//! | find write skew and contention | `diagnostics`, behind a [feature](#cargo-features) |
//!
//! A transaction reads one consistent snapshot, and does not overlap another that writes a cell
//! that it writes. An `Err` or a panic discards its writes, and one that starts inside another
//! joins it. A body that writes may run more than once, and holds locks on what it writes, so it
//! must not wait for other threads. One that only reads `TVar`s runs once, and
//! [holds up no writer](guide::guarantees#readers).
//!
//! # Cargo features
//!
//! | feature | adds |
//! |---|---|
//! | `diagnostics` | the module `diagnostics`, which [finds write skew and contention](guide::diagnostics) |
//! | `serde` | [`Serialize` and `Deserialize`](guide::collections#serde) for cells and collections |

#![cfg_attr(docsrs, feature(doc_cfg))]

mod atomic;
mod cell;
mod closures;
mod codegen;
pub mod collections;
#[cfg(feature = "diagnostics")]
pub mod diagnostics;
// Its examples need other crates, so the workspace's tests run them.
#[cfg(all(doc, not(doctest)))]
pub mod guide;
pub mod locks;
mod observe;
mod raw;
#[cfg(feature = "serde")]
mod serde_forms;
pub mod stats;
mod sync;
mod transaction;
mod wait;

pub use atomic::AtomicAccess;
pub use cell::{CellId, TVar};
pub use closures::{atomically, on_commit, serializably, snapshot, try_atomically};
pub use raw::TCell;
pub use stm_macros::transaction;
pub use wait::{Retry, TimedOut, guard, wait, wait_async, wait_timeout};

/// What nearly every user needs: `use stm_runtime::prelude::*;`.
pub mod prelude {
    pub use stm_macros::transaction;

    pub use crate::{AtomicAccess, TVar, atomically, try_atomically};
}

/// For generated code only. It changes without notice.
#[doc(hidden)]
pub mod __private {
    pub use crate::codegen::{Declare as DeclareCopy, *};
    pub use crate::transaction::{Access, Checks, Options, Sets, Site, join_or};

    /// Starts an execution. Call it first in every model: a global that another thread created
    /// would synchronise that thread with all later users.
    #[cfg(stm_loom)]
    pub fn begin_execution() {
        crate::sync::forget_last_execution();
        crate::locks::create_globals();
        crate::raw::create_globals();
        crate::transaction::create_globals();
    }
}
