//! Code shared by the tests, examples and benchmarks.

pub mod counting;
mod deadline;
#[cfg(doctest)]
mod docs;
pub mod interpreted;
pub mod litmus;
#[cfg(stm_loom)]
pub mod model;
mod pause;
mod setting;
mod threads;

pub use deadline::{alone, within_deadline};
pub use pause::pause;
pub use setting::setting;
pub use threads::{on_threads, until};
