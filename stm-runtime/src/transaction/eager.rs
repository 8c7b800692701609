//! Starting an eager transaction: the snapshot and the write locks, both before the body.
//!
//! The prelude runs in passes. The first few collect with no locks, and the rest follow the paper.

use std::thread::panicking;

use super::thread::{Mode, Thread};
use super::undeclared::panic_outside_sets;
use crate::locks::Backoff;
use crate::log::Extras;

impl Thread {
    /// Finishes a pass that has not seized its sets outright. Returns whether the body may start.
    #[cold]
    pub(super) fn end_pass(&self, mode: Mode) -> bool {
        match self.mode.get() {
            Mode::Collecting => {
                let is_hopeless = panicking() || self.log().collection_needs_locks();
                self.log().forget_collected();
                self.log().note_wraps();
                self.log().extras |= Extras::CLEANUP;
                if is_hopeless || !self.log().backoff.pause() {
                    self.begin_locking();
                }
            }
            Mode::NeedsLocks => self.begin_locking(),
            Mode::Locking => {
                // The paper's algorithm: with both sets read-locked and copied, unlock what is
                // only read, and promote the rest.
                let mut log = self.log();
                log.collect_atomics();
                if log.promote_declared() {
                    self.enter(mode);
                    return true;
                }
                log.discard();
                self.counters.count_restart();
                Backoff::pause_after_loss();
            }
            // The prelude ran users' code that touched a cell.
            Mode::Lazy if mode != Mode::Inferred => {
                self.log().extras |= Extras::ONCE;
                panic_outside_sets(self.function.get());
            }
            _ => {
                self.enter(Mode::Lazy);
                return true;
            }
        }
        false
    }

    pub(super) fn begin_locking(&self) {
        self.mode.set(Mode::Locking);
        self.log().note_wraps();
    }

    /// Whether declarations take locks now. If they do not yet, asks for another pass that does.
    pub(super) fn is_locking(&self) -> bool {
        if self.mode.get() == Mode::Collecting {
            self.stop_declaring(Mode::NeedsLocks);
        }
        self.mode.get() == Mode::Locking
    }

    /// Drops what has been declared so far, and switches to `mode`.
    fn stop_declaring(&self, mode: Mode) {
        match self.mode.replace(mode) {
            Mode::Collecting => self.log().forget_collected(),
            _ => self.log().discard(),
        }
    }

    #[cold]
    pub(super) fn give_up_inference(&self) {
        if matches!(self.mode.get(), Mode::Collecting | Mode::NeedsLocks | Mode::Locking) {
            self.stop_declaring(Mode::Unknown);
        }
    }

    /// A `Deref` in the prelude has touched a cell. It carries on in a lazy attempt that will be
    /// discarded, so its effect is not repeated.
    #[cold]
    pub(super) fn abandon_declaration(&self) {
        self.stop_declaring(Mode::Lazy);
        self.log().extras |= Extras::DOOMED | Extras::DEMOTED;
    }
}
