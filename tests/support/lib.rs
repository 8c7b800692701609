//! Code shared by the tests, examples and benchmarks.

mod deadline;
#[cfg(doctest)]
mod docs;
pub mod interpreted;
pub mod litmus;
#[cfg(stm_loom)]
pub mod model;
mod pause;
mod setting;

pub use deadline::within_deadline;
pub use pause::pause;
pub use setting::setting;
