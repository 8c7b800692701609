//! What `#[transaction]` accepts, and how each function runs.

#![forbid(unsafe_code)]

mod arguments;
mod bodies;
mod eager;
mod inference;
mod observe;
mod options;
mod safety_net;
mod signatures;
