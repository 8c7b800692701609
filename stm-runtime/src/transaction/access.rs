//! Reading and writing cells. Outside a transaction, each call starts one of its own.

use super::declare::Access;
use super::locate::{Source, Target};
use super::run::{single, single_begun_by, single_rerunnable};
use super::thread::{Mode, Thread};
use super::undeclared::can_unwind;
use crate::log::{Extras, Marks};
use crate::storage::{Boxed, TCell, is_inline, is_word};

/// `extra` is empty, or `ENSURED`.
#[cfg_attr(not(debug_assertions), inline(always))]
pub(crate) fn read<T: Clone + 'static>(cell: &TCell<T>, extra: Marks) -> T {
    #[inline(never)]
    fn without_shortcut<T: Clone + 'static>(cell: &TCell<T>, extra: Marks) -> T {
        let thread = Thread::current();
        match thread.search_source(cell, extra) {
            // SAFETY: the source is this cell's.
            Some(source) => unsafe { thread.inspect(source, cell, T::clone) },
            None => {
                // A large value would be copied many times on its way out as a result.
                let mut value = None;
                single_rerunnable(
                    |sets| sets.cell(cell, Access::Read),
                    || value = Some(read(cell, Marks::empty())),
                );
                value.expect("the body has run")
            }
        }
    }

    let thread = Thread::current();
    match thread.source(cell, extra) {
        // SAFETY: the value stays as it is. Cloning here lets it go straight to the caller.
        Some(Source::Settled(value)) if !is_word::<T>() => unsafe { &*value }.clone(),
        // SAFETY: the source is this cell's.
        Some(source) => unsafe { thread.inspect(source, cell, T::clone) },
        None => thread.detour(|| without_shortcut(cell, extra)),
    }
}

#[cfg_attr(not(debug_assertions), inline(always))]
pub(crate) fn with<T: 'static, R>(cell: &TCell<T>, inspect: impl FnOnce(&T) -> R) -> R {
    #[inline(never)]
    fn without_shortcut<T: 'static, R>(cell: &TCell<T>, inspect: impl FnOnce(&T) -> R) -> R {
        let thread = Thread::current();
        let begin = |thread: &Thread| {
            thread.mode.set(Mode::Single);
            thread.log().lock_cell(cell.untyped(), Marks::empty());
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

#[cfg_attr(not(debug_assertions), inline(always))]
pub(crate) fn write<T: Send + Sync + 'static>(cell: &TCell<T>, value: T) {
    if const { is_inline::<T>() } {
        // SAFETY: the target is this cell's.
        write_by(
            cell,
            #[inline(always)]
            move |thread, target| unsafe { thread.store_inline(target, value) },
        );
    } else {
        // Boxing first keeps a large value from being copied down the stack.
        let value = Boxed::new(value);
        // SAFETY: the target is this cell's.
        write_by(cell, move |thread, target| unsafe { thread.store_boxed(target, value) });
    }
}

/// Calls `store` with the cell's target.
#[inline(always)]
fn write_by<T: 'static>(cell: &TCell<T>, store: impl FnOnce(&Thread, Target)) {
    #[inline(never)]
    fn without_shortcut<T: 'static>(cell: &TCell<T>, store: impl FnOnce(&Thread, Target)) {
        let thread = Thread::current();
        match thread.search_target(cell, false) {
            Some(target) => store(thread, target),
            None => single(|sets| sets.cell(cell, Access::Write), || write_by(cell, store)),
        }
    }

    let thread = Thread::current();
    match thread.target(cell, false) {
        Some(target) => store(thread, target),
        None => thread.detour(|| without_shortcut(cell, store)),
    }
}

/// A `modify` closure has had its cell's slot spilled into an entry.
#[cold]
fn write_after_spill<T: Send + Sync + 'static>(cell: &TCell<T>, value: T) {
    write(cell, value);
}

#[cfg_attr(not(debug_assertions), inline(always))]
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
    #[cfg_attr(not(debug_assertions), inline(always))]
    unsafe fn modify<T, R>(
        &self,
        target: Target,
        cell: &TCell<T>,
        change: impl FnOnce(&mut T) -> R,
    ) -> R
    where
        T: Clone + Send + Sync + 'static,
    {
        if const { is_inline::<T>() } {
            // SAFETY: passed on to the caller.
            let mut value = unsafe { self.inspect(Source::Locked(target), cell, T::clone) };
            let result = change(&mut value);
            // SAFETY: the borrow of the log ends at once. Entries stay put while a body runs, so
            // the target is still the cell's unless the closure has had a slot spilled.
            unsafe {
                match target {
                    Target::Direct(index) if !self.hot_log().is_direct(index, cell) => {
                        self.detour(|| write_after_spill(cell, value));
                    }
                    _ => self.store_inline(target, value),
                }
            }
            result
        } else {
            // SAFETY: passed on to the caller.
            unsafe { self.modify_boxed(target, cell, change) }
        }
    }

    /// # Safety
    ///
    /// `target` is that of `cell`, whose values are boxed.
    unsafe fn modify_boxed<T, R>(
        &self,
        target: Target,
        cell: &TCell<T>,
        change: impl FnOnce(&mut T) -> R,
    ) -> R
    where
        T: Clone + Send + Sync + 'static,
    {
        let (position, mut clone) = (target.entry(), None);
        let boxed = self.lend(position).unwrap_or_else(|| {
            // SAFETY: passed on to the caller.
            let boxed = unsafe {
                self.inspect(Source::Locked(target), cell, |value| Boxed::new(value.clone()))
            };
            clone.insert(boxed).as_raw()
        });
        // SAFETY: the box is unpublished. Either it is a fresh clone, or it is unborrowed, and
        // while its entry is `LENT` no access is given it.
        let result = change(unsafe { &mut *Boxed::value::<T>(boxed) });
        match clone {
            // SAFETY: entries stay put while a body runs, so the target is still the cell's.
            Some(clone) => unsafe { self.store_boxed(target, clone) },
            None => *self.log().marks(position) -= Marks::LENT | Marks::BORROWED,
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
        if const { is_inline::<T>() } {
            // SAFETY: passed on to the caller.
            if let Some(copy) = unsafe { self.copy_out(&source, cell) } {
                return inspect(&copy);
            }
        }
        let mut borrowed = None;
        let view = match source {
            Source::Settled(value) => value,
            // SAFETY: the entry is the cell's.
            Source::Locked(target) => match unsafe {
                self.hot_log().borrow_pending::<T>(target.entry())
            } {
                Some((pending, before)) if is_inline::<T>() || !before.contains(Marks::LENT) => {
                    borrowed = (!before.contains(Marks::BORROWED)).then_some(target.entry());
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

    /// The value itself, if it is known to be `Copy` and its place may change under a borrow.
    ///
    /// # Safety
    ///
    /// `source` is that of `cell`, whose values are inline.
    #[inline(always)]
    unsafe fn copy_out<T: 'static>(&self, source: &Source<T>, cell: &TCell<T>) -> Option<T> {
        // SAFETY: passed on to the caller. Words are `Copy`, and so is whatever has a slot.
        unsafe {
            match *source {
                Source::Locked(Target::Direct(index)) => {
                    Some(self.hot_log().read_direct(index, cell))
                }
                _ if !is_word::<T>() => None,
                Source::Locked(Target::Entry(position)) => {
                    Some(self.hot_log().read_word(position, cell))
                }
                Source::Settled(value) => Some(value.read()),
            }
        }
    }

    /// # Safety
    ///
    /// `target` is that of a `TCell<T>`, whose values are inline.
    #[inline(always)]
    unsafe fn store_inline<T: 'static>(&self, target: Target, value: T) {
        // SAFETY: passed on to the caller. Neither call runs users' code.
        unsafe {
            match target {
                Target::Direct(index) => self.hot_log().write_direct(index, value),
                Target::Entry(position) => self.hot_log().write_inline(position, value),
            }
        }
    }

    /// # Safety
    ///
    /// `target` is that of a cell that holds this type of value, boxed.
    unsafe fn store_boxed(&self, target: Target, value: Boxed) {
        let position = target.entry();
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
