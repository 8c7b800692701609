//! The unsafe core: cells and values in memory, the old values that snapshots read, and the log.
//!
//! Nothing that this module exports can be misused into undefined behaviour. A wrong order of calls
//! gives a panic, a deadlock or a lost update. That rests on four facts:
//!
//! 1. **A locked cell is alive.** A block outlives its last handle until its locks are free, and
//!    every entry of a log holds a lock.
//! 2. **A cell's word changes only under its exclusive lock**, and only after every open snapshot
//!    that the write overtakes has been given the old word.
//! 3. **A word that is found under a cell's address has that cell's type.** An entry keeps its cell
//!    alive, and a dying cell takes its old words back from the snapshots.
//! 4. **A log keeps its locks and its snapshot while a [`View`] borrows through them.**
//!
//! No function here runs users' code, but for the closure of [`Block::new`] and the clones that fill
//! a [`Slice`]. Dropping a [`Boxed`], a [`Draft`] or a [`View`] may run the value's destructor.

mod block;
mod boxed;
mod cell;
mod history;
mod list;
mod local;
mod log;
mod pool;
mod slice;
mod value;

pub use cell::TCell;
pub use log::{AtomicBits, Handle};

pub(crate) use block::{Block, Dispose, Remains};
pub(crate) use boxed::Boxed;
pub(crate) use cell::AnyCell;
pub(crate) use list::{KEPT_CAPACITY, List, trim};
pub(crate) use local::Local;
pub(crate) use log::{Hold, Locked, Log, Pending, Read, Savepoint, View};
pub(crate) use slice::Slice;
pub(crate) use value::{Draft, is_primitive, is_small};

#[cfg(stm_loom)]
pub(crate) fn create_globals() {
    history::create_globals();
    log::create_globals();
}
