//! Breaking up the convoys that form when threads outnumber cores.
//!
//! A thread that is descheduled in a transaction makes others park, holding locks of their own.
//! Those block yet more, and every transaction comes to cost a context switch. So a thread that had
//! to park gives way when it is done, holding nothing, until those still parked are done too.

use std::cell::Cell;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::thread::yield_now;
use std::time::{Duration, Instant};

use super::Stall;

/// A waiter may be parked for good, behind a stalled body, so giving way is bounded twice over.
const MOST_YIELDS: usize = crate::sync::capacity(64, 0);
const LONGEST: Duration = Duration::from_millis(10);

/// Threads that are parked on a lock, or woken and not yet running. Only a hint, hence relaxed.
static PARKED: AtomicUsize = AtomicUsize::new(0);

thread_local! {
    static HAS_PARKED: Cell<bool> = const { Cell::new(false) };
}

pub(super) fn while_parked(sleep: impl FnOnce()) {
    let _stall = Stall::begin();
    PARKED.fetch_add(1, Relaxed);
    sleep();
    PARKED.fetch_sub(1, Relaxed);
    HAS_PARKED.set(true);
}

/// Call with no lock held.
pub(crate) fn give_way_after_parking() {
    if !HAS_PARKED.replace(false) {
        return;
    }
    let start = Instant::now();
    for () in std::iter::repeat_n((), MOST_YIELDS) {
        if PARKED.load(Relaxed) == 0 || start.elapsed() > LONGEST {
            return;
        }
        yield_now();
    }
}
