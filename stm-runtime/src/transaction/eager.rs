//! Starting an eager transaction: the snapshot and the write locks, both before the body.

use std::thread::panicking;

use super::declare::Sets;
use super::thread::{Mode, Thread};
use super::undeclared::panic_outside_sets;
use crate::locks::Backoff;
use crate::log::Extras;
use crate::sync::FAST_PATHS;

type Declare<'a, 'd> = &'a dyn Fn(&mut Sets<'d>);

impl Thread {
    /// Leaves the thread in `mode` with the sets in place, or lazy if they are unknown.
    ///
    /// # Safety
    ///
    /// `'d` outlasts the attempt, unless `mode` is `Once` and `holds_reads` is set.
    #[inline(always)]
    pub(super) unsafe fn begin_eager<'d>(
        &self,
        mode: Mode,
        holds_reads: bool,
        declare: &impl Fn(&mut Sets<'d>),
    ) {
        // A body that leaves its sets after an unlocked read may have to be unwound.
        let holds_reads = holds_reads || cfg!(not(panic = "unwind"));
        if !(FAST_PATHS && self.try_without_locks(mode, holds_reads, declare)) {
            self.begin_contended(mode, holds_reads, declare);
        }
    }

    #[inline(always)]
    fn try_without_locks<'d>(
        &self,
        mode: Mode,
        holds_reads: bool,
        declare: &(impl Fn(&mut Sets<'d>) + ?Sized),
    ) -> bool {
        self.mode.set(Mode::Collecting);
        self.log().begin_snapshot();
        // SAFETY: only `begin_eager` leads here, and its caller vouches for `'d`.
        declare(&mut unsafe { Sets::new(mode, holds_reads) });
        let is_ready = self.mode.get() == Mode::Collecting && self.seize_collected();
        if is_ready {
            self.mode.set(mode);
        }
        is_ready
    }

    #[inline]
    fn seize_collected(&self) -> bool {
        let mut log = self.log();
        // There is no unwinding out of a destructor that unwinding runs, so the reads need locks.
        !(log.has_copies() && panicking()) && log.seize_collected()
    }

    #[cold]
    fn begin_contended(&self, mode: Mode, holds_reads: bool, declare: Declare<'_, '_>) {
        let mut backoff = Backoff::standing_aside();
        while self.mode.get() == Mode::Collecting {
            let is_hopeless = panicking() || self.log().collection_needs_locks();
            self.log().forget_collected();
            if is_hopeless || !backoff.spin() {
                self.mode.set(Mode::NeedsLocks);
            } else if self.try_without_locks(mode, holds_reads, declare) {
                return;
            }
        }
        self.begin_with_locks(mode, holds_reads || panicking(), declare);
    }

    /// The paper's algorithm: read-lock both sets, take the snapshot, unlock what is only read,
    /// and promote the rest.
    fn begin_with_locks(&self, mode: Mode, holds_reads: bool, declare: Declare<'_, '_>) {
        let mut backoff = Backoff::standing_aside();
        loop {
            match self.mode.get() {
                Mode::Unknown => return self.mode.set(Mode::Lazy),
                // The prelude ran users' code that touched a cell.
                Mode::Lazy if mode == Mode::Inferred => return,
                Mode::Lazy => {
                    self.log().extras |= Extras::ONCE;
                    panic_outside_sets(self.function.get());
                }
                _ => {}
            }
            self.mode.set(Mode::Locking);
            self.log().begin_snapshot();
            // SAFETY: as in `try_without_locks`.
            declare(&mut unsafe { Sets::new(mode, holds_reads) });
            if self.mode.get() != Mode::Locking {
                continue;
            }
            let mut log = self.log();
            log.collect_atomics();
            if log.promote_declared() {
                return self.mode.set(mode);
            }
            log.discard();
            self.counters.count_restart();
            backoff.spin();
        }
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
