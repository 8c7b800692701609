//! The state that a thread keeps for its transactions.

use std::cell::{Cell, RefCell, RefMut};
use std::collections::VecDeque;

use super::cleanup::Garbage;
use crate::log::Log;
use crate::stats::Counters;
use crate::sync::undying_local;

/// What the thread is doing. From `Inferred` on, a body is running.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Mode {
    Idle,
    /// Declaring an eager transaction's sets with no locks. The entries hold none.
    Collecting,
    /// Collecting has met something that needs a lock.
    NeedsLocks,
    /// Declaring the sets under read locks.
    Locking,
    /// The sets cannot be known after all.
    Unknown,
    /// An eager body that turns lazy if it leaves its sets.
    Inferred,
    /// An eager body that must run exactly once, and may not leave its sets.
    Once,
    /// One access outside any transaction. It turns irrevocable if it touches more.
    Single,
    /// A lazy body that cannot be rerun.
    Irrevocable,
    Lazy,
}

pub(crate) struct Thread {
    pub(super) mode: Cell<Mode>,
    /// The body has been lazy from its start. Unlike the mode, this never changes while it runs.
    pub(super) began_lazily: Cell<bool>,
    /// Never borrowed while users' code runs.
    log: RefCell<Log>,
    /// The function whose body runs in [`Mode::Once`], for the error message.
    pub(super) function: Cell<&'static str>,
    pub(super) garbage: RefCell<VecDeque<Garbage>>,
    /// Whether there is garbage that nobody is dropping yet.
    pub(super) has_garbage: Cell<bool>,
    pub(super) is_dropping: Cell<bool>,
    pub(crate) counters: Counters,
}

undying_local! {
    static THREAD: Thread = Thread {
        mode: Cell::new(Mode::Idle),
        began_lazily: Cell::new(false),
        log: RefCell::new(Log::new()),
        function: Cell::new(""),
        garbage: RefCell::new(VecDeque::new()),
        has_garbage: Cell::new(false),
        is_dropping: Cell::new(false),
        counters: Counters::new(),
    };
}

impl Thread {
    /// The calling thread's state. The reference cannot leave the thread, and is never stored.
    #[inline(always)]
    pub(crate) fn current() -> &'static Self {
        let thread = THREAD.with(|thread| std::ptr::from_ref::<Self>(thread));
        // SAFETY: the value has no destructor, so it lasts for as long as its thread runs code.
        unsafe { &*thread }
    }

    #[inline(always)]
    pub(crate) fn log(&self) -> RefMut<'_, Log> {
        self.log.borrow_mut()
    }

    /// [`log`](Self::log) for hot paths, which saves updating the borrow flag.
    ///
    /// # Safety
    ///
    /// The caller has no other borrow of the log, and this one ends before it runs users' code or
    /// borrows the log again. All code keeps to that, so no caller further up has one either.
    #[inline(always)]
    #[allow(clippy::mut_from_ref, reason = "the caller vouches for exclusive use")]
    pub(super) unsafe fn hot_log(&self) -> &mut Log {
        debug_assert!(self.log.try_borrow_mut().is_ok());
        // SAFETY: passed on to the caller.
        unsafe { &mut *self.log.as_ptr() }
    }

    pub(crate) fn mode(&self) -> Mode {
        self.mode.get()
    }

    /// Starts a body, or with `Mode::Idle` ends the attempt.
    #[inline(always)]
    pub(super) fn enter(&self, mode: Mode) {
        self.mode.set(mode);
        self.began_lazily.set(mode == Mode::Lazy);
    }

    /// Whether there is a transaction to join. If so, a body is running when this returns.
    #[inline(always)]
    pub(super) fn join(&self) -> bool {
        match self.mode.get() {
            Mode::Idle => return false,
            mode if mode < Mode::Inferred => self.abandon_declaration(),
            _ => {}
        }
        true
    }

    /// Makes sure that the buffers are freed: when the thread exits, or now if it is exiting.
    pub(super) fn free_buffers_at_exit(&self) {
        struct Exit;

        impl Drop for Exit {
            fn drop(&mut self) {
                Thread::current().free_buffers();
            }
        }

        thread_local! {
            static EXIT: Exit = const { Exit };
        }

        // Loom drops its thread-locals itself.
        if !cfg!(stm_loom) && EXIT.try_with(|_| ()).is_err() {
            self.free_buffers();
        }
    }

    fn free_buffers(&self) {
        // `process::exit` runs destructors with a body still on the stack.
        if self.mode.get() == Mode::Idle {
            *self.log() = Log::new();
            self.garbage.borrow_mut().shrink_to_fit();
        }
    }
}
