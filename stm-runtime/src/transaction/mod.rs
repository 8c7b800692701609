//! The algorithms, and every call of users' code. `docs/internals.md` walks through two calls.
//!
//! | file | job |
//! |---|---|
//! | `run` | the entry points, and the one loop of attempts |
//! | `eager`, `sets`, `noted` | the paper's eager algorithms, and the declaration that they start from |
//! | `lazy` | the paper's lazy algorithms |
//! | `commit`, `cleanup` | the end of an attempt, and the users' code that runs after it |
//! | `read`, `write`, `atomics` | what the methods of cells and atomics do |
//! | `locate`, `policy` | where a cell is in the log, and whether a read locks it or uses the snapshot |
//! | `nested` | a transaction inside another |
//! | `lone`, `roster` | an access outside any transaction |
//! | `thread`, `ending` | the state of an attempt, and the ways in which it can end |
//! | `observe` | what the feature `diagnostics` is told as a call begins |

#![forbid(unsafe_code)]

mod atomics;
mod cleanup;
mod commit;
mod eager;
mod ending;
mod lazy;
mod locate;
mod lone;
mod nested;
mod noted;
pub(crate) mod observe;
mod policy;
mod read;
mod roster;
mod run;
mod sets;
mod thread;
mod write;

pub use nested::join_or;
pub use run::Options;
pub use sets::{Access, Checks, Sets};
pub use thread::Site;

pub(crate) use atomics::{modify_atomic, read_atomic, write_atomic};
pub(crate) use cleanup::{AfterTransaction, on_commit};
pub(crate) use read::{ensure, read, with};
pub(crate) use run::{Algorithm, no_sets, read_only, transact};
pub(crate) use thread::{counts, is_running, watch_reads};
pub(crate) use write::{modify, write, write_draft};

#[cfg(stm_loom)]
pub(crate) use roster::create_globals;
