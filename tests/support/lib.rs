//! Code shared by the tests, examples and benchmarks.

mod deadline;
pub mod litmus;
#[cfg(stm_loom)]
pub mod model;

pub use deadline::within_deadline;
