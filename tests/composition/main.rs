//! Protection from write skew, waiting, commit hooks and the collections, on real threads.

#![cfg(not(stm_loom))]

mod array;
mod ensure;
mod futures;
mod hooks;
mod lee;
mod map;
mod queue;
mod schedule;
mod waiting;
