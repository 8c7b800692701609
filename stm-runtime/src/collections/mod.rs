//! Transactional collections.
//!
//! | type | is |
//! |---|---|
//! | [`TMap`] | a hash map |
//! | [`TOrdMap`] | a map in the order of its keys |
//! | [`TVec`] | a sequence that grows and shrinks at its end |
//! | [`TArray`] | a fixed number of cells |
//! | [`TQueue`] | a first-in, first-out queue that can be waited on |
//! | [`TCounter`] | a sum that many threads add to |
//!
//! Like a [`TVar`](crate::TVar), each is a handle, and cloning it shares the collection. Each
//! method is a transaction, and joins an enclosing one. Its closures may therefore run more than
//! once. They may use any cell or collection, this one included.
//!
//! Any two operations that must not both happen write a common cell, so write skew cannot corrupt
//! a collection.
//!
//! With the feature `serde`, a map has the form of a map, a counter that of a number, and the
//! others that of a sequence.

#![forbid(unsafe_code)]

mod array;
mod counter;
mod debug;
mod logical;
mod map;
mod navigation;
mod ord_map;
mod queue;
mod row;
mod stripes;
mod update;
mod vec;
pub(crate) mod walk;

pub use array::{Iter, TArray};
pub use counter::TCounter;
pub use map::TMap;
pub use ord_map::TOrdMap;
pub use queue::TQueue;
pub use vec::TVec;
