//! Transactions whose accesses are chosen at run time, by a test's interpreter.

mod cell;
mod forms;

pub use cell::{AtomicU64, Cell, Kind};
pub use forms::{Isolation, Sets, eager, inferred, lazy};
