//! The primitives of a loom build.
//!
//! Loom replays executions, so nothing may depend on an address: locks are ordered, and atomics
//! given their locks, by first appearance.

use std::any::Any;
use std::cell::RefCell;
use std::collections::HashMap;
use std::ops::{Deref, DerefMut};
use std::time::Instant;

pub(crate) use loom::sync::atomic::{self, AtomicU64, AtomicUsize};

use super::Ordering;

/// Bookkeeping that loom does not see. All of a model's threads run on one real thread.
#[derive(Default)]
struct Execution {
    locks: usize,
    threads: usize,
    buckets: HashMap<usize, usize>,
    values: HashMap<usize, loom::cell::Cell<()>>,
    allocations: Vec<Box<dyn Any>>,
}

std::thread_local! {
    static EXECUTION: RefCell<Execution> = RefCell::default();
}

pub(crate) fn forget_last_execution() {
    EXECUTION.take();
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

/// Values are borrowed in real memory, so each has a shadow on which loom can see a race.
pub(crate) mod trace {
    use loom::cell::Cell;

    use super::EXECUTION;

    fn shadow(value: *mut (), access: impl FnOnce(&Cell<()>)) {
        EXECUTION.with_borrow(|execution| {
            access(execution.values.get(&value.addr()).expect("a value is used after its drop"));
        });
    }

    pub(crate) fn create(value: *mut ()) {
        EXECUTION.with_borrow_mut(|execution| execution.values.insert(value.addr(), Cell::new(())));
    }

    pub(crate) fn read(value: *mut ()) {
        shadow(value, Cell::get);
    }

    pub(crate) fn overwrite(value: *mut ()) {
        shadow(value, |shadow| shadow.set(()));
    }

    pub(crate) fn destroy(value: *mut ()) {
        overwrite(value);
        EXECUTION.with_borrow_mut(|execution| execution.values.remove(&value.addr()));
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

/// Crossbeam's epochs are not modelled: an allocation lasts until the next execution.
pub(crate) mod epoch {
    use std::ptr::NonNull;
    use std::rc::Rc;

    pub(crate) fn allocate<T: 'static>(value: T) -> NonNull<T> {
        let value = Rc::new(value);
        let pointer = NonNull::from(&*value);
        super::EXECUTION.with_borrow_mut(|execution| execution.allocations.push(Box::new(value)));
        pointer
    }

    pub(crate) struct Guard;

    pub(crate) fn pin() -> Guard {
        Guard
    }

    /// # Safety
    ///
    /// As for the real function.
    pub(crate) unsafe fn free_later<T>(_: NonNull<T>) {}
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

pub(crate) type UndyingKey<T> = loom::thread::LocalKey<Box<T>>;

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
