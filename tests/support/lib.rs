//! Code shared by the tests, examples and benchmarks.

mod deadline;
pub mod litmus;

pub use deadline::within_deadline;
