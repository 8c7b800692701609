//! The safety net: what happens when a body does something that was not foreseen.

use std::panic::resume_unwind;
use std::thread::panicking;

use super::thread::{Mode, Thread};
use crate::log::Extras;

/// The payload that unwinds a doomed body. It bypasses the panic hook.
struct Rerun;

pub(super) fn can_unwind() -> bool {
    cfg!(panic = "unwind") && !panicking()
}

impl Thread {
    /// An eager body has reached outside its sets. If this returns, the attempt is lazy.
    #[cold]
    pub(super) fn leave_sets(&self) {
        match self.mode.get() {
            Mode::Single => self.become_irrevocable(),
            Mode::Once if !panicking() => panic_outside_sets(self.function.get()),
            // A second panic would abort the process, so the error waits for the body's end.
            Mode::Once => {
                self.mode.set(Mode::Lazy);
                let mut log = self.log();
                log.demote();
                log.extras |= Extras::DOOMED | Extras::ONCE;
            }
            _ => {
                self.mode.set(Mode::Lazy);
                let is_current = self.log().demote();
                if !is_current {
                    self.doom();
                }
            }
        }
    }

    /// A `modify` closure that works in place has accessed its own cell, and must see the value
    /// from before. The attempt is rerun with clones.
    #[cold]
    pub(super) fn reenter_lent(&self) {
        self.log().extras |= Extras::CLONING;
        self.doom();
    }

    /// Stops the body now if possible. Otherwise it runs on, and is discarded at its end.
    fn doom(&self) {
        self.log().extras |= Extras::DOOMED;
        if can_unwind() {
            resume_unwind(Box::new(Rerun));
        }
    }
}

pub(super) fn panic_outside_sets(function: &str) -> ! {
    panic!(
        "`{function}` is #[transaction(eager)], but touched a cell outside its read and write \
         sets; access the cell in the function's own body, or remove `eager`"
    );
}

/// Whether a panic is only the runtime stopping a body.
pub(super) fn is_rerun(payload: &(dyn std::any::Any + Send)) -> bool {
    payload.is::<Rerun>()
}
