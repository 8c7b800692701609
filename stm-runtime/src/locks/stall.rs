//! Times how long a thread waits for others, for the feature `diagnostics`. Without that it is nil.

#[cfg(feature = "diagnostics")]
use std::{
    cell::Cell,
    time::{Duration, Instant},
};

#[cfg(feature = "diagnostics")]
thread_local! {
    static TOTAL: Cell<Duration> = const { Cell::new(Duration::ZERO) };
}

/// The thread is spinning, yielding or parked, until this is dropped.
pub(crate) struct Stall {
    #[cfg(feature = "diagnostics")]
    start: Instant,
}

impl Stall {
    #[inline(always)]
    pub(crate) fn begin() -> Self {
        Self {
            #[cfg(feature = "diagnostics")]
            start: Instant::now(),
        }
    }

    /// All of this thread's stalls so far.
    #[cfg(feature = "diagnostics")]
    pub(crate) fn total() -> Duration {
        TOTAL.get()
    }
}

#[cfg(feature = "diagnostics")]
impl Drop for Stall {
    fn drop(&mut self) {
        TOTAL.set(TOTAL.get() + self.start.elapsed());
    }
}
