//! Code shared by the tests, examples and benchmarks.

mod deadline;

pub use deadline::within_deadline;
