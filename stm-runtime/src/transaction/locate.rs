//! Finding where a running body keeps a cell: by an inlined shortcut, or else by a search.
//!
//! Each path stores `began_lazily` back unchanged. The compiler forgets it at every call and
//! atomic, and once reminded, it drops the other kind of shortcut from a body altogether.

use super::thread::{Mode, Thread};
use crate::log::{Copied, Marks};
use crate::storage::{AnyCell, TCell, is_inline};

/// Where a body finds a cell's value.
pub(super) enum Source<T> {
    Locked(Target),
    /// A copy, or a committed value under its lock. It stays as it is until the body ends.
    Settled(*const T),
}

/// Where a body keeps what it writes to a cell.
#[derive(Clone, Copy)]
pub(super) enum Target {
    Entry(usize),
    Direct(usize),
}

impl Target {
    /// The position, for a target that cannot be a slot.
    #[inline]
    pub(super) fn entry(self) -> usize {
        match self {
            Self::Entry(position) => position,
            Self::Direct(_) => unreachable!("a value in a slot is copied, not borrowed"),
        }
    }
}

enum Found {
    Entry(usize),
    Copy(*const Copied),
}

impl Thread {
    /// The shortcuts for reading. `extra` is empty, or `ENSURED`.
    #[inline(always)]
    pub(super) fn source<T>(&self, cell: &TCell<T>, extra: Marks) -> Option<Source<T>> {
        // SAFETY: nothing here runs users' code or borrows the log again.
        let log = unsafe { self.hot_log() };
        if self.began_lazily.get() {
            let entry = log.find_or_lock(cell.untyped(), log.read_marks | extra);
            self.began_lazily.set(true);
            return Some(if entry.is_new {
                // SAFETY: the entry holds the lock.
                Source::Settled(unsafe { cell.committed() })
            } else {
                Source::Locked(Target::Entry(entry.position))
            });
        }
        if extra.is_empty()
            && let Some(copy) = log.next_copy(cell)
        {
            return Some(Source::Settled(copy));
        }
        if is_inline::<T>()
            && let Some(index) = log.find_direct(cell)
        {
            return Some(Source::Locked(Target::Direct(index)));
        }
        None
    }

    /// The shortcuts for writing.
    #[inline(always)]
    pub(super) fn target<T>(&self, cell: &TCell<T>, is_read: bool) -> Option<Target> {
        // SAFETY: nothing here runs users' code or borrows the log again.
        let log = unsafe { self.hot_log() };
        if self.began_lazily.get() {
            let marks = if is_read { log.read_marks } else { Marks::empty() };
            let position = log.find_or_lock(cell.untyped(), marks).position;
            self.began_lazily.set(true);
            return Some(Target::Entry(position));
        }
        if is_inline::<T>() { log.find_direct(cell).map(Target::Direct) } else { None }
    }

    /// Makes an access that has no shortcut.
    #[inline(always)]
    pub(super) fn detour<R>(&self, access: impl FnOnce() -> R) -> R {
        std::hint::cold_path();
        let result = access();
        self.began_lazily.set(false);
        result
    }

    /// For when [`source`](Self::source) has failed. Finds nothing if there is no transaction.
    #[inline(always)]
    pub(super) fn search_source<T>(&self, cell: &TCell<T>, extra: Marks) -> Option<Source<T>> {
        self.join().then(|| match self.search(cell.untyped(), extra | Marks::READ) {
            Found::Entry(position) => Source::Locked(Target::Entry(position)),
            // SAFETY: the copy is this cell's.
            Found::Copy(copy) => Source::Settled(unsafe { (*copy).value() }),
        })
    }

    /// For when [`target`](Self::target) has failed. Finds nothing if there is no transaction.
    #[inline(always)]
    pub(super) fn search_target<T>(&self, cell: &TCell<T>, is_read: bool) -> Option<Target> {
        let read = if is_read { Marks::READ } else { Marks::empty() };
        self.join().then(|| match self.search(cell.untyped(), read | Marks::WRITABLE) {
            Found::Entry(position) => Target::Entry(position),
            Found::Copy(_) => unreachable!("a copy is found only for a plain read"),
        })
    }

    /// `wanted` says what the cell is for: `READ`, `ENSURED` or `WRITABLE`.
    #[inline(never)]
    fn search(&self, cell: AnyCell<'_>, wanted: Marks) -> Found {
        let word = cell.lock();
        let mut log = self.log();
        let marks = if wanted.contains(Marks::READ) { wanted | log.read_marks } else { wanted };
        let found = log.find(word);
        let is_eager = self.mode.get() < Mode::Irrevocable;
        if found.is_none()
            && is_eager
            && marks == Marks::READ
            && let Some(copy) = log.find_copy(word)
        {
            return Found::Copy(copy);
        }
        let is_declared =
            found.is_some_and(|position| log.marks(position).contains(marks & Marks::WRITABLE));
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
}
