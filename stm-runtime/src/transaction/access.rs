//! Reading and writing cells. Outside a transaction, each call starts one of its own.

use super::declare::Access;
use super::run::{single, single_begun_by, single_rerunnable};
use super::thread::{Mode, Thread};
use super::undeclared::can_unwind;
use crate::log::{Extras, Marks};
use crate::storage::{Boxed, TCell, is_inline, is_primitive};

/// `extra` is empty, or `ENSURED`.
#[inline(always)]
pub(crate) fn read<T: Clone + 'static>(cell: &TCell<T>, extra: Marks) -> T {
    #[inline(never)]
    fn outside<T: Clone + 'static>(cell: &TCell<T>) -> T {
        let body = || Thread::with(|thread| thread.inspect(cell, Marks::empty(), T::clone));
        single_rerunnable(|sets| sets.cell(cell, Access::Read), body)
    }

    Thread::with(
        |thread| if thread.join() { thread.inspect(cell, extra, T::clone) } else { outside(cell) },
    )
}

#[inline(always)]
pub(crate) fn with<T: 'static, R>(cell: &TCell<T>, inspect: impl FnOnce(&T) -> R) -> R {
    #[inline(never)]
    fn outside<T: 'static, R>(cell: &TCell<T>, inspect: impl FnOnce(&T) -> R) -> R {
        let begin = |thread: &Thread| {
            thread.mode.set(Mode::Single);
            thread.log().lock_cell(cell.erased(), Marks::empty());
        };
        single_begun_by(begin, || {
            Thread::with(|thread| thread.inspect(cell, Marks::empty(), inspect))
        })
    }

    Thread::with(|thread| {
        if thread.join() {
            thread.inspect(cell, Marks::empty(), inspect)
        } else {
            outside(cell, inspect)
        }
    })
}

#[inline(always)]
pub(crate) fn write<T: Send + Sync + 'static>(cell: &TCell<T>, value: T) {
    Thread::with(|thread| {
        if thread.join() {
            thread.write(cell, value);
        } else {
            update_outside(cell, |thread| thread.write(cell, value));
        }
    });
}

#[inline(always)]
pub(crate) fn modify<T, R>(cell: &TCell<T>, change: impl FnOnce(&mut T) -> R) -> R
where
    T: Clone + Send + Sync + 'static,
{
    Thread::with(|thread| {
        if thread.join() {
            thread.modify(cell, change)
        } else {
            update_outside(cell, |thread| thread.modify(cell, change))
        }
    })
}

#[inline(never)]
fn update_outside<T: 'static, R>(cell: &TCell<T>, update: impl FnOnce(&Thread) -> R) -> R {
    single(|sets| sets.cell(cell, Access::Update), || Thread::with(update))
}

/// All of these need a running body.
impl Thread {
    #[inline(always)]
    fn inspect<T: 'static, R>(
        &self,
        cell: &TCell<T>,
        extra: Marks,
        inspect: impl FnOnce(&T) -> R,
    ) -> R {
        let mut log = self.log();
        let marks = log.read_marks | extra;
        let position = match log.find(cell.lock()) {
            Some(position) => position,
            None if self.mode.get() == Mode::Lazy => log.lock_cell(cell.erased(), Marks::WRITABLE),
            None => {
                let copy = if marks.contains(Marks::ENSURED) { None } else { log.copy_of(cell) };
                drop(log);
                if let Some(copy) = copy {
                    // SAFETY: the snapshot is valid, and does not change until the body has ended.
                    return inspect(unsafe { &*copy });
                }
                let position = self.admit(cell);
                log = self.log();
                position
            }
        };
        *log.marks(position) |= marks;
        drop(log);
        // SAFETY: the entry was found or made for this cell.
        unsafe { self.inspect_entry(position, cell, inspect) }
    }

    /// # Safety
    ///
    /// `position` is the entry of `cell`.
    #[inline(always)]
    unsafe fn inspect_entry<T: 'static, R>(
        &self,
        position: usize,
        cell: &TCell<T>,
        inspect: impl FnOnce(&T) -> R,
    ) -> R {
        let mut log = self.log();
        // SAFETY: passed on to the caller.
        let view = unsafe { log.view(position, cell) };
        if is_inline::<T>() && is_primitive::<T>() {
            drop(log);
            // SAFETY: the view is valid now, and a primitive is `Copy`.
            return inspect(&unsafe { view.read() });
        }
        let before = *log.marks(position);
        *log.marks(position) |= Marks::BORROWED;
        drop(log);
        if !is_inline::<T>() && before.contains(Marks::LENT) {
            self.reenter_lent();
            // SAFETY: the entry holds the lock until the body has ended.
            return inspect(unsafe { &*cell.committed() });
        }
        // SAFETY: a committed value is guarded by the lock, and a pending one by the mark. A panic
        // leaves the mark set, which only keeps old values for longer.
        let result = inspect(unsafe { &*view });
        self.log().marks(position).set(Marks::BORROWED, before.contains(Marks::BORROWED));
        result
    }

    #[inline(always)]
    fn write<T: Send + Sync + 'static>(&self, cell: &TCell<T>, value: T) {
        let position = self.writable_entry(cell);
        // SAFETY: the entry was found or made for this cell.
        unsafe { self.write_entry(position, value) };
    }

    /// # Safety
    ///
    /// `position` is the entry of a `TCell<T>`.
    #[inline(always)]
    unsafe fn write_entry<T: Send + Sync + 'static>(&self, position: usize, value: T) {
        if is_inline::<T>() {
            // SAFETY: passed on to the caller.
            unsafe { self.log().write_inline(position, value) };
            return;
        }
        if self.log().marks(position).contains(Marks::LENT) {
            self.reenter_lent();
        }
        let value = Boxed::new(value);
        // SAFETY: passed on to the caller.
        unsafe { self.log().write_boxed(position, value) };
        self.shed_discarded();
    }

    #[inline(always)]
    fn modify<T, R>(&self, cell: &TCell<T>, change: impl FnOnce(&mut T) -> R) -> R
    where
        T: Clone + Send + Sync + 'static,
    {
        let position = self.writable_entry(cell);
        let mut log = self.log();
        let marks = log.read_marks;
        *log.marks(position) |= marks;
        let lent = (!is_inline::<T>() && self.may_lend(log.extras)).then(|| log.lend(position));
        drop(log);
        if let Some(boxed) = lent.flatten() {
            // SAFETY: the box is unpublished and unborrowed, and while the entry is `LENT` no
            // access is given its pending value.
            let result = change(unsafe { &mut *Boxed::value::<T>(boxed.as_ptr()) });
            *self.log().marks(position) -= Marks::LENT | Marks::BORROWED;
            return result;
        }
        // SAFETY: the entry was found or made for this cell, and entries stay put during a body.
        let mut value = unsafe { self.inspect_entry(position, cell, T::clone) };
        let result = change(&mut value);
        // SAFETY: as above.
        unsafe { self.write_entry(position, value) };
        result
    }

    /// Working in place bets that the closure leaves its own cell alone. Losing takes a rerun.
    fn may_lend(&self, extras: Extras) -> bool {
        let can_rerun = !matches!(self.mode.get(), Mode::Single | Mode::Irrevocable);
        can_rerun && !extras.contains(Extras::CLONING) && can_unwind()
    }

    #[inline(always)]
    fn writable_entry<T>(&self, cell: &TCell<T>) -> usize {
        let mut log = self.log();
        match log.find(cell.lock()) {
            Some(position) if log.marks(position).contains(Marks::WRITABLE) => position,
            None if self.mode.get() == Mode::Lazy => log.lock_cell(cell.erased(), Marks::WRITABLE),
            _ => {
                drop(log);
                self.admit(cell)
            }
        }
    }

    /// Finds or makes a writable entry for a cell that the sets do not cover.
    #[cold]
    fn admit<T>(&self, cell: &TCell<T>) -> usize {
        if self.mode.get() < Mode::Irrevocable {
            self.leave_sets();
        }
        let found = self.log().find(cell.lock());
        found.unwrap_or_else(|| {
            self.lock_as_needed(cell.lock().key(), |log| {
                log.lock_cell(cell.erased(), Marks::WRITABLE)
            })
        })
    }
}
