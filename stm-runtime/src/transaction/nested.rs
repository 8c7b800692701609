//! A transaction that starts inside another, and joins it.
//!
//! Joining only counts the depth. A savepoint is made at the first write, since until then there
//! is nothing to undo.

use std::cell::{Cell, RefCell};
use std::mem::ManuallyDrop;

use super::reads::update_peeking;
use super::thread::{Running, Scope, Thread};
use crate::raw::{Local, Mark, Read, trim};

/// How far the transaction had got before the first write at some depth.
struct Savepoint {
    depth: u32,
    log: Mark,
    hooks: usize,
}

pub(super) struct Savepoints {
    /// How many transactions are open inside the outermost. Each takes stack, so it cannot wrap.
    depth: Cell<u32>,
    /// The depth of the last savepoint, or 0.
    saved_depth: Cell<u32>,
    stack: RefCell<Vec<Savepoint>>,
}

impl Savepoints {
    pub(super) const fn new() -> Self {
        Self { depth: Cell::new(0), saved_depth: Cell::new(0), stack: RefCell::new(Vec::new()) }
    }

    #[inline]
    pub(super) fn depth(&self) -> u32 {
        self.depth.get()
    }

    /// Call before anything that the innermost transaction may have to undo. Returns its depth.
    #[inline]
    pub(super) fn before_write(&self, thread: &Thread) -> u32 {
        let depth = self.depth.get();
        if self.saved_depth.get() != depth {
            self.push(Savepoint {
                depth,
                log: thread.log.mark(),
                hooks: thread.hooks.borrow().len(),
            });
        }
        depth
    }

    #[inline]
    fn push(&self, savepoint: Savepoint) {
        self.saved_depth.set(savepoint.depth);
        self.stack.borrow_mut().push(savepoint);
    }

    #[inline]
    fn pop(&self) -> Savepoint {
        let mut stack = self.stack.borrow_mut();
        let savepoint = stack.pop().expect("there is a savepoint");
        self.saved_depth.set(stack.last().map_or(0, |outer| outer.depth));
        if stack.is_empty() {
            trim(&mut stack);
        }
        savepoint
    }

    pub(super) fn clear(&self) {
        self.depth.set(0);
        self.saved_depth.set(0);
        self.stack.borrow_mut().clear();
    }

    pub(super) fn free(&self) {
        self.stack.take();
    }
}

/// An open inner transaction. Dropping it, as a panic does, undoes its writes.
pub(super) struct Nested {
    thread: Local<Thread>,
    outer_depth: u32,
}

impl Nested {
    /// Joins the transaction that is running, if one is.
    #[inline]
    pub(super) fn enter(is_opaque: bool) -> Option<Self> {
        let thread = Thread::current();
        if thread.is_idle() {
            return None;
        }
        if is_opaque {
            thread.may_lend.set(false);
        }
        let outer_depth = thread.savepoints.depth.get();
        thread.savepoints.depth.set(outer_depth + 1);
        Some(Self { thread, outer_depth })
    }

    #[inline]
    pub(super) fn leave(self, has_failed: bool) {
        let nested = ManuallyDrop::new(self);
        let savepoints = &nested.thread.savepoints;
        savepoints.depth.set(nested.outer_depth);
        if savepoints.saved_depth.get() > nested.outer_depth {
            if has_failed { roll_back(&nested.thread) } else { merge(&nested.thread) }
        }
    }
}

impl Drop for Nested {
    #[inline]
    fn drop(&mut self) {
        #[cold]
        fn unwind(outer_depth: u32) {
            Nested { thread: Thread::current(), outer_depth }.leave(true);
        }

        unwind(self.outer_depth);
    }
}

/// Makes the inner writes the outer transaction's.
#[inline(never)]
fn merge(thread: &Thread) {
    let savepoints = &thread.savepoints;
    let (savepoint, depth) = (savepoints.pop(), savepoints.depth());
    thread.log.merge(savepoint.log, depth);
    if savepoints.saved_depth.get() != depth {
        savepoints.push(Savepoint { depth, ..savepoint });
    }
}

#[inline(never)]
fn roll_back(thread: &Thread) {
    let savepoint = thread.savepoints.pop();
    thread.log.roll_back(savepoint.log);
    // Registering them has asked for a clean-up.
    thread
        .hooks
        .borrow_mut()
        .drain(savepoint.hooks..)
        .for_each(|hook| thread.garbage.add_other(hook));
}

/// Tightens the rules for accesses, until it is dropped.
pub(super) struct Scoped(Scope);

impl Scoped {
    fn enter(tighten: impl FnOnce(&Thread, Scope) -> Scope) -> Self {
        let thread = Thread::current();
        let outer = thread.scope.get();
        thread.scope.set(tighten(&thread, outer));
        update_peeking(&thread);
        Self(outer)
    }

    pub(super) fn serializable() -> Self {
        Self::enter(|thread, outer| match thread.running.get() {
            Running::Snapshot => outer,
            _ => Scope { read: Read::Ensured, ..outer },
        })
    }

    pub(super) fn read_only() -> Self {
        Self::enter(|_, outer| Scope { is_read_only: true, ..outer })
    }
}

impl Drop for Scoped {
    fn drop(&mut self) {
        let thread = Thread::current();
        thread.scope.set(self.0);
        update_peeking(&thread);
    }
}
