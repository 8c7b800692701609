//! The runtime on real threads, against the executable specification.

#![cfg(not(stm_loom))]

mod mutants;
mod soundness;
mod specification;
