//! Plain atomics in a transaction.
//!
//! An atomic has no room for a lock, so it uses a *stripe*: a per-thread lock from a table keyed
//! by address. A stripe is an entry like any other, and goes through the same promotion. Loads
//! acquire and stores release, which is the model that robust snapshot isolation is defined on.

#![forbid(unsafe_code)]

use std::cell::Cell;
use std::ptr;
use std::sync::{Arc, Weak};

use super::entry::Entry;
use super::{Locked, Log};
use crate::locks::{Priority, SlotWord};
use crate::raw::history::Kept;
use crate::raw::list::Keyed;
use crate::raw::{List, trim};
use crate::sync::{self, global};

const STRIPE_COUNT: usize = sync::capacity(1024, 4);

global! {
    static STRIPES: [SlotWord; STRIPE_COUNT] = [SlotWord::new(); _];
}

#[inline]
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

impl dyn AtomicBits {
    #[inline]
    pub(crate) fn address(&self) -> usize {
        ptr::from_ref(self).addr()
    }

    /// The key of the atomic's lock.
    #[inline]
    pub(crate) fn stripe_key(&self) -> usize {
        ptr::from_ref(stripe_of(self.address())).addr()
    }
}

/// Keeps an atomic alive for as long as the log uses it.
pub enum Handle {
    /// It lives for ever.
    Static(&'static dyn AtomicBits),
    /// It lives as long as this.
    Shared(Arc<dyn AtomicBits>),
}

impl Handle {
    fn atomic(&self) -> &dyn AtomicBits {
        match self {
            Self::Static(atomic) => *atomic,
            Self::Shared(atomic) => &**atomic,
        }
    }

    fn downgrade(&self) -> Option<Weak<dyn AtomicBits>> {
        match self {
            Self::Static(_) => None,
            Self::Shared(atomic) => Some(Arc::downgrade(atomic)),
        }
    }
}

#[derive(Default)]
struct Touched {
    address: usize,
    /// Missing for one that has been declared, and that the body has not accessed yet.
    handle: Option<Handle>,
    /// Keeps the address of a declared one from being reused, if the body drops it.
    reservation: Option<Weak<dyn AtomicBits>>,
    is_declared_written: bool,
    seen: Option<u64>,
    pending: Option<u64>,
}

impl Keyed for Touched {
    #[inline]
    fn key(&self) -> usize {
        self.address
    }
}

struct Write {
    /// By the journal's clock.
    time: u64,
    position: usize,
    bits: u64,
    previous: Option<u64>,
}

pub(super) struct Atomics {
    touched: List<Touched>,
    /// Every write, in program order: plain readers may see each one.
    writes: Vec<Write>,
}

impl Atomics {
    pub(super) const fn new() -> Self {
        Self { touched: List::new(), writes: Vec::new() }
    }

    /// Returns the position and the record, which is new if there was none.
    #[inline(always)]
    fn touch(&mut self, atomic: &dyn AtomicBits) -> (usize, &mut Touched) {
        let address = atomic.address();
        let add = |touched: &mut List<_>| touched.push(Touched { address, ..Touched::default() });
        let position = self.touched.find(address).unwrap_or_else(|| add(&mut self.touched));
        (position, &mut self.touched[position])
    }

    /// Returns whether the snapshot was given anything new.
    pub(super) fn keep_old_values(&self, kept: &mut Kept) -> bool {
        let written = self.touched.iter().filter(|touched| touched.pending.is_some());
        written.filter_map(|touched| touched.handle.as_ref()).fold(false, |any, handle| {
            let atomic = handle.atomic();
            any | kept.keep_atomic(atomic.address(), || (atomic.load_bits(), handle.downgrade()))
        })
    }

    /// Undoes the writes from the time `start` on.
    pub(super) fn undo_writes(&mut self, start: u64) {
        while let Some(write) = self.writes.pop_if(|write| write.time >= start) {
            self.touched[write.position].pending = write.previous;
        }
    }

    /// Replays the writes in program order, and forgets everything.
    #[inline]
    pub(super) fn store_all(&mut self) {
        if !self.touched.is_empty() {
            for write in &self.writes {
                let handle = self.touched[write.position].handle.as_ref();
                handle.expect("a write leaves a handle").atomic().store_bits(write.bits);
            }
            self.clear();
        }
    }

    pub(super) fn clear(&mut self) {
        self.touched.clear();
        self.writes.clear();
        trim(&mut self.writes);
    }
}

impl Log {
    /// The entry of an atomic's stripe.
    #[inline(always)]
    pub(crate) fn find_stripe(&self, atomic: &dyn AtomicBits) -> Option<Locked<'_>> {
        self.pick(self.entries(), |entries| entries.find(atomic.stripe_key()))
    }

    /// Read-locks an atomic's stripe, which has no entry.
    #[inline(always)]
    pub(crate) fn lock_stripe(
        &self,
        atomic: &dyn AtomicBits,
        priority: &Cell<Priority>,
    ) -> Locked<'_> {
        let entry = Entry::for_stripe(stripe_of(atomic.address()));
        self.read_lock(entry.lock(), priority);
        self.add(entry)
    }

    /// Records what an eager body may do with an atomic, and loads it if that includes reading.
    /// Returns whether the value differs from the last that was loaded. `owner` is its `Arc`, if any.
    #[inline(always)]
    pub(crate) fn declare_atomic(
        &self,
        atomic: &dyn AtomicBits,
        owner: Option<Weak<dyn AtomicBits>>,
        (reads, writes): (bool, bool),
    ) -> bool {
        let mut atomics = self.atomics.borrow_mut();
        let (_, touched) = atomics.touch(atomic);
        touched.is_declared_written |= writes;
        touched.reservation = touched.reservation.take().or(owner);
        reads && {
            let bits = atomic.load_bits();
            touched.seen.replace(bits) != Some(bits)
        }
    }

    /// Whether an eager body may make such an access of an atomic.
    #[inline(always)]
    pub(crate) fn is_declared(&self, atomic: &dyn AtomicBits, writes: bool) -> bool {
        let touched = &mut self.atomics.borrow_mut().touched;
        touched.find(atomic.address()).is_some_and(|position| match &touched[position] {
            touched if writes => touched.is_declared_written,
            touched => touched.seen.is_some() || touched.pending.is_some(),
        })
    }

    /// The body's view of an atomic whose stripe has been locked. `handle` makes the atomic's handle.
    #[inline]
    pub(crate) fn read_atomic(&self, atomic: &dyn AtomicBits, handle: &dyn Fn() -> Handle) -> u64 {
        let mut atomics = self.atomics.borrow_mut();
        let (_, touched) = atomics.touch(atomic);
        touched.handle.get_or_insert_with(handle);
        let overwritten = || self.snapshot.overwritten_atomic(atomic.address());
        let load = || overwritten().unwrap_or_else(|| atomic.load_bits());
        touched.pending.unwrap_or_else(|| *touched.seen.get_or_insert_with(load))
    }

    #[inline]
    pub(crate) fn has_atomics(&self) -> bool {
        !self.atomics.borrow().touched.is_empty()
    }

    pub(crate) fn has_read_atomics(&self) -> bool {
        self.atomics.borrow().touched.iter().any(|touched| touched.seen.is_some())
    }

    /// Whether every atomic that the body read still has the value that it had.
    pub(crate) fn atomics_are_current(&self) -> bool {
        self.atomics.borrow().touched.iter().all(|touched| {
            let read = touched.seen.zip(touched.handle.as_ref());
            read.is_none_or(|(seen, handle)| handle.atomic().load_bits() == seen)
        })
    }
}

impl Locked<'_> {
    /// Has the commit store `bits` to an atomic of this stripe.
    #[inline]
    pub(crate) fn write_atomic(
        mut self,
        atomic: &dyn AtomicBits,
        handle: &dyn Fn() -> Handle,
        bits: u64,
    ) {
        assert!(self.entry.key() == atomic.stripe_key(), "the entry is the atomic's stripe");
        self.log.begin_write(&mut self.entry, self.position);
        let mut atomics = self.log.atomics.borrow_mut();
        let (position, touched) = atomics.touch(atomic);
        touched.handle.get_or_insert_with(handle);
        let previous = touched.pending.replace(bits);
        atomics.writes.push(Write { time: self.log.now(), position, bits, previous });
    }
}

#[cfg(stm_loom)]
pub(in crate::raw) fn create_globals() {
    let _ = &*STRIPES;
}
