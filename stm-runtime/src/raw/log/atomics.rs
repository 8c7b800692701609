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
use super::lock::Locked;
use super::undo::Record;
use super::{Log, Pending, State};
use crate::locks::{Priority, SlotWord};
use crate::raw::history::Kept;
use crate::raw::list::Keyed;
use crate::raw::{List, trim};
use crate::sync::{self, global};

const STRIPE_COUNT: usize = sync::capacity(1024, 4);

global! {
    static STRIPES: [SlotWord; STRIPE_COUNT] = [SlotWord::new(); _];
}

fn stripe_of(address: usize) -> &'static SlotWord {
    &STRIPES[sync::bucket_of(address, STRIPE_COUNT)]
}

fn stripe_key(address: usize) -> usize {
    ptr::from_ref(stripe_of(address)).addr()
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
    pub(crate) fn stripe_key(&self) -> usize {
        stripe_key(self.address())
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

    #[inline]
    pub(super) fn is_empty(&self) -> bool {
        self.touched.is_empty()
    }

    #[inline]
    pub(super) fn has_writes(&self) -> bool {
        !self.writes.is_empty()
    }

    fn touch(&mut self, address: usize) -> usize {
        self.touched.find(address).unwrap_or_else(|| {
            let (handle, seen, pending) = (None, None, None);
            self.touched.push(Touched {
                address,
                handle,
                reservation: None,
                is_declared_written: false,
                seen,
                pending,
            })
        })
    }

    fn written(&self) -> impl Iterator<Item = (usize, &Handle)> {
        let written = self.touched.iter().filter(|touched| touched.pending.is_some());
        written.filter_map(|touched| Some((touched.address, touched.handle.as_ref()?)))
    }

    /// Returns whether the snapshot was given anything new.
    pub(super) fn keep_old_values(&self, kept: &mut Kept) -> bool {
        self.written().fold(false, |any, (address, handle)| {
            any | kept.keep_atomic(address, || (handle.atomic().load_bits(), handle.downgrade()))
        })
    }

    pub(super) fn undo_last_write(&mut self) {
        if let Some(write) = self.writes.pop() {
            self.touched[write.position].pending = write.previous;
        }
    }

    pub(super) fn clear(&mut self) {
        self.touched.clear();
        self.writes.clear();
        trim(&mut self.writes);
    }
}

impl State {
    /// Puts the stripes of the written atomics into the write set.
    pub(super) fn mark_written_stripes(&mut self) {
        for (address, _) in self.atomics.written() {
            let position = self.entries.find(stripe_key(address));
            self.entries[position.expect("a written atomic is locked")].pending = Pending::Value;
        }
    }

    /// Replays the writes to atomics, in program order.
    pub(super) fn store_atomics(&mut self) {
        self.mark_written_stripes();
        for write in &self.atomics.writes {
            let handle = self.atomics.touched[write.position].handle.as_ref();
            handle.expect("a write leaves a handle").atomic().store_bits(write.bits);
        }
    }
}

impl Log {
    /// The entry of an atomic's stripe.
    pub(crate) fn find_stripe(&self, atomic: &dyn AtomicBits) -> Option<Locked<'_>> {
        let mut state = self.state.borrow_mut();
        let position = state.entries.find(atomic.stripe_key())?;
        Some(Locked::at(state, position))
    }

    /// Read-locks an atomic's stripe, which has no entry.
    pub(crate) fn lock_stripe(
        &self,
        atomic: &dyn AtomicBits,
        priority: &Cell<Priority>,
    ) -> Locked<'_> {
        let mut state = self.entries();
        let entry = Entry::for_stripe(stripe_of(atomic.address()));
        self.read_lock(&state, entry.lock(), priority);
        state.is_plain = false;
        let position = state.entries.push(entry);
        Locked::at(state, position)
    }

    /// Records what an eager body may do with an atomic, and loads it if that includes reading.
    /// Returns whether the value differs from the last that was loaded.
    pub(crate) fn declare_atomic(
        &self,
        atomic: &dyn AtomicBits,
        reads: bool,
        writes: bool,
    ) -> bool {
        let atomics = &mut self.state.borrow_mut().atomics;
        let position = atomics.touch(atomic.address());
        let touched = &mut atomics.touched[position];
        touched.is_declared_written |= writes;
        reads && {
            let bits = atomic.load_bits();
            touched.seen.replace(bits) != Some(bits)
        }
    }

    /// For a declared atomic that is not static.
    pub(crate) fn reserve_atomic(&self, atomic: Weak<dyn AtomicBits>) {
        let touched = &mut self.state.borrow_mut().atomics.touched;
        if let Some(position) = touched.find(atomic.as_ptr().addr()) {
            touched[position].reservation = Some(atomic);
        }
    }

    /// Whether an eager body may make such an access of an atomic.
    pub(crate) fn is_declared(&self, atomic: &dyn AtomicBits, writes: bool) -> bool {
        let touched = &mut self.state.borrow_mut().atomics.touched;
        touched.find(atomic.address()).is_some_and(|position| match &touched[position] {
            touched if writes => touched.is_declared_written,
            touched => touched.seen.is_some() || touched.pending.is_some(),
        })
    }

    /// The body's view of an atomic whose stripe has been locked. `handle` makes the atomic's handle.
    pub(crate) fn read_atomic(&self, atomic: &dyn AtomicBits, handle: &dyn Fn() -> Handle) -> u64 {
        let State { atomics, snapshot, .. } = &mut *self.state.borrow_mut();
        let position = atomics.touch(atomic.address());
        let touched = &mut atomics.touched[position];
        touched.handle.get_or_insert_with(handle);
        let load = || snapshot.overwritten_atomic(atomic.address()).unwrap_or(atomic.load_bits());
        touched.pending.unwrap_or_else(|| *touched.seen.get_or_insert_with(load))
    }

    pub(crate) fn write_atomic(
        &self,
        atomic: &dyn AtomicBits,
        handle: &dyn Fn() -> Handle,
        bits: u64,
    ) {
        let state = &mut *self.state.borrow_mut();
        self.record(state, Record::AtomicWrite);
        let atomics = &mut state.atomics;
        let position = atomics.touch(atomic.address());
        let touched = &mut atomics.touched[position];
        touched.handle.get_or_insert_with(handle);
        let previous = touched.pending.replace(bits);
        atomics.writes.push(Write { position, bits, previous });
    }

    #[inline(always)]
    pub(crate) fn has_atomics(&self) -> bool {
        self.glance(|state| !state.atomics.is_empty())
    }

    pub(crate) fn has_read_atomics(&self) -> bool {
        self.state.borrow().atomics.touched.iter().any(|touched| touched.seen.is_some())
    }

    /// Whether every atomic that the body read still has the value that it had.
    pub(crate) fn atomics_are_current(&self) -> bool {
        self.state.borrow().atomics.touched.iter().all(|touched| {
            let read = touched.seen.zip(touched.handle.as_ref());
            read.is_none_or(|(seen, handle)| handle.atomic().load_bits() == seen)
        })
    }
}

#[cfg(stm_loom)]
pub(in crate::raw) fn create_globals() {
    let _ = &*STRIPES;
}
