//! Plain atomics in a transaction.
//!
//! An atomic has no room for a lock, so it uses a *stripe*: a per-thread lock from a table keyed
//! by address. A stripe is an entry like any other, and goes through the same promotion. Loads
//! acquire and stores release, which is the model that robust snapshot isolation is defined on.

use std::ptr::NonNull;
use std::sync::Arc;

use super::entry::Entry;
use super::index::Index;
use super::{Extras, KEPT_CAPACITY, Log, Marks};
use crate::locks::{SlotWord, State};
use crate::sync::{self, global};

const STRIPE_COUNT: usize = sync::capacity(1024, 4);

global! {
    static STRIPES: [SlotWord; STRIPE_COUNT] = [SlotWord::new(); _];
}

fn stripe_of(address: usize) -> &'static SlotWord {
    &STRIPES[sync::bucket_of(address, STRIPE_COUNT)]
}

/// An atomic of any width. Only this crate can name the trait, so these are never users' code.
pub trait AtomicBits: Send + Sync + 'static {
    /// An acquire load.
    fn load_bits(&self) -> u64;
    /// A release store.
    fn store_bits(&self, bits: u64);
}

/// Keeps an atomic alive for as long as the log uses it.
pub enum Handle {
    /// It lives for ever.
    Static(&'static dyn AtomicBits),
    /// It lives as long as this.
    Shared(Arc<dyn AtomicBits>),
}

impl Handle {
    fn atomic(&self) -> NonNull<dyn AtomicBits> {
        match self {
            Self::Static(atomic) => NonNull::from(*atomic),
            Self::Shared(atomic) => NonNull::from(&**atomic),
        }
    }
}

struct Plain {
    atomic: NonNull<dyn AtomicBits>,
    /// Missing only for one that an eager transaction has declared and not yet written.
    handle: Option<Handle>,
    /// The position of its stripe's entry, while a lazy body runs.
    stripe: usize,
    /// The stripe's state when this was first locked.
    stripe_state: State,
    /// `WRITABLE` and `ENSURED`, as declared, and `READ` once its value is wanted.
    marks: Marks,
    seen: Option<u64>,
    pending: Option<u64>,
}

impl Plain {
    fn key(&self) -> usize {
        self.atomic.addr().get()
    }

    fn atomic(&self) -> &dyn AtomicBits {
        // SAFETY: a handle keeps it alive, or else the borrow that `declare_atomic` requires.
        unsafe { self.atomic.as_ref() }
    }
}

struct Write {
    position: usize,
    bits: u64,
    previous: Option<u64>,
}

pub(super) struct Atomics {
    touched: Vec<Plain>,
    index: Index,
    /// Every write, in program order: plain readers may see each one.
    writes: Vec<Write>,
}

impl Atomics {
    pub(super) const fn new() -> Self {
        Self { touched: Vec::new(), index: Index::new(), writes: Vec::new() }
    }

    #[inline]
    pub(super) fn write_count(&self) -> usize {
        self.writes.len()
    }

    pub(super) fn truncate_writes(&mut self, count: usize) {
        for write in self.writes.drain(count..).rev() {
            self.touched[write.position].pending = write.previous;
        }
    }

    pub(super) fn replay(&self) {
        for write in &self.writes {
            self.touched[write.position].atomic().store_bits(write.bits);
        }
    }

    pub(super) fn clear(&mut self) {
        self.touched.clear();
        self.index.clear();
        self.writes.clear();
    }

    pub(super) fn reset(&mut self) {
        self.clear();
        if self.touched.capacity().max(self.writes.capacity()) > KEPT_CAPACITY {
            *self = Self::new();
        }
    }
}

impl Log {
    pub(crate) fn find_atomic(&mut self, atomic: &dyn AtomicBits) -> Option<usize> {
        let key = NonNull::from(atomic).addr().get();
        self.atomics.index.find(&self.atomics.touched, Plain::key, key)
    }

    /// The key of an atomic's lock, if the transaction does not hold that lock yet.
    pub(crate) fn unlocked_stripe(&mut self, atomic: &dyn AtomicBits) -> Option<usize> {
        let key = std::ptr::from_ref(stripe_of(NonNull::from(atomic).addr().get())).addr();
        self.find_key(key).is_none().then_some(key)
    }

    /// Read-locks an atomic's stripe unless it is held already, and adds `marks` to its entry.
    /// Returns the entry's position, and the stripe's state.
    pub(crate) fn lock_stripe(&mut self, atomic: &dyn AtomicBits, marks: Marks) -> (usize, State) {
        self.lock_stripe_at(NonNull::from(atomic).addr().get(), marks)
    }

    fn lock_stripe_at(&mut self, address: usize, marks: Marks) -> (usize, State) {
        let stripe = stripe_of(address);
        let found = self.find_key(std::ptr::from_ref(stripe).addr());
        let position = found.unwrap_or_else(|| self.lock(Entry::for_stripe(stripe, marks)));
        self.entries[position].marks |= marks;
        (position, self.entries[position].lock().word().load())
    }

    /// Locks an atomic for a lazy transaction, and returns its position.
    pub(crate) fn touch_atomic(&mut self, handle: Handle) -> usize {
        let atomic = handle.atomic();
        // SAFETY: the handle is stored with it.
        unsafe { self.declare_atomic(atomic.as_ref(), Some(handle), Marks::WRITABLE) }
    }

    /// Locks an atomic, and returns its position. `READ` asks for it to be in the snapshot.
    ///
    /// # Safety
    ///
    /// `handle` is the atomic's, or else the atomic is borrowed until the body starts, and for
    /// the whole attempt if that may turn lazy and still commit.
    pub(crate) unsafe fn declare_atomic(
        &mut self,
        atomic: &dyn AtomicBits,
        handle: Option<Handle>,
        marks: Marks,
    ) -> usize {
        self.extras |= Extras::ATOMICS;
        let (stripe, stripe_state) = self.lock_stripe(atomic, marks - Marks::READ);
        let position = self.find_atomic(atomic).unwrap_or_else(|| {
            let atomic = NonNull::from(atomic);
            let plain =
                Plain { atomic, handle, stripe, stripe_state, marks, seen: None, pending: None };
            self.atomics.touched.push(plain);
            self.atomics.touched.len() - 1
        });
        self.atomics.touched[position].marks |= marks;
        position
    }

    /// What an eager transaction may do with an atomic.
    pub(crate) fn atomic_marks(&self, position: usize) -> Marks {
        self.atomics.touched[position].marks
    }

    /// Records a lazy body's read of an atomic on its stripe.
    pub(crate) fn mark_stripe(&mut self, position: usize, marks: Marks) {
        self.entries[self.atomics.touched[position].stripe].marks |= marks;
    }

    pub(crate) fn read_atomic(&mut self, position: usize, atomic: &dyn AtomicBits) -> u64 {
        let plain = &mut self.atomics.touched[position];
        plain.pending.unwrap_or_else(|| *plain.seen.get_or_insert_with(|| atomic.load_bits()))
    }

    /// `handle` makes the handle of `atomic`, which is the one at `position`.
    pub(crate) fn write_atomic(
        &mut self,
        position: usize,
        handle: impl FnOnce() -> Handle,
        bits: u64,
    ) {
        let plain = &mut self.atomics.touched[position];
        if plain.handle.is_none() {
            plain.atomic = plain.handle.insert(handle()).atomic();
        }
        let previous = plain.pending.replace(bits);
        self.atomics.writes.push(Write { position, bits, previous });
    }

    /// Loads the declared atomics until two passes agree. Each is then read both before and after
    /// every other, so the snapshot respects the order of plain writes.
    pub(crate) fn collect_atomics(&mut self) {
        loop {
            let wanted = self.atomics.touched.iter_mut();
            for plain in wanted.filter(|plain| plain.marks.contains(Marks::READ)) {
                plain.seen = Some(plain.atomic().load_bits());
            }
            if self.atomics_are_current() {
                return;
            }
        }
    }

    /// Whether every atomic that was read still has the value that it had.
    pub(crate) fn atomics_are_current(&self) -> bool {
        let is_current =
            |plain: &Plain| plain.seen.is_none_or(|seen| plain.atomic().load_bits() == seen);
        self.atomics.touched.iter().all(is_current)
    }

    pub(crate) fn has_read_atomics(&self) -> bool {
        self.atomics.touched.iter().any(|plain| plain.seen.is_some())
    }

    /// Puts the stripes of the written atomics into the write set.
    pub(crate) fn mark_written_stripes(&mut self) {
        for next in 0..self.atomics.touched.len() {
            let plain = &self.atomics.touched[next];
            if plain.pending.is_some() {
                let key = std::ptr::from_ref(stripe_of(plain.key())).addr();
                let position = self.find_key(key).expect("a written atomic's stripe is locked");
                self.entries[position].marks |= Marks::WRITTEN;
            }
        }
    }

    /// The atomics' part of [`demote`](Self::demote).
    pub(super) fn relock_atomics(&mut self) -> bool {
        let mut is_current = true;
        for next in 0..self.atomics.touched.len() {
            let (stripe, state) =
                self.lock_stripe_at(self.atomics.touched[next].key(), Marks::WRITABLE);
            self.atomics.touched[next].stripe = stripe;
            is_current &= state.has_version_of(self.atomics.touched[next].stripe_state);
        }
        is_current
    }
}

#[cfg(stm_loom)]
pub(crate) fn create_globals() {
    let _ = &*STRIPES;
}
