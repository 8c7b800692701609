//! The primitives of a loom build.
//!
//! Loom replays executions, so nothing may depend on an address: locks are ordered, and atomics
//! given their locks, by first appearance.

use std::cell::RefCell;
use std::collections::HashMap;
use std::ops::{Deref, DerefMut};
use std::rc::Rc;
use std::time::Instant;

pub(crate) use loom::sync::atomic::{self, AtomicU64, AtomicUsize, fence};

use super::Ordering;

/// Bookkeeping that loom does not see. All of a model's threads run on one real thread.
#[derive(Default)]
struct Execution {
    locks: usize,
    threads: usize,
    buckets: HashMap<usize, usize>,
    shadows: HashMap<usize, Rc<atomic::AtomicPtr<()>>>,
    retired: Vec<epoch::Retired>,
}

std::thread_local! {
    static EXECUTION: RefCell<Execution> = RefCell::default();
}

/// Starts an execution. Call it first in every model: a global that another thread created would
/// synchronise that thread with all later users.
pub fn begin_execution() {
    EXECUTION.take();
    crate::locks::create_globals();
    crate::transaction::create_globals();
}

fn next(counter: impl FnOnce(&mut Execution) -> &mut usize) -> usize {
    EXECUTION.with_borrow_mut(|execution| {
        let counter = counter(execution);
        *counter += 1;
        *counter - 1
    })
}

pub(crate) fn thread_index() -> usize {
    loom::thread_local! {
        static INDEX: usize = next(|execution| &mut execution.threads);
    }
    INDEX.with(|index| *index)
}

pub(crate) fn bucket_of(address: usize, buckets: usize) -> usize {
    if buckets == 1 {
        return 0;
    }
    EXECUTION.with_borrow_mut(|execution| {
        let fresh = execution.buckets.len();
        *execution.buckets.entry(address).or_insert(fresh) % buckets
    })
}

pub(crate) fn fence_after_rmw(needed: impl FnOnce() -> bool) {
    if needed() {
        fence(Ordering::SeqCst);
    }
}

/// Loom keeps a `SeqCst` load from going stale only past `SeqCst` stores, and an initial value is
/// not one. This wrapper and the next store theirs again.
pub(crate) struct LockAtomic {
    atomic: AtomicU64,
    serial: usize,
}

impl LockAtomic {
    pub(crate) fn new(value: u64) -> Self {
        let atomic = AtomicU64::new(value);
        atomic.store(value, Ordering::SeqCst);
        Self { atomic, serial: next(|execution| &mut execution.locks) }
    }
}

impl Deref for LockAtomic {
    type Target = AtomicU64;

    fn deref(&self) -> &AtomicU64 {
        &self.atomic
    }
}

pub(crate) fn claim_order(lock: &LockAtomic) -> usize {
    lock.serial
}

pub(crate) struct AtomicPtr<T>(atomic::AtomicPtr<T>);

impl<T> AtomicPtr<T> {
    pub(crate) fn new(value: *mut T) -> Self {
        let atomic = atomic::AtomicPtr::new(value);
        atomic.store(value, Ordering::SeqCst);
        Self(atomic)
    }
}

impl<T> Deref for AtomicPtr<T> {
    type Target = atomic::AtomicPtr<T>;

    fn deref(&self) -> &Self::Target {
        &self.0
    }
}

/// Real memory, since values are borrowed in place, shadowed by an atomic that loom can see.
#[repr(transparent)]
pub(crate) struct ValueWord(std::sync::atomic::AtomicPtr<()>);

impl ValueWord {
    fn address(&self) -> usize {
        std::ptr::from_ref(self).addr()
    }

    fn shadow(&self) -> Rc<atomic::AtomicPtr<()>> {
        EXECUTION.with_borrow(|execution| Rc::clone(&execution.shadows[&self.address()]))
    }

    pub(crate) fn initialise(&self, word: *mut ()) {
        self.0.store(word, Ordering::Relaxed);
        let shadow = Rc::new(atomic::AtomicPtr::new(word));
        EXECUTION.with_borrow_mut(|execution| execution.shadows.insert(self.address(), shadow));
    }

    pub(crate) fn load(&self, order: Ordering) -> *mut () {
        self.shadow().load(order)
    }

    pub(crate) fn store(&self, word: *mut (), order: Ordering) {
        self.shadow().store(word, order);
        self.0.store(word, Ordering::Relaxed);
    }

    pub(crate) fn note_plain_read(&self) {
        // SAFETY: loom's unsynchronised load touches no memory; it fails the model on a race.
        unsafe { self.shadow().unsync_load() };
    }
}

/// Loom's mutex behind parking_lot's interface.
pub(crate) struct Mutex<T>(loom::sync::Mutex<T>);

pub(crate) struct MutexGuard<'a, T>(Option<loom::sync::MutexGuard<'a, T>>);

impl<T> Mutex<T> {
    pub(crate) fn new(value: T) -> Self {
        Self(loom::sync::Mutex::new(value))
    }

    pub(crate) fn lock(&self) -> MutexGuard<'_, T> {
        MutexGuard(Some(self.0.lock().unwrap()))
    }
}

impl<T> Deref for MutexGuard<'_, T> {
    type Target = T;

    fn deref(&self) -> &T {
        self.0.as_ref().unwrap()
    }
}

impl<T> DerefMut for MutexGuard<'_, T> {
    fn deref_mut(&mut self) -> &mut T {
        self.0.as_mut().unwrap()
    }
}

pub(crate) struct Condvar(loom::sync::Condvar);

impl Condvar {
    pub(crate) fn new() -> Self {
        Self(loom::sync::Condvar::new())
    }

    pub(crate) fn wait<T>(&self, guard: &mut MutexGuard<'_, T>) {
        guard.0 = Some(self.0.wait(guard.0.take().unwrap()).unwrap());
    }

    /// Loom has no time, so nothing times out.
    pub(crate) fn wait_until<T>(&self, guard: &mut MutexGuard<'_, T>, _: Instant) -> bool {
        self.wait(guard);
        false
    }

    pub(crate) fn notify_all(&self) {
        self.0.notify_all();
    }
}

/// Crossbeam's epochs are not modelled: retired memory lasts until the next execution.
pub(crate) mod epoch {
    use std::alloc::{Layout, dealloc};
    use std::ptr::NonNull;

    pub(super) struct Retired(NonNull<u8>, Layout);

    impl Drop for Retired {
        fn drop(&mut self) {
            // SAFETY: `free_later`'s caller vouches for the memory, and its execution is over.
            unsafe { dealloc(self.0.as_ptr(), self.1) };
        }
    }

    pub(crate) fn pinned<R>(peek: impl FnOnce() -> R) -> R {
        peek()
    }

    /// # Safety
    ///
    /// As for the real function.
    pub(crate) unsafe fn free_later(memory: NonNull<u8>, layout: Layout) {
        super::EXECUTION
            .with_borrow_mut(|execution| execution.retired.push(Retired(memory, layout)));
    }
}

macro_rules! global {
    ($(#[$attribute:meta])* static $name:ident: [$element:ty; $len:expr] = [$value:expr; _];) => {
        loom::lazy_static! { static ref $name: [$element; $len] = std::array::from_fn(|_| $value); }
    };
    ($(#[$attribute:meta])* static $name:ident: $type:ty = $value:expr;) => {
        loom::lazy_static! { static ref $name: $type = $value; }
    };
}
pub(crate) use global;

macro_rules! undying_local {
    (static $name:ident: $type:ty = $value:expr;) => {
        loom::thread_local! { static $name: Box<$type> = Box::new($value); }
    };
}
pub(crate) use undying_local;

macro_rules! const_fn {
    ($($function:tt)*) => { $($function)* };
}
pub(crate) use const_fn;

macro_rules! array_of {
    ($value:expr) => {
        std::array::from_fn(|_| $value)
    };
}
pub(crate) use array_of;
