//! Litmus programs: what the axioms allow them to do, and what an implementation makes them do.

mod axioms;
mod graph;
pub mod named;
mod program;
mod random;
mod relation;

pub use axioms::Model;
pub use program::{Access, Outcome, Program, Registers, Step};
pub use random::Shape;
