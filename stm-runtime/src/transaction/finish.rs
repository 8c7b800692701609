//! Ending an attempt: commit, abort or restart.

use std::panic::resume_unwind;

use super::cleanup::Panic;
use super::run::Site;
use super::thread::{Mode, Thread};
use super::undeclared::{is_rerun, panic_outside_sets};
use crate::locks::{Backoff, Priority};
use crate::log::Extras;

/// What the next attempt inherits from one that was discarded.
#[must_use]
pub(super) struct Retry {
    priority: Priority,
    extras: Extras,
}

impl Retry {
    #[cold]
    pub(super) fn prepare(self, thread: &Thread) {
        let mut log = thread.log();
        log.priority = self.priority;
        log.extras |= self.extras | Extras::CLEANUP;
    }
}

impl Thread {
    /// The body has succeeded. Returns what to retry with, if it must run again.
    #[inline(never)]
    pub(super) fn commit(&self, site: Option<&Site>) -> Option<Retry> {
        // SAFETY: it is not used after any of the calls on `self`.
        let log = unsafe { self.hot_log() };
        if log.is_nested() {
            self.merge_nested();
            return None;
        }
        if !log.extras.is_empty() {
            return self.commit_with_extras(site);
        }
        let is_lazy = self.mode.get() == Mode::Lazy;
        if is_lazy && !log.promote_written() {
            return Some(self.restart_after_loss(site));
        }
        log.publish();
        self.close(site, is_lazy);
        None
    }

    /// [`commit`](Self::commit) for an outermost attempt that began eagerly, and has probably
    /// written only direct slots. Turning lazy leaves extras.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn commit_eager(&self, site: Option<&Site>) -> Option<Retry> {
        // SAFETY: it is not used after any of the calls on `self`.
        let log = unsafe { self.hot_log() };
        if !log.extras.is_empty() || log.has_entries() {
            return self.commit(site);
        }
        log.publish_direct();
        self.close(site, false);
        None
    }

    /// Ends a transaction that has published.
    #[inline(always)]
    fn close(&self, site: Option<&Site>, is_lazy: bool) {
        self.enter(Mode::Idle);
        self.counters.count_commit(is_lazy);
        // SAFETY: the borrow ends here.
        if !unsafe { self.hot_log() }.extras.is_empty() || self.has_garbage.get() {
            self.clean_up_after_commit(site);
        }
    }

    #[inline(never)]
    fn commit_with_extras(&self, site: Option<&Site>) -> Option<Retry> {
        if self.must_rerun() {
            return Some(self.restart(site));
        }
        let mode = self.mode.get();
        self.log().mark_written_stripes();
        match mode {
            Mode::Lazy if !self.log().promote_written() => {
                return Some(self.restart_after_loss(site));
            }
            Mode::Irrevocable if !self.promote_irrevocably() => {
                drop(self.give_up(site));
                super::irrevocable::panic_in_conflict();
            }
            _ => {}
        }
        if self.log().extras.contains(Extras::ATOMICS) {
            self.log().publish_atomics();
        }
        self.log().publish();
        self.close(site, mode >= Mode::Irrevocable);
        None
    }

    #[inline(never)]
    fn clean_up_after_commit(&self, site: Option<&Site>) {
        if let Some(panic) = self.clean_up(site, true) {
            resume_unwind(panic);
        }
    }

    /// The body has returned an error, which stands only if what it saw was valid.
    #[inline(never)]
    pub(super) fn abort(&self, site: Option<&Site>) -> Option<Retry> {
        if self.log().is_nested() {
            self.roll_back_nested();
            return None;
        }
        if self.must_rerun() {
            return Some(self.restart(site));
        }
        if let Some(panic) = self.give_up(site) {
            resume_unwind(panic);
        }
        None
    }

    /// The body has panicked. That too stands only if what it saw was valid.
    #[cold]
    pub(super) fn unwind(&self, site: Option<&Site>, panic: Panic) -> Retry {
        if self.log().is_nested() {
            self.roll_back_nested();
            resume_unwind(panic);
        }
        // A `Deref` has panicked in an inferred prelude, on a path that the body may never take.
        if self.mode.get() < Mode::Inferred && site.is_some() {
            self.abandon_declaration();
        }
        if self.is_stale() && (!self.runs_once() || is_rerun(&*panic)) {
            return self.restart(site);
        }
        // The body's panic is the one to report, even if a destructor adds another.
        drop(self.give_up(site));
        resume_unwind(panic)
    }

    fn runs_once(&self) -> bool {
        self.mode.get() == Mode::Once || self.log().extras.contains(Extras::ONCE)
    }

    /// Whether the body saw something that it should not have.
    fn is_stale(&self) -> bool {
        let log = self.log();
        log.extras.contains(Extras::DOOMED)
            || (self.mode.get() == Mode::Lazy && !log.atomics_are_current())
    }

    fn must_rerun(&self) -> bool {
        let mut log = self.log();
        if log.extras.contains(Extras::LENDING) && log.has_torn_value() {
            log.extras |= Extras::DOOMED | Extras::CLONING;
        }
        drop(log);
        self.is_stale()
    }

    #[cold]
    fn restart_after_loss(&self, site: Option<&Site>) -> Retry {
        let retry = self.restart(site);
        Backoff::pause_after_loss();
        retry
    }

    #[cold]
    fn restart(&self, site: Option<&Site>) -> Retry {
        let log = self.log();
        let retry = Retry { priority: log.priority, extras: log.extras & Extras::CLONING };
        drop(log);
        if self.runs_once() {
            let function = self.function.get();
            let has_left_sets = self.mode.get() != Mode::Once;
            drop(self.give_up(site));
            assert!(
                has_left_sets,
                "`{function}` is #[transaction(eager)], but code hidden in a `modify` closure, such as \
                 an operator, accessed the cell being modified; read the cell first, or remove `eager`"
            );
            panic_outside_sets(function);
        }
        self.counters.count_restart();
        if let Some(panic) = self.discard(site) {
            resume_unwind(panic);
        }
        retry
    }

    fn give_up(&self, site: Option<&Site>) -> Option<Panic> {
        self.counters.count_abort();
        self.discard(site)
    }

    fn discard(&self, site: Option<&Site>) -> Option<Panic> {
        match self.mode.get() {
            Mode::Collecting => self.log().forget_collected(),
            Mode::Irrevocable => {
                self.resign();
                self.log().discard();
            }
            _ => self.log().discard(),
        }
        self.enter(Mode::Idle);
        self.clean_up(site, false)
    }
}
