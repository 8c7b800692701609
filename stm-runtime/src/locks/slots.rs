//! The readers of a per-thread lock: one counter for each thread, on a cache line of its own.
//!
//! Accesses are `SeqCst`, to pair with the lock word's: a reader raises its slot and then loads
//! the word, a writer sets the word and then loads the slots, and one must see the other.

use std::iter::successors;
use std::ptr;

use crossbeam_utils::CachePadded;

use crate::sync::Ordering::SeqCst;
use crate::sync::{self, AtomicPtr, LockAtomic, array_of, const_fn};

const INLINE: usize = sync::capacity(4, 2);

/// A count rather than a flag, so that sharing a slot is harmless. It has 64 bits and cannot wrap.
pub(super) struct Slot(CachePadded<LockAtomic>);

impl Slot {
    const_fn! {
        fn new() -> Self {
            Self(CachePadded::new(LockAtomic::new(0)))
        }
    }

    #[inline]
    pub(super) fn enter(&self) {
        self.0.fetch_add(1, SeqCst);
    }

    #[inline]
    pub(super) fn leave(&self) {
        self.0.fetch_sub(1, SeqCst);
    }
}

/// Slots for threads beyond the first few. Each segment is twice as long as the one before.
struct Segment {
    slots: Box<[Slot]>,
    next: Link,
}

/// Owns the next segment, which is set at most once.
struct Link(AtomicPtr<Segment>);

impl Link {
    const_fn! {
        fn new() -> Self {
            Self(AtomicPtr::new(ptr::null_mut()))
        }
    }

    fn get(&self) -> Option<&Segment> {
        // SAFETY: the pointer is null or a box that lives until this link is dropped.
        unsafe { self.0.load(SeqCst).as_ref() }
    }

    fn get_or_grow(&self, len: usize) -> &Segment {
        loop {
            if let Some(segment) = self.get() {
                return segment;
            }
            let slots = (0..len).map(|_| Slot::new()).collect();
            let fresh = Box::into_raw(Box::new(Segment { slots, next: Self::new() }));
            if self.0.compare_exchange(ptr::null_mut(), fresh, SeqCst, SeqCst).is_err() {
                // SAFETY: another thread's segment won, so this one was never shared.
                drop(unsafe { Box::from_raw(fresh) });
            }
        }
    }
}

impl Drop for Link {
    fn drop(&mut self) {
        let segment = self.0.load(SeqCst);
        if !segment.is_null() {
            // SAFETY: the link owns the box, and `&mut self` shows that nobody borrows it.
            drop(unsafe { Box::from_raw(segment) });
        }
    }
}

pub(super) struct Slots {
    first: [Slot; INLINE],
    next: Link,
}

impl Slots {
    const_fn! {
        pub(super) fn new() -> Self {
            Self { first: array_of!(Slot::new()), next: Link::new() }
        }
    }

    #[inline]
    pub(super) fn get(&self, mut index: usize) -> &Slot {
        let (mut slots, mut next) = (&self.first[..], &self.next);
        while index >= slots.len() {
            index -= slots.len();
            let segment = next.get_or_grow(slots.len() * 2);
            (slots, next) = (&segment.slots, &segment.next);
        }
        &slots[index]
    }

    pub(super) fn readers(&self) -> u64 {
        let sum = |slots: &[Slot]| slots.iter().map(|slot| slot.0.load(SeqCst)).sum::<u64>();
        let first = sum(&self.first);
        let segments = successors(self.next.get(), |segment| segment.next.get());
        segments.fold(first, |readers, segment| readers + sum(&segment.slots))
    }
}
