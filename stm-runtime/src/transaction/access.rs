//! Reading and writing cells. Outside a transaction, each call starts one of its own.

use std::ptr::NonNull;

use super::declare::Access;
use super::run::{single, single_begun_by, single_rerunnable};
use super::thread::{Mode, Thread};
use super::undeclared::can_unwind;
use crate::locks::LockWord;
use crate::log::{Copied, Extras, Marks};
use crate::storage::{Boxed, TCell, is_inline, is_word};

/// Where a running body finds a cell's value.
enum Source<T> {
    Locked(Target),
    Copy(*const T),
}

/// Where a running body keeps what it writes to a cell.
#[derive(Clone, Copy)]
enum Target {
    Entry(usize),
    Direct(usize),
}

/// What the search for a cell found, when no shortcut applied.
enum Found {
    Entry(usize),
    Copy(*const Copied),
    NoTransaction,
}

/// `extra` is empty, or `ENSURED`.
#[inline(always)]
pub(crate) fn read<T: Clone + 'static>(cell: &TCell<T>, extra: Marks) -> T {
    #[inline(never)]
    fn outside<T: Clone + 'static>(cell: &TCell<T>) -> T {
        single_rerunnable(|sets| sets.cell(cell, Access::Read), || read(cell, Marks::empty()))
    }

    let thread = Thread::current();
    match thread.source(cell, extra) {
        // SAFETY: the source is this cell's.
        Some(source) => unsafe { thread.inspect(source, cell, T::clone) },
        None => outside(cell),
    }
}

#[inline(always)]
pub(crate) fn with<T: 'static, R>(cell: &TCell<T>, inspect: impl FnOnce(&T) -> R) -> R {
    #[inline(never)]
    fn outside<T: 'static, R>(cell: &TCell<T>, inspect: impl FnOnce(&T) -> R) -> R {
        let begin = |thread: &Thread| {
            thread.mode.set(Mode::Single);
            thread.log().lock_cell(cell.erased(), Marks::empty());
        };
        single_begun_by(begin, || with(cell, inspect))
    }

    let thread = Thread::current();
    match thread.source(cell, Marks::empty()) {
        // SAFETY: the source is this cell's.
        Some(source) => unsafe { thread.inspect(source, cell, inspect) },
        None => outside(cell, inspect),
    }
}

#[inline(always)]
pub(crate) fn write<T: Send + Sync + 'static>(cell: &TCell<T>, value: T) {
    #[inline(never)]
    fn outside<T: Send + Sync + 'static>(cell: &TCell<T>, value: T) {
        single(|sets| sets.cell(cell, Access::Write), || write(cell, value));
    }

    let thread = Thread::current();
    match thread.target(cell, false) {
        // SAFETY: the target is this cell's.
        Some(target) => unsafe { thread.store(target, value) },
        None => outside(cell, value),
    }
}

#[inline(always)]
pub(crate) fn modify<T, R>(cell: &TCell<T>, change: impl FnOnce(&mut T) -> R) -> R
where
    T: Clone + Send + Sync + 'static,
{
    #[inline(never)]
    fn outside<T, R>(cell: &TCell<T>, change: impl FnOnce(&mut T) -> R) -> R
    where
        T: Clone + Send + Sync + 'static,
    {
        single(|sets| sets.cell(cell, Access::Update), || modify(cell, change))
    }

    let thread = Thread::current();
    let Some(target) = thread.target(cell, true) else { return outside(cell, change) };
    if !is_inline::<T>()
        && let Target::Entry(position) = target
        && let Some(boxed) = thread.lend(position)
    {
        // SAFETY: the box is unpublished and unborrowed, and while the entry is `LENT` no access
        // is given its pending value.
        let result = change(unsafe { &mut *Boxed::value::<T>(boxed) });
        *thread.log().marks(position) -= Marks::LENT | Marks::BORROWED;
        return result;
    }
    // SAFETY: the target is this cell's.
    let mut value = unsafe { thread.inspect(Source::Locked(target), cell, T::clone) };
    let result = change(&mut value);
    match target {
        // SAFETY: the borrow ends here.
        Target::Direct(index) if !unsafe { thread.hot_log() }.is_direct(index, cell) => {
            write_spilled(cell, value)
        }
        // SAFETY: it still is, since entries stay put while a body runs.
        _ => unsafe { thread.store(target, value) },
    }
    result
}

/// A `modify` closure has done something that made its cell's slot an entry.
#[cold]
fn write_spilled<T: Send + Sync + 'static>(cell: &TCell<T>, value: T) {
    write(cell, value);
}

impl Thread {
    /// Finds a cell for reading, unless there is no transaction.
    #[inline(always)]
    fn source<T>(&self, cell: &TCell<T>, extra: Marks) -> Option<Source<T>> {
        // SAFETY: the borrow is not used after `search` begins.
        let log = unsafe { self.hot_log() };
        if self.mode.get() == Mode::Lazy {
            // SAFETY: the cell is borrowed.
            return Some(Source::Locked(Target::Entry(unsafe {
                log.find_or_lock(cell.erased(), log.read_marks | extra)
            })));
        }
        if let Some(copy) = extra.is_empty().then(|| log.next_copy(cell)).flatten() {
            return Some(Source::Copy(copy));
        }
        if is_inline::<T>()
            && let Some(index) = log.find_direct(cell)
        {
            return Some(Source::Locked(Target::Direct(index)));
        }
        match self.search(cell.erased(), extra | Marks::READ) {
            Found::Entry(position) => Some(Source::Locked(Target::Entry(position))),
            // SAFETY: the copy is this cell's.
            Found::Copy(copy) => Some(Source::Copy(unsafe { (*copy).value() })),
            Found::NoTransaction => None,
        }
    }

    /// Finds a cell for writing, unless there is no transaction.
    #[inline(always)]
    fn target<T>(&self, cell: &TCell<T>, is_read: bool) -> Option<Target> {
        // SAFETY: the borrow is not used after `search` begins.
        let log = unsafe { self.hot_log() };
        if self.mode.get() == Mode::Lazy {
            let marks = if is_read { log.read_marks } else { Marks::empty() };
            // SAFETY: the cell is borrowed.
            return Some(Target::Entry(unsafe { log.find_or_lock(cell.erased(), marks) }));
        }
        if is_inline::<T>()
            && let Some(index) = log.find_direct(cell)
        {
            return Some(Target::Direct(index));
        }
        let read = if is_read { Marks::READ } else { Marks::empty() };
        match self.search(cell.erased(), read | Marks::WRITABLE) {
            Found::Entry(position) => Some(Target::Entry(position)),
            Found::Copy(_) | Found::NoTransaction => None,
        }
    }

    /// The general way to a live cell. `wanted` says what for: `READ`, `ENSURED` or `WRITABLE`.
    #[inline(never)]
    fn search(&self, cell: NonNull<LockWord>, wanted: Marks) -> Found {
        if !self.join() {
            return Found::NoTransaction;
        }
        // SAFETY: both callers have the cell borrowed.
        let word = unsafe { cell.as_ref() };
        let mut log = self.log();
        let marks = if wanted.contains(Marks::READ) { wanted | log.read_marks } else { wanted };
        let found = log.find(word);
        let is_eager = self.mode.get() < Mode::Irrevocable;
        let is_declared = match found {
            Some(position) => log.marks(position).contains(marks & Marks::WRITABLE),
            None if is_eager
                && marks == Marks::READ
                && let Some(copy) = log.find_copy(word) =>
            {
                return Found::Copy(copy);
            }
            None => false,
        };
        drop(log);
        if is_eager && !is_declared {
            self.leave_sets();
        }
        let position = found.or_else(|| self.log().find(word)).unwrap_or_else(|| {
            self.lock_as_needed(word.key(), |log| log.lock_cell(cell, Marks::WRITABLE))
        });
        *self.log().marks(position) |= marks;
        Found::Entry(position)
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
                    Source::Copy(copy) => copy.read(),
                }
            });
        }
        let (mut borrowed, direct_copy) = (None, &mut std::mem::MaybeUninit::uninit());
        let view = match source {
            Source::Copy(copy) => copy,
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
