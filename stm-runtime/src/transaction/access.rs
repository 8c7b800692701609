//! Reading and writing cells. Outside a transaction, each call starts one of its own.

use super::declare::Access;
use super::locate::{Source, Target};
use super::run::{single, single_begun_by, single_rerunnable};
use super::thread::{Mode, Thread};
use super::undeclared::can_unwind;
use crate::log::{Extras, Marks};
use crate::storage::{Boxed, TCell, is_inline, is_word};

/// `extra` is empty, or `ENSURED`.
#[inline(always)]
pub(crate) fn read<T: Clone + 'static>(cell: &TCell<T>, extra: Marks) -> T {
    #[inline(never)]
    fn without_shortcut<T: Clone + 'static>(cell: &TCell<T>, extra: Marks) -> T {
        let thread = Thread::current();
        match thread.search_source(cell, extra) {
            // SAFETY: the source is this cell's.
            Some(source) => unsafe { thread.inspect(source, cell, T::clone) },
            None => single_rerunnable(
                |sets| sets.cell(cell, Access::Read),
                || read(cell, Marks::empty()),
            ),
        }
    }

    let thread = Thread::current();
    match thread.source(cell, extra) {
        // SAFETY: the source is this cell's.
        Some(source) => unsafe { thread.inspect(source, cell, T::clone) },
        None => thread.detour(|| without_shortcut(cell, extra)),
    }
}

#[inline(always)]
pub(crate) fn with<T: 'static, R>(cell: &TCell<T>, inspect: impl FnOnce(&T) -> R) -> R {
    #[inline(never)]
    fn without_shortcut<T: 'static, R>(cell: &TCell<T>, inspect: impl FnOnce(&T) -> R) -> R {
        let thread = Thread::current();
        let begin = |thread: &Thread| {
            thread.mode.set(Mode::Single);
            thread.log().lock_cell(cell.erased(), Marks::empty());
        };
        match thread.search_source(cell, Marks::empty()) {
            // SAFETY: the source is this cell's.
            Some(source) => unsafe { thread.inspect(source, cell, inspect) },
            None => single_begun_by(begin, || with(cell, inspect)),
        }
    }

    let thread = Thread::current();
    match thread.source(cell, Marks::empty()) {
        // SAFETY: the source is this cell's.
        Some(source) => unsafe { thread.inspect(source, cell, inspect) },
        None => thread.detour(|| without_shortcut(cell, inspect)),
    }
}

#[inline(always)]
pub(crate) fn write<T: Send + Sync + 'static>(cell: &TCell<T>, value: T) {
    let thread = Thread::current();
    match thread.target(cell, false) {
        // SAFETY: the target is this cell's.
        Some(target) => unsafe { thread.store(target, value) },
        None => thread.detour(|| write_without_shortcut(cell, value)),
    }
}

#[inline(never)]
fn write_without_shortcut<T: Send + Sync + 'static>(cell: &TCell<T>, value: T) {
    let thread = Thread::current();
    match thread.search_target(cell, false) {
        // SAFETY: the target is this cell's.
        Some(target) => unsafe { thread.store(target, value) },
        None => single(|sets| sets.cell(cell, Access::Write), || write(cell, value)),
    }
}

#[inline(always)]
pub(crate) fn modify<T, R>(cell: &TCell<T>, change: impl FnOnce(&mut T) -> R) -> R
where
    T: Clone + Send + Sync + 'static,
{
    #[inline(never)]
    fn without_shortcut<T, R>(cell: &TCell<T>, change: impl FnOnce(&mut T) -> R) -> R
    where
        T: Clone + Send + Sync + 'static,
    {
        let thread = Thread::current();
        match thread.search_target(cell, true) {
            // SAFETY: the target is this cell's.
            Some(target) => unsafe { thread.modify(target, cell, change) },
            None => single(|sets| sets.cell(cell, Access::Update), || modify(cell, change)),
        }
    }

    let thread = Thread::current();
    match thread.target(cell, true) {
        // SAFETY: the target is this cell's.
        Some(target) => unsafe { thread.modify(target, cell, change) },
        None => thread.detour(|| without_shortcut(cell, change)),
    }
}

impl Thread {
    /// # Safety
    ///
    /// `target` is that of `cell`.
    #[inline(always)]
    unsafe fn modify<T, R>(
        &self,
        target: Target,
        cell: &TCell<T>,
        change: impl FnOnce(&mut T) -> R,
    ) -> R
    where
        T: Clone + Send + Sync + 'static,
    {
        if !is_inline::<T>()
            && let Target::Entry(position) = target
            && let Some(boxed) = self.lend(position)
        {
            // SAFETY: the box is unpublished and unborrowed, and while the entry is `LENT` no
            // access is given its pending value.
            let result = change(unsafe { &mut *Boxed::value::<T>(boxed) });
            *self.log().marks(position) -= Marks::LENT | Marks::BORROWED;
            return result;
        }
        // SAFETY: passed on to the caller.
        let mut value = unsafe { self.inspect(Source::Locked(target), cell, T::clone) };
        let result = change(&mut value);
        // SAFETY: the borrow of the log ends at once. Entries stay put while a body runs, so the
        // target is still the cell's unless the closure has had a slot spilled.
        unsafe {
            match target {
                Target::Direct(index) if !self.hot_log().is_direct(index, cell) => {
                    self.detour(|| write_without_shortcut(cell, value));
                }
                _ => self.store(target, value),
            }
        }
        result
    }

    /// # Safety
    ///
    /// `source` is that of `cell`.
    #[inline(always)]
    unsafe fn inspect<T: 'static, R>(
        &self,
        source: Source<T>,
        cell: &TCell<T>,
        inspect: impl FnOnce(&T) -> R,
    ) -> R {
        if is_word::<T>() {
            // SAFETY: the source is the cell's, and a word is `Copy`.
            return inspect(&unsafe {
                match source {
                    Source::Locked(Target::Entry(position)) => {
                        self.hot_log().read_word(position, cell)
                    }
                    Source::Locked(Target::Direct(index)) => {
                        self.hot_log().read_direct(index, cell)
                    }
                    Source::Settled(value) => value.read(),
                }
            });
        }
        let (mut borrowed, direct_copy) = (None, &mut std::mem::MaybeUninit::uninit());
        let view = match source {
            Source::Settled(value) => value,
            Source::Locked(Target::Direct(index)) => {
                // SAFETY: the slot is the cell's.
                direct_copy.write(unsafe { self.hot_log().read_direct(index, cell) })
            }
            // SAFETY: the entry is the cell's.
            Source::Locked(Target::Entry(position)) => match unsafe {
                self.hot_log().borrow_pending::<T>(position)
            } {
                Some((pending, before)) if is_inline::<T>() || !before.contains(Marks::LENT) => {
                    borrowed = (!before.contains(Marks::BORROWED)).then_some(position);
                    pending
                }
                lent => {
                    if lent.is_some() {
                        self.reenter_lent();
                    }
                    // SAFETY: the entry holds the lock.
                    unsafe { cell.committed() }
                }
            },
        };
        // SAFETY: until the body ends the snapshot does not change, and the lock guards a committed
        // value. A pending one is marked. A panic leaves the mark, which only keeps it for longer.
        let result = inspect(unsafe { &*view });
        if let Some(position) = borrowed {
            *self.log().marks(position) -= Marks::BORROWED;
        }
        result
    }

    /// # Safety
    ///
    /// `target` is that of a `TCell<T>`.
    #[inline(always)]
    unsafe fn store<T: Send + Sync + 'static>(&self, target: Target, value: T) {
        // SAFETY: passed on to the caller. No borrow of the log outlasts its call.
        unsafe {
            match target {
                Target::Direct(index) => self.hot_log().write_direct(index, value),
                Target::Entry(position) if is_inline::<T>() => {
                    self.hot_log().write_inline(position, value)
                }
                Target::Entry(position) => self.write_boxed(position, Boxed::new(value)),
            }
        }
    }

    /// # Safety
    ///
    /// `position` is the entry of a cell that holds this type of value, boxed.
    unsafe fn write_boxed(&self, position: usize, value: Boxed) {
        if self.log().marks(position).contains(Marks::LENT) {
            self.reenter_lent();
        }
        // SAFETY: passed on to the caller.
        unsafe { self.log().write_boxed(position, value) };
        self.shed_discarded();
    }

    /// Working in place bets that the closure leaves its own cell alone. Losing takes a rerun.
    fn lend(&self, position: usize) -> Option<*mut ()> {
        let mut log = self.log();
        let can_rerun = !matches!(self.mode.get(), Mode::Single | Mode::Irrevocable);
        let may_lend = can_rerun && !log.extras.contains(Extras::CLONING) && can_unwind();
        may_lend.then(|| log.lend(position)).flatten()
    }
}
