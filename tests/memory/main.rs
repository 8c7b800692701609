//! What the runtime allocates and keeps. This is a binary of its own because it replaces the
//! allocator.

#![cfg(not(stm_loom))]

mod allocations;
mod collections;
mod composition;
mod history;
mod retention;

use support::alone;
use support::counting::Counting;

#[global_allocator]
static ALLOCATOR: Counting = Counting;
