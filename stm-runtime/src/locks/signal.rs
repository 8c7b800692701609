//! Puts one thread or task to sleep until another raises it.

use std::sync::Arc;
use std::task::{Poll, Waker};
use std::time::Instant;

use crate::sync::{Condvar, Mutex};

#[derive(Default)]
struct Flags {
    raised: bool,
    /// A senior promoter wants the owner's locks.
    outranked: bool,
    task: Option<Waker>,
}

/// A raise that comes before the sleep is not lost: it ends the next sleep at once.
pub(crate) struct Signal {
    flags: Mutex<Flags>,
    changed: Condvar,
}

impl Signal {
    pub(crate) fn new() -> Arc<Self> {
        Arc::new(Self { flags: Mutex::new(Flags::default()), changed: Condvar::new() })
    }

    /// A signal that nobody sleeps on. Its first raise wakes `task`.
    pub(crate) fn waking(task: Waker) -> Arc<Self> {
        let flags = Flags { task: Some(task), ..Flags::default() };
        Arc::new(Self { flags: Mutex::new(flags), changed: Condvar::new() })
    }

    /// Runs the executor's code if a task is waiting.
    pub(crate) fn raise(&self) {
        let task = {
            let mut flags = self.flags.lock();
            flags.raised = true;
            flags.task.take()
        };
        self.changed.notify_all();
        if let Some(task) = task {
            task.wake();
        }
    }

    pub(super) fn outrank(&self) {
        self.flags.lock().outranked = true;
        self.raise();
    }

    pub(super) fn is_outranked(&self) -> bool {
        self.flags.lock().outranked
    }

    /// Sleeps until raised, or until the deadline if there is one.
    pub(crate) fn sleep(&self, deadline: Option<Instant>) {
        let mut flags = self.flags.lock();
        while !std::mem::take(&mut flags.raised) {
            match deadline {
                None => self.changed.wait(&mut flags),
                Some(deadline) if Instant::now() >= deadline => return,
                Some(deadline) => _ = self.changed.wait_until(&mut flags, deadline),
            }
        }
    }

    /// [`sleep`](Self::sleep) for a task.
    pub(crate) fn poll(&self, task: &Waker) -> Poll<()> {
        // Declared first, so that the executor's clone and drop run with the mutex free.
        let mut task = Some(task.clone());
        let mut flags = self.flags.lock();
        if std::mem::take(&mut flags.raised) {
            return Poll::Ready(());
        }
        std::mem::swap(&mut flags.task, &mut task);
        Poll::Pending
    }
}
