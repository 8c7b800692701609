//! What the recorder reports, and what it keeps quiet about. This needs `--features diagnostics`.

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
