//! The runtime under loom, against the executable specification.

#![cfg(stm_loom)]

mod completeness;
mod limits;
mod mutants;
mod soundness;
