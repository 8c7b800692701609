//! A list-append stress test in the manner of Jepsen, and the checker of its histories.

#![cfg(not(stm_loom))]

mod checker;
mod cycles;
mod plan;
mod planted;
mod record;
mod stress;
mod workload;
