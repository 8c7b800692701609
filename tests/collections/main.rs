//! The maps, the vector and the counter against std's collections, the turns that waiters take at a
//! queue, and the serde forms.

#![cfg(not(stm_loom))]

mod batches;
mod counter;
mod map;
mod ord_map;
mod paused_reader;
#[path = "../composition/schedule.rs"]
#[allow(dead_code, reason = "the other binary uses the rest")]
mod schedule;
mod serde_forms;
mod turns;
mod vec;
