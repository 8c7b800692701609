//! How an eager transaction's prelude names its cells.

use std::marker::PhantomData;
use std::thread::panicking;

use super::thread::{Mode, Thread};
use crate::log::{AtomicBits, Collection, Handle, Marks, Room};
use crate::storage::{AnyCell, TCell, is_inline, is_primitive};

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

/// How one run of a prelude is to declare its cells.
#[derive(Clone, Copy)]
pub(super) struct Pass {
    /// The mode that the body will run in.
    pub(super) mode: Mode,
    /// Reads keep their locks.
    pub(super) holds_reads: bool,
    /// The pass begins by collecting, rather than locking.
    pub(super) is_collecting: bool,
}

/// The read and write sets being declared, in one pass of a prelude. Cells are borrowed for `'d`.
///
/// Its address never reaches a function that is not inlined, so it lives in registers.
pub struct Sets<'d> {
    pass: Pass,
    /// Its room is always full, unless the pass began by collecting.
    collection: Collection,
    /// Invariant, so that `'d` cannot shrink.
    borrow: PhantomData<*mut &'d ()>,
}

impl<'d> Sets<'d> {
    /// # Safety
    ///
    /// The pass is beginning, and `'d` outlasts the attempt. If the mode is `Once` and reads are
    /// held it may end when the body starts: locks then keep the cells alive, and the attempt
    /// cannot turn lazy and commit.
    #[inline(always)]
    pub(super) unsafe fn new(pass: Pass) -> Self {
        let thread = Thread::current();
        let room = if pass.is_collecting {
            // SAFETY: the borrow ends here.
            unsafe { thread.hot_log() }.room_for_copies()
        } else {
            Room::NONE
        };
        Self { pass, collection: Collection::new(room), borrow: PhantomData }
    }

    /// Ends the pass. If it has collected throughout and nothing has changed, the body may start.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn seize(self) -> bool {
        let thread = Thread::current();
        // There is no unwinding out of a destructor that unwinding runs, so reads then need locks.
        if thread.mode.get() != Mode::Collecting || (self.collection.has_copies && panicking()) {
            return false;
        }
        // SAFETY: the collection is this pass's, and the borrow ends here.
        let is_ready = unsafe { thread.hot_log().seize_collected(self.collection) };
        if is_ready {
            thread.enter(self.pass.mode);
        }
        is_ready
    }

    /// Says that the sets cannot be known after all.
    #[inline]
    pub fn unknown(&mut self) {
        if self.pass.mode == Mode::Inferred {
            Thread::current().give_up_inference();
        }
    }

    /// Adds a cell whose values may or may not be `Copy`.
    #[inline(always)]
    pub(crate) fn cell<T: 'static>(&mut self, cell: &'d TCell<T>, access: Access) {
        // SAFETY: the flag is true only for boxed values and for `Copy` ones.
        unsafe { self.add(cell, access, !is_inline::<T>() || is_primitive::<T>()) };
    }

    #[inline(always)]
    pub(crate) fn copy_cell<T: Copy + 'static>(&mut self, cell: &'d TCell<T>, access: Access) {
        // SAFETY: the value is `Copy`.
        unsafe { self.add(cell, access, true) };
    }

    /// A value that cannot be copied is read in place instead, under a lock that is kept.
    ///
    /// # Safety
    ///
    /// `can_copy` implies that `T` is `Copy` or boxed.
    #[cfg_attr(not(debug_assertions), inline(always))]
    unsafe fn add<T: 'static>(&mut self, cell: &'d TCell<T>, access: Access, can_copy: bool) {
        let keeps_lock = access == Access::Read && (self.pass.holds_reads || !can_copy);
        let access = if keeps_lock { Access::Ensure } else { access };
        let thread = Thread::current();
        if access == Access::Read {
            self.collection.has_copies = true;
            if self.collection.room.is_full() {
                // SAFETY: the value can be copied, and since reads are not held, `'d` is long enough.
                self.collection.room = unsafe { copy_without_room(cell, self.collection.room) };
            } else {
                // SAFETY: likewise. If the pass has stopped collecting, the copy is never used.
                unsafe { self.collection.room.push(thread.hot_log().copy_cell(cell)) };
            }
            return;
        }
        if access != Access::Ensure && self.pass.is_collecting {
            // SAFETY: `can_copy` is right, and `'d` outlasts the collection.
            if unsafe { self.collection.add_direct(cell, can_copy) } {
                return;
            }
            if thread.mode.get() == Mode::Collecting {
                // SAFETY: `'d` outlasts the collection, and any access ends the collection first.
                return unsafe { thread.hot_log().collect_write(&mut self.collection, cell) };
            }
        }
        lock_declared(cell.untyped(), access.marks());
    }

    /// Adds an atomic. `handle` is given where there is one to be had.
    #[inline]
    pub(crate) fn atomic(
        &mut self,
        atomic: &'d dyn AtomicBits,
        handle: impl FnOnce() -> Option<Handle>,
        access: Access,
    ) {
        let mut marks = access.marks();
        marks.set(Marks::READ, access != Access::Write);
        if self.pass.holds_reads || panicking() {
            marks |= Marks::ENSURED;
        }
        let thread = Thread::current();
        if thread.is_locking() {
            // SAFETY: what `new` requires of `'d` is what the log requires.
            unsafe { thread.log().declare_atomic(atomic, handle(), marks) };
        }
    }
}

/// Locks a cell, if this pass takes locks. Returns whether it does.
#[cold]
fn lock_declared(cell: AnyCell<'_>, marks: Marks) -> bool {
    let thread = Thread::current();
    let is_locking = thread.is_locking();
    if is_locking {
        let mut log = thread.log();
        let found = log.find(cell.lock());
        let position = found.unwrap_or_else(|| log.lock_cell(cell, marks));
        *log.marks(position) |= marks;
    }
    is_locking
}

/// # Safety
///
/// As for `Log::copy_cell`, and `full` is the room that the last copy left.
#[cold]
unsafe fn copy_without_room<T>(cell: &TCell<T>, full: Room) -> Room {
    let thread = Thread::current();
    let mut room = Room::NONE;
    if thread.mode.get() == Mode::Collecting {
        let mut log = thread.log();
        // SAFETY: passed on to the caller, and the new room is not full.
        unsafe {
            room = log.more_room(full);
            room.push(log.copy_cell(cell));
        }
    } else if panicking() {
        lock_declared(cell.untyped(), Marks::ENSURED);
    } else if lock_declared(cell.untyped(), Marks::empty()) {
        let mut log = thread.log();
        // SAFETY: passed on to the caller.
        let copied = unsafe { log.copy_cell(cell) };
        log.push_copy(copied);
    }
    room
}
