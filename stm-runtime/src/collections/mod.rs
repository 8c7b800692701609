//! Transactional collections.
//!
//! Like a [`TVar`](crate::TVar), each is a handle, and cloning it shares the collection. Each
//! method is a transaction, and joins an enclosing one. Any two operations that must not both
//! happen write a common cell, so write skew cannot corrupt a collection.

mod array;
mod map;
mod queue;

pub use array::{Iter, TArray};
pub use map::TMap;
pub use queue::TQueue;
