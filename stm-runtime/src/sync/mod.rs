//! Every synchronisation primitive that the runtime uses, so that `--cfg stm_loom` can swap them
//! all for loom's and model-check the real code.

#[cfg(stm_loom)]
mod model;
#[cfg(not(stm_loom))]
mod real;

#[cfg(stm_loom)]
pub(crate) use model::*;
#[cfg(not(stm_loom))]
pub(crate) use real::*;

pub(crate) use std::sync::atomic::Ordering;

/// `--cfg stm_locks_only` leaves the paper's algorithms alone: every read takes its lock.
pub(crate) const LOCKS_ONLY: bool = cfg!(stm_locks_only);

/// Picks the real capacity, or under loom a tiny one that forces the rare paths.
pub(crate) const fn capacity(real: usize, model: usize) -> usize {
    if cfg!(stm_loom) { model } else { real }
}

/// Spreads addresses over the top bits of a word (Fibonacci hashing).
#[inline]
pub(crate) const fn scatter(address: usize) -> u64 {
    (address as u64).wrapping_mul(0x9E37_79B9_7F4A_7C15)
}
