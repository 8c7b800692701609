//! Tells a cell from an earlier one at the same address, with no room taken in the cell.
//!
//! A table holds the identity of each address for as long as the cell lives and somebody remembers
//! it. So it grows no larger than what the observers keep.

use std::collections::BTreeMap;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize};
use std::sync::{Arc, Weak};

use parking_lot::Mutex;

use crate::raw::{AtomicBits, Handle};
use crate::sync::scatter;

const SHARDS: usize = 64;

static TABLE: [Mutex<BTreeMap<usize, Weak<Known>>>; SHARDS] =
    [const { Mutex::new(BTreeMap::new()) }; _];

/// How many identities there are. Relaxed is enough, since a cell's accesses happen before its
/// death, which therefore finds its identity counted.
static COUNT: AtomicUsize = AtomicUsize::new(0);

/// Relaxed, since the numbers need only differ.
static NEXT_SERIAL: AtomicU64 = AtomicU64::new(0);

fn shard(address: usize) -> &'static Mutex<BTreeMap<usize, Weak<Known>>> {
    &TABLE[(scatter(address) >> (u64::BITS - SHARDS.ilog2())) as usize]
}

struct Known {
    address: usize,
    serial: u64,
    /// Relaxed, since to learn of it late only keeps a useless record for longer.
    is_dead: AtomicBool,
    /// Nobody tells of the death of an atomic in an `Arc`, so this keeps its address from reuse.
    reservation: Option<Weak<dyn AtomicBits>>,
}

impl Drop for Known {
    fn drop(&mut self) {
        let mut shard = shard(self.address).lock();
        // The address may have been given a new identity.
        if shard.get(&self.address).is_some_and(|known| known.strong_count() == 0) {
            shard.remove(&self.address);
        }
        COUNT.fetch_sub(1, Relaxed);
    }
}

/// One cell or atomic, also after it has gone.
#[derive(Clone)]
pub(super) struct Identity(Arc<Known>);

impl Identity {
    pub(super) fn of_cell(address: usize) -> Self {
        Self::at(address, || None)
    }

    pub(super) fn of_atomic(address: usize, handle: impl Fn() -> Handle) -> Self {
        Self::at(address, || match handle() {
            Handle::Static(_) => None,
            Handle::Shared(atomic) => Some(Arc::downgrade(&atomic)),
        })
    }

    fn at(address: usize, reserve: impl FnOnce() -> Option<Weak<dyn AtomicBits>>) -> Self {
        let mut shard = shard(address).lock();
        let entry = shard.entry(address).or_default();
        Self(entry.upgrade().unwrap_or_else(|| {
            COUNT.fetch_add(1, Relaxed);
            let known = Arc::new(Known {
                address,
                serial: NEXT_SERIAL.fetch_add(1, Relaxed),
                is_dead: AtomicBool::new(false),
                reservation: reserve(),
            });
            *entry = Arc::downgrade(&known);
            known
        }))
    }

    /// No other identity ever has the same.
    pub(super) fn serial(&self) -> u64 {
        self.0.serial
    }

    pub(super) fn is_dead(&self) -> bool {
        let is_dropped = |atomic: &Weak<dyn AtomicBits>| atomic.strong_count() == 0;
        self.0.is_dead.load(Relaxed) || self.0.reservation.as_ref().is_some_and(is_dropped)
    }
}

/// Call before the cells at `addresses` are freed.
pub(super) fn retire(addresses: impl Iterator<Item = usize>) {
    if COUNT.load(Relaxed) == 0 {
        return;
    }
    for address in addresses {
        // The shard is free again before `known` is dropped, which may lock it.
        let known = shard(address).lock().remove(&address);
        if let Some(known) = known.as_ref().and_then(Weak::upgrade) {
            known.is_dead.store(true, Relaxed);
        }
    }
}
