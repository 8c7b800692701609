//! The algorithms, and every call of users' code. `docs/internals.md` walks through two calls.
//!
//! | file | job |
//! |---|---|
//! | `run` | the entry points, and the one loop of attempts |
//! | `eager`, `sets` | the paper's eager algorithms, and the declaration that they start from |
//! | `lazy` | the paper's lazy algorithms |
//! | `commit`, `cleanup` | the end of an attempt, and the users' code that runs after it |
//! | `access`, `atomics` | what `read`, `write` and the rest do |
//! | `reads` | whether a read takes a lock or uses the snapshot |
//! | `nested` | a transaction inside another |
//! | `lone`, `roster` | an access outside any transaction |
//! | `thread`, `ending` | the state of an attempt, and the ways in which it can end |

#![forbid(unsafe_code)]

mod access;
mod atomics;
mod cleanup;
mod commit;
mod eager;
mod ending;
mod lazy;
mod lone;
mod nested;
mod reads;
mod roster;
mod run;
mod sets;
mod thread;

pub use run::Options;
pub use sets::{Access, Sets};
pub use thread::Site;

pub(crate) use access::{ensure, modify, read, with, write};
pub(crate) use atomics::{modify_atomic, read_atomic, write_atomic};
pub(crate) use cleanup::{AfterTransaction, on_commit};
pub(crate) use run::{Algorithm, read_only, transact};
pub(crate) use thread::{counts, is_running, watch_reads};

#[cfg(stm_loom)]
pub(crate) use roster::create_globals;
