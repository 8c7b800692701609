//! The cells that an eager transaction has declared as read, for its body's reads to be checked.

use std::cell::{Cell, RefCell};

use crate::raw::{AnyCell, List};

pub(super) struct NotedReads {
    cells: RefCell<List<usize>>,
    /// Bodies mostly read in the order of declaration, so this is likely the next one wanted.
    next: Cell<usize>,
}

impl NotedReads {
    pub(super) const fn new() -> Self {
        Self { cells: RefCell::new(List::new()), next: Cell::new(0) }
    }

    #[inline]
    pub(super) fn is_empty(&self) -> bool {
        self.cells.borrow().is_empty()
    }

    /// Returns how many there were before.
    #[inline]
    pub(super) fn add(&self, cell: AnyCell<'_>) -> usize {
        self.cells.borrow_mut().push(cell.key())
    }

    #[inline(always)]
    pub(super) fn contains(&self, cell: AnyCell<'_>) -> bool {
        let position = self.cells.borrow_mut().find_near(cell.key(), self.next.get());
        position.inspect(|position| self.next.set(position + 1)).is_some()
    }

    #[inline]
    pub(super) fn clear(&self) {
        if !self.is_empty() {
            self.cells.borrow_mut().clear();
            self.next.set(0);
        }
    }

    pub(super) fn free(&self) {
        self.cells.borrow_mut().free();
    }
}
