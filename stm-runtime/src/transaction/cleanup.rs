//! Users' code that has to wait until the locks are free: wakers, destructors and hooks.
//!
//! A panic in any of it does not stop the rest, and the first is passed on.

use std::any::Any;
use std::cell::{Cell, RefCell};
use std::mem::swap;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use super::ending::Panic;
use super::thread::Thread;
use crate::locks::give_way_after_parking;
use crate::observe;
use crate::raw::{Boxed, Dispose, Remains, trim};

/// How many values may be in the middle of being dropped, each by the one before. The next waits
/// for the innermost of them to finish, so that a long chain of cells cannot overflow the stack.
const DEEPEST_DROP: usize = 8;

enum Item {
    Value(Boxed),
    Block(Box<Remains>),
    Other(Box<dyn Any>),
}

/// What is to be dropped as soon as no transaction is running.
pub(super) struct Garbage {
    items: RefCell<Vec<Item>>,
    depth: Cell<usize>,
}

#[derive(Default)]
struct FirstPanic(Option<Panic>);

impl FirstPanic {
    fn catch(&mut self, users_code: impl FnOnce()) {
        let Err(panic) = catch_unwind(AssertUnwindSafe(users_code)) else { return };
        if self.0.is_none() {
            self.0 = Some(panic);
        } else {
            // Even a payload's destructor can panic.
            self.catch(Box::new(|| drop(panic)) as Box<dyn FnOnce()>);
        }
    }
}

impl Garbage {
    pub(super) const fn new() -> Self {
        Self { items: RefCell::new(Vec::new()), depth: Cell::new(0) }
    }

    fn add(&self, item: Item) {
        self.items.borrow_mut().push(item);
    }

    /// The caller sees to it that a clean-up follows.
    pub(super) fn add_other(&self, other: impl Any) {
        self.add(Item::Other(Box::new(other)));
    }

    /// Frees a block and adds its values, or leaves that to whoever releases its last lock.
    #[inline]
    fn destroy(&self, remains: Remains) {
        fn resume(remains: Remains) {
            // A log may be in use further up, so this goes no further than the queue.
            let thread = Thread::current();
            thread.garbage.add(Item::Block(Box::new(remains)));
            drop_garbage_soon(&thread);
        }

        if let Err(locked) = remains.destroy(|value| self.add(Item::Value(value))) {
            locked.wait_for_release(resume);
        }
    }

    #[inline]
    fn is_empty(&self) -> bool {
        self.items.borrow().is_empty()
    }

    fn drop_all(&self, first: &mut FirstPanic) {
        if self.is_empty() || self.depth.get() == DEEPEST_DROP {
            return;
        }
        self.depth.update(|depth| depth + 1);
        // Taken out, so that a destructor which drops a cell runs only that cell's destructors.
        let mut batch = self.items.take();
        while !batch.is_empty() {
            for item in batch.drain(..) {
                match item {
                    Item::Value(value) => first.catch(|| drop(value)),
                    Item::Other(other) => first.catch(|| drop(other)),
                    Item::Block(remains) => first.catch(|| self.destroy(*remains)),
                }
            }
            trim(&mut batch);
            swap(&mut batch, &mut self.items.borrow_mut());
        }
        self.depth.update(|depth| depth - 1);
    }
}

/// Drops a block's values at once, or if a transaction is running, when that ends.
pub(crate) struct AfterTransaction;

impl Dispose for AfterTransaction {
    fn dispose(remains: Remains) {
        observe::cells_died(&remains);
        let thread = Thread::current();
        thread.garbage.destroy(remains);
        if !thread.garbage.is_empty() {
            drop_garbage_soon(&thread);
        }
    }
}

fn drop_garbage_soon(thread: &Thread) {
    if !thread.is_idle() {
        return thread.log.request_cleanup();
    }
    let mut first = FirstPanic::default();
    thread.garbage.drop_all(&mut first);
    free_buffers_at_exit(thread);
    if let Some(panic) = first.0 {
        resume_unwind(panic);
    }
}

pub(super) struct Hook {
    /// When it was registered, by the log's clock.
    time: u64,
    run: Box<dyn FnOnce()>,
}

/// Takes back the hooks from the time `start` on. Registering them has asked for a clean-up.
pub(super) fn cancel_hooks(thread: &Thread, start: u64) {
    while let Some(hook) = thread.hooks.borrow_mut().pop_if(|hook| hook.time >= start) {
        thread.garbage.add_other(hook);
    }
}

pub(crate) fn on_commit(hook: impl FnOnce() + 'static) {
    let thread = Thread::current();
    if thread.is_idle() {
        return hook();
    }
    let hook = Box::new(hook);
    super::locate::join(&thread);
    thread.hooks.borrow_mut().push(Hook { time: thread.log.tick(), run: hook });
    thread.log.request_cleanup();
}

/// Runs what a finished attempt has left to do, any of which may start a transaction.
#[inline(never)]
pub(super) fn clean_up(thread: &Thread) -> Option<Panic> {
    let watchers = thread.log.clean_up(|value| thread.garbage.add(Item::Value(value)));
    let hooks = thread.hooks.take();
    thread.restore_defaults();
    let mut first = FirstPanic::default();
    if !watchers.is_empty() || !hooks.is_empty() || !thread.garbage.is_empty() {
        watchers.into_iter().for_each(|watcher| first.catch(move || watcher.raise()));
        thread.garbage.drop_all(&mut first);
        hooks.into_iter().for_each(|hook| first.catch(hook.run));
    }
    free_buffers_at_exit(thread);
    give_way_after_parking();
    first.0
}

/// Makes sure that the buffers are freed: when the thread exits, or now if it is exiting.
fn free_buffers_at_exit(thread: &Thread) {
    struct Exit;

    impl Drop for Exit {
        fn drop(&mut self) {
            free_buffers(&Thread::current());
        }
    }

    thread_local! {
        static EXIT: Exit = const { Exit };
    }

    // Loom drops its thread-locals itself.
    if !cfg!(stm_loom) && EXIT.try_with(|_| ()).is_err() {
        free_buffers(thread);
    }
}

fn free_buffers(thread: &Thread) {
    // `process::exit` runs destructors with a body still on the stack.
    if thread.is_idle() {
        thread.log.free_buffers();
        thread.noted_reads.free();
        thread.garbage.items.borrow_mut().shrink_to_fit();
    }
}
