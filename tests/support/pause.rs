//! Shakes up the schedule of real threads.

use std::time::Duration;
use std::{hint, thread};

/// Waits for a random moment, and now and then gives up the core, so that threads overlap even
/// when they share one. Does nothing under loom, which chooses the schedule itself.
pub fn pause() {
    if cfg!(stm_loom) {
        return;
    }
    match fastrand::u8(..8) {
        // Unlike a yield, a sleep does not cost a whole time slice on a busy machine.
        0 => thread::sleep(Duration::from_micros(1)),
        1..4 => (0..fastrand::u8(..)).for_each(|_| hint::spin_loop()),
        _ => {}
    }
}
