//! Code shared by the tests, examples and benchmarks.

mod deadline;
#[cfg(doctest)]
mod docs;
pub mod litmus;
#[cfg(stm_loom)]
pub mod model;

pub use deadline::within_deadline;
