//! Users' code that has to wait until the locks are free: wakers, destructors and hooks.
//!
//! Destructors run from one queue rather than recursively, so a long chain of cells does not
//! overflow the stack. A panic in any of them does not stop the rest, and the first is passed on.

use std::any::Any;
use std::mem::take;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use super::run::Site;
use super::thread::{Mode, Thread};
use crate::locks::give_way_after_parking;
use crate::log::Extras;
use crate::storage::{Boxed, Remains};

/// A body drops the values that it has overwritten once there are more than this, which bounds
/// the memory of a long loop. The rest wait, so their destructors run outside the transaction.
const DISCARDED_IN_BODY: usize = 8;
const KEPT_CAPACITY: usize = 256;

pub(super) type Panic = Box<dyn Any + Send>;

pub(super) enum Garbage {
    Value(Boxed),
    Hooks(Vec<Box<dyn FnOnce()>>),
    Block(Remains),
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

/// Frees a block whose last handle has gone, now or as soon as that is safe.
pub(crate) fn bury(remains: Remains) {
    let thread = Thread::current();
    thread.destroy(remains);
    thread.drop_garbage_if_idle();
}

/// Called while a lock is being released, when the log is in use.
fn bury_released(remains: Remains) {
    let thread = Thread::current();
    thread.push_garbage(Garbage::Block(remains));
    thread.drop_garbage_if_idle();
}

impl Thread {
    fn destroy(&self, remains: Remains) {
        if let Err(locked) = remains.destroy(|value| self.push_garbage(Garbage::Value(value))) {
            locked.wait_for_release(bury_released);
        }
    }

    fn push_garbage(&self, garbage: Garbage) {
        self.garbage.borrow_mut().push_back(garbage);
        self.has_garbage.set(true);
    }

    pub(super) fn drop_later(&self, hooks: Vec<Box<dyn FnOnce()>>) {
        if !hooks.is_empty() {
            self.push_garbage(Garbage::Hooks(hooks));
        }
    }

    fn drop_garbage_if_idle(&self) {
        if self.has_garbage.get() && self.mode.get() == Mode::Idle {
            let mut first = FirstPanic::default();
            self.drop_garbage(&mut first);
            self.free_buffers_at_exit();
            if let Some(panic) = first.0 {
                resume_unwind(panic);
            }
        }
    }

    fn drop_garbage(&self, first: &mut FirstPanic) {
        self.has_garbage.set(false);
        if self.is_dropping.replace(true) {
            return;
        }
        let next = || self.garbage.borrow_mut().pop_front();
        while let Some(garbage) = next() {
            match garbage {
                Garbage::Value(value) => first.catch(|| drop(value)),
                Garbage::Hooks(hooks) => {
                    hooks.into_iter().for_each(|hook| first.catch(|| drop(hook)))
                }
                Garbage::Block(remains) => self.destroy(remains),
            }
        }
        self.garbage.borrow_mut().shrink_to(KEPT_CAPACITY);
        self.has_garbage.set(false);
        self.is_dropping.set(false);
    }

    /// Inside a body, drops overwritten values if too many have piled up.
    #[inline]
    pub(super) fn shed_discarded(&self) {
        let next = || self.log().discarded.pop();
        if self.log().discarded.len() > DISCARDED_IN_BODY {
            while let Some(value) = next() {
                drop(value);
            }
        }
    }

    /// Runs what a finished attempt has left to do. The log is reset first, since any of it may
    /// start a transaction.
    pub(super) fn clean_up(&self, site: Option<&Site>, has_committed: bool) -> Option<Panic> {
        let mut log = self.log();
        if let Some(site) = site.filter(|_| log.extras.contains(Extras::DEMOTED)) {
            site.remember_lazy();
        }
        log.release_kept();
        log.discarded.drain(..).for_each(|value| self.push_garbage(Garbage::Value(value)));
        let (watchers, mut hooks) = (take(&mut log.watchers), take(&mut log.hooks));
        log.reset();
        drop(log);

        let mut first = FirstPanic::default();
        watchers.into_iter().for_each(|watcher| first.catch(move || watcher.raise()));
        if !has_committed {
            self.drop_later(take(&mut hooks));
        }
        self.drop_garbage(&mut first);
        hooks.into_iter().for_each(|hook| first.catch(hook));
        self.free_buffers_at_exit();
        give_way_after_parking();
        first.0
    }
}
