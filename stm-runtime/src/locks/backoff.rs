//! The brief wait before a thread parks. Loom explores every schedule anyway, so there it is nil.

use std::hint::spin_loop;
use std::thread::yield_now;

use super::Stall;
use crate::sync::capacity;

/// Rounds of spinning, each twice as long as the last, and then rounds of yielding.
#[derive(Clone, Copy)]
pub(crate) struct Backoff {
    spins: u16,
    spin_rounds: u8,
    yields: u8,
}

impl Backoff {
    /// For one who holds locks, and so holds up others. It never yields, since it would then wait
    /// for a core while they wait for it.
    pub(super) const HOLDING: Self = Self::new(2, 6, 0);
    /// For one who holds nothing. Staying away lets the winner keep its cache lines for a while.
    pub(crate) const ASIDE: Self = Self::new(64, 3, 8);
    /// For one who has lost a promotion, and would only lose again straight away.
    const AFTER_LOSS: Self = Self::new(400, 1, 0);

    const fn new(spins: u16, spin_rounds: usize, yields: usize) -> Self {
        Self {
            spins,
            spin_rounds: capacity(spin_rounds, 0) as u8,
            yields: capacity(yields, 0) as u8,
        }
    }

    /// Waits for one round. Returns false instead when it is time to park.
    pub(crate) fn pause(&mut self) -> bool {
        let _stall = Stall::begin();
        if self.spin_rounds > 0 {
            (0..self.spins).for_each(|_| spin_loop());
            self.spins *= 2;
            self.spin_rounds -= 1;
        } else if self.yields > 0 {
            yield_now();
            self.yields -= 1;
        } else {
            return false;
        }
        true
    }

    /// Waits until `done`, or returns false when it is time to park.
    pub(super) fn pause_until(mut self, mut done: impl FnMut() -> bool) -> bool {
        while self.pause() {
            if done() {
                return true;
            }
        }
        false
    }

    pub(crate) fn pause_after_loss() {
        { Self::AFTER_LOSS }.pause();
    }
}
