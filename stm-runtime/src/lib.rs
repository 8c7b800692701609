//! Software transactional memory under snapshot isolation.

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
