//! The runtime on real threads: what it promises, and that faults and contention do not break it.

#![cfg(not(stm_loom))]

mod atomics;
mod cells;
mod closures;
mod deadlocks;
mod declarations;
mod destructors;
mod faults;
mod handles;
mod harness;
mod identity;
mod ledger;
mod locks;
mod lone_closures;
mod progress;
mod reentrancy;
mod shortcuts;
mod snapshots;
mod transactions;
mod undeclared;
mod values;
