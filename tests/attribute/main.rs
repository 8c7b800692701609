//! What `#[transaction]` accepts, and how each function runs.

#![forbid(unsafe_code)]

mod arguments;
mod bodies;
mod compatibility;
mod eager;
mod guesses;
mod indices;
mod inference;
mod observe;
mod once;
mod options;
mod programs;
mod safety_net;
mod signatures;
