//! What the recorder reports, and what it keeps quiet about. This needs `--features diagnostics`.
//!
//! A test that panics or records much runs `within_deadline`, apart from the one that measures memory.

mod collections;
mod contention;
mod limits;
mod names;
mod recording;
mod scenario;
mod skew;
mod specification;

#[global_allocator]
static ALLOCATOR: support::counting::Counting = support::counting::Counting;
