//! The brief wait before a thread parks.

use std::hint::spin_loop;

use crate::sync::capacity;

/// Loom explores every schedule anyway, so there a waiter parks at once.
const ROUNDS: u32 = capacity(6, 0) as u32;

#[derive(Clone, Copy)]
pub(crate) struct Backoff {
    round: u32,
    first_spins: u32,
}

impl Backoff {
    /// For one who holds locks, and so holds up others.
    pub(crate) fn eager_to_go() -> Self {
        Self { round: 0, first_spins: 2 }
    }

    /// For one who holds nothing. Staying away lets the winner keep its cache lines for a while.
    pub(crate) const fn standing_aside() -> Self {
        Self { round: 0, first_spins: 16 }
    }

    /// Spins, twice as long each time. Returns false instead when it is time to park.
    pub(crate) fn spin(&mut self) -> bool {
        if self.round == ROUNDS {
            return false;
        }
        (0..self.first_spins << self.round).for_each(|_| spin_loop());
        self.round += 1;
        true
    }

    /// Spins until `done`, or returns false when it is time to park.
    pub(crate) fn spin_until(mut self, mut done: impl FnMut() -> bool) -> bool {
        while self.spin() {
            if done() {
                return true;
            }
        }
        false
    }
}
