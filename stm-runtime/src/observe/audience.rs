//! Who observes a thread's transactions, and what they are told.

use std::cell::RefCell;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::RwLock;
use smallvec::SmallVec;

use super::Committed;
use super::caller::Function;
use super::footprint::Touch;
use crate::sync::undying_local;

/// It is called with none of the transaction's locks held, and must not start another.
pub(crate) trait Observer: Send + Sync {
    fn observe(&self, transaction: &Ended);
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Outcome {
    Commit(Committed),
    Abort,
}

/// An outermost transaction that has ended.
pub(crate) struct Ended {
    pub(crate) function: Function,
    pub(crate) outcome: Outcome,
    pub(crate) restarts: u64,
    pub(crate) blocked: Duration,
    pub(crate) has_turned_lazy: bool,
    /// In order of their items. There are none unless it has committed a write.
    pub(crate) touches: Vec<Touch>,
    /// It has committed a write, and touched too much to be noted.
    pub(crate) is_incomplete: bool,
}

static OF_ALL_THREADS: RwLock<Vec<Arc<dyn Observer>>> = RwLock::new(Vec::new());

undying_local! {
    static OF_THIS_THREAD: RefCell<Vec<Arc<dyn Observer>>> = RefCell::new(Vec::new());
}

/// The observers of one transaction, each once.
pub(super) struct Audience(SmallVec<[Arc<dyn Observer>; 2]>);

impl Audience {
    /// Returns nothing if there is nobody.
    pub(super) fn of_this_thread() -> Option<Self> {
        let mut audience = Self(SmallVec::new());
        OF_THIS_THREAD.with(|observers| audience.admit(&observers.borrow()));
        audience.admit(&OF_ALL_THREADS.read());
        (!audience.0.is_empty()).then_some(audience)
    }

    fn admit(&mut self, observers: &[Arc<dyn Observer>]) {
        for observer in observers {
            if !self.0.iter().any(|admitted| Arc::ptr_eq(admitted, observer)) {
                self.0.push(Arc::clone(observer));
            }
        }
    }

    pub(super) fn tell(&self, transaction: &Ended) {
        self.0.iter().for_each(|observer| observer.observe(transaction));
    }
}

/// Has an observer told of the transactions that this thread begins, until it is dropped there.
pub(crate) struct Attending(Arc<dyn Observer>);

impl Attending {
    pub(crate) fn this_thread(observer: Arc<dyn Observer>) -> Self {
        OF_THIS_THREAD.with(|observers| observers.borrow_mut().push(Arc::clone(&observer)));
        Self(observer)
    }
}

impl Drop for Attending {
    fn drop(&mut self) {
        OF_THIS_THREAD.with(|observers| remove_once(&mut observers.borrow_mut(), &self.0));
    }
}

pub(crate) fn attend_all_threads(observer: Arc<dyn Observer>) {
    OF_ALL_THREADS.write().push(observer);
}

/// Undoes one [`attend_all_threads`].
pub(crate) fn leave_all_threads(observer: &Arc<dyn Observer>) {
    remove_once(&mut OF_ALL_THREADS.write(), observer);
}

fn remove_once(observers: &mut Vec<Arc<dyn Observer>>, observer: &Arc<dyn Observer>) {
    if let Some(position) = observers.iter().position(|other| Arc::ptr_eq(other, observer)) {
        observers.remove(position);
    }
    // A thread's list has no destructor, so an empty one must own nothing.
    observers.shrink_to_fit();
}
