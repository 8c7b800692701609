//! How an eager transaction's prelude names its cells.

use std::marker::PhantomData;

use super::thread::{Mode, Thread};
use crate::log::{AtomicBits, Handle, Marks};
use crate::storage::{TCell, is_inline, is_primitive};

/// What a body may do with a cell.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Access {
    /// Read it.
    Read,
    /// Read it, and keep others from changing it.
    Ensure,
    /// Write it without reading it.
    Write,
    /// Read and write it.
    Update,
}

impl Access {
    #[inline]
    fn marks(self) -> Marks {
        match self {
            Self::Read => Marks::empty(),
            Self::Ensure => Marks::ENSURED,
            Self::Write | Self::Update => Marks::WRITABLE,
        }
    }
}

/// The read and write sets being declared. Cells are borrowed for `'d`.
pub struct Sets<'d> {
    /// Reads keep their locks.
    holds_reads: bool,
    can_turn_lazy: bool,
    /// Invariant, so that `'d` cannot shrink, and tied to the thread.
    borrow: PhantomData<*mut &'d ()>,
}

impl<'d> Sets<'d> {
    /// # Safety
    ///
    /// `'d` outlasts the attempt. If `mode` is `Once` and reads are held it may end when the body
    /// starts: locks then keep the cells alive, and the attempt cannot turn lazy and commit.
    #[inline]
    pub(super) unsafe fn new(mode: Mode, holds_reads: bool) -> Self {
        Self { holds_reads, can_turn_lazy: mode == Mode::Inferred, borrow: PhantomData }
    }

    /// Says that the sets cannot be known after all.
    #[inline]
    pub fn unknown(&mut self) {
        if self.can_turn_lazy {
            Thread::with(Thread::give_up_inference);
        }
    }

    /// Adds a cell whose values may or may not be `Copy`.
    #[inline(always)]
    pub(crate) fn cell<T: 'static>(&mut self, cell: &'d TCell<T>, access: Access) {
        // SAFETY: the flag is true only for boxed values and for `Copy` ones.
        unsafe { self.add(cell, access, !is_inline::<T>() || is_primitive::<T>()) };
    }

    #[inline(always)]
    pub(crate) fn copy_cell<T: Copy>(&mut self, cell: &'d TCell<T>, access: Access) {
        // SAFETY: the value is `Copy`.
        unsafe { self.add(cell, access, true) };
    }

    /// A value that cannot be copied is read in place instead, under a lock that is kept.
    ///
    /// # Safety
    ///
    /// `can_copy` implies that `T` is `Copy` or boxed.
    #[inline(always)]
    unsafe fn add<T>(&mut self, cell: &'d TCell<T>, access: Access, can_copy: bool) {
        let keeps_lock = access == Access::Read && (self.holds_reads || !can_copy);
        let access = if keeps_lock { Access::Ensure } else { access };
        Thread::with(|thread| match (thread.mode.get(), access) {
            // SAFETY: the value can be copied, and since reads are not held, `'d` is long enough.
            (Mode::Collecting, Access::Read) => unsafe { thread.log().copy_cell(cell) },
            // SAFETY: `'d` outlasts the collection, and no access reaches the log in this mode.
            (Mode::Collecting, Access::Write | Access::Update) => unsafe {
                thread.log().collect_write(cell);
            },
            // SAFETY: as for the first arm.
            _ => unsafe { add_locked(thread, cell, access) },
        });
    }

    /// Adds an atomic. `handle` is given where there is one to be had.
    pub(crate) fn atomic(
        &mut self,
        atomic: &'d dyn AtomicBits,
        handle: impl FnOnce() -> Option<Handle>,
        access: Access,
    ) {
        let mut marks = access.marks();
        marks.set(Marks::READ, access != Access::Write);
        if self.holds_reads {
            marks |= Marks::ENSURED;
        }
        Thread::with(|thread| {
            if thread.is_locking() {
                // SAFETY: what `new` requires of `'d` is what the log requires.
                unsafe { thread.log().declare_atomic(atomic, handle(), marks) };
            }
        });
    }
}

/// # Safety
///
/// For `Access::Read`, as for `Log::copy_cell`.
#[cold]
unsafe fn add_locked<T>(thread: &Thread, cell: &TCell<T>, access: Access) {
    if !thread.is_locking() {
        return;
    }
    let mut log = thread.log();
    let found = log.find(cell.lock());
    let position = found.unwrap_or_else(|| log.lock_cell(cell.erased(), Marks::empty()));
    *log.marks(position) |= access.marks();
    if access == Access::Read {
        // SAFETY: passed on to the caller.
        unsafe { log.copy_cell(cell) };
    }
}

impl Thread {
    /// Whether declarations take locks now. If they do not yet, asks for another pass that does.
    fn is_locking(&self) -> bool {
        if self.mode.get() == Mode::Collecting {
            self.log().forget_collected();
            self.mode.set(Mode::NeedsLocks);
        }
        self.mode.get() == Mode::Locking
    }
}
