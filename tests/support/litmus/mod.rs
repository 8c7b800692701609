//! Litmus programs: what the axioms allow them to do, and what an implementation makes them do.

mod axioms;
mod directed;
mod graph;
pub mod mutants;
pub mod named;
mod program;
mod random;
mod relation;
mod runtime;
#[cfg(stm_loom)]
mod schedules;
mod subject;
mod threads;

pub use axioms::Model;
pub use directed::{fixed_programs, programs_with_write_skew};
pub use program::{Access, Outcome, Program, Registers, Step};
pub use random::Shape;
pub use runtime::Setup;
#[cfg(stm_loom)]
pub use schedules::explore;
pub use subject::Subject;
pub use threads::observe;
