//! What a log leaves for its caller to do once the locks are free, since it runs users' code.

#![forbid(unsafe_code)]

use std::cell::{Cell, RefCell};
use std::sync::Arc;

use crate::locks::{self, Signal};
use crate::raw::{Boxed, trim};

pub(crate) struct Leftovers {
    /// A clean-up has been asked for.
    pub(super) is_due: Cell<bool>,
    /// Values to drop.
    pub(super) values: RefCell<Vec<Boxed>>,
    /// Waiters to wake.
    watchers: RefCell<Vec<Arc<Signal>>>,
}

impl Leftovers {
    pub(super) const fn new() -> Self {
        // The first clean-up arranges for the buffers to be freed when the thread exits. Loom does
        // that itself, and its threads' few transactions should take the routine way.
        let is_due = Cell::new(!cfg!(stm_loom));
        Self { is_due, values: RefCell::new(Vec::new()), watchers: RefCell::new(Vec::new()) }
    }

    /// Lets go of a share, at once if there is no destructor to run.
    #[inline(always)]
    pub(super) fn add(&self, share: Option<Boxed>) {
        #[inline(never)]
        fn add(leftovers: &Leftovers, share: Boxed) {
            if share.small_size().is_none() {
                leftovers.values.borrow_mut().push(share);
                leftovers.is_due.set(true);
            }
        }

        share.into_iter().for_each(|share| add(self, share));
    }

    /// Adds those who wait for a write under the lock that has `key`.
    #[cold]
    pub(super) fn add_watchers(&self, key: usize) {
        self.watchers.borrow_mut().append(&mut locks::take_watchers(key));
        self.is_due.set(true);
    }

    #[inline]
    pub(crate) fn value_count(&self) -> usize {
        self.values.borrow().len()
    }

    #[inline]
    pub(crate) fn pop_value(&self) -> Option<Boxed> {
        self.values.borrow_mut().pop()
    }

    /// Passes the values to `dispose`, and returns the waiters.
    #[inline]
    pub(super) fn take(&self, dispose: impl FnMut(Boxed)) -> Vec<Arc<Signal>> {
        let mut values = self.values.borrow_mut();
        if !values.is_empty() {
            values.drain(..).for_each(dispose);
        }
        trim(&mut values);
        self.is_due.set(false);
        self.watchers.take()
    }
}
