//! The readers of a per-thread lock: one counter for each thread.
//!
//! The first few lie in the cache line of the lock word, which makes promotion cheap. Each of the
//! others has a line to itself.
//!
//! Accesses are `SeqCst`, to pair with the lock word's: a reader raises its slot and then loads
//! the word, a writer sets the word and then loads the slots, and one must see the other.

use std::iter::successors;
use std::ptr;

use crossbeam_utils::CachePadded;

use crate::sync::Ordering::SeqCst;
use crate::sync::{self, AtomicPtr, LockAtomic, array_of, const_fn};

pub(super) const INLINE: usize = sync::capacity(6, 2);
const FIRST_SEGMENT: usize = 4;

/// A count rather than a flag, so that sharing a slot is harmless. It has 64 bits and cannot wrap.
pub(super) struct Slot(LockAtomic);

impl Slot {
    const_fn! {
        fn new() -> Self {
            Self(LockAtomic::new(0))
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

    #[inline]
    fn readers(&self) -> u64 {
        self.0.load(SeqCst)
    }
}

/// Slots for threads beyond the first few. Each segment is twice as long as the one before.
struct Segment {
    slots: Box<[CachePadded<Slot>]>,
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
            let slots = (0..len).map(|_| CachePadded::new(Slot::new())).collect();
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
    pub(super) fn get(&self, index: usize) -> &Slot {
        self.first.get(index).unwrap_or_else(|| self.get_in_segments(index - INLINE))
    }

    fn get_in_segments(&self, mut index: usize) -> &Slot {
        let mut segment = self.next.get_or_grow(FIRST_SEGMENT);
        while index >= segment.slots.len() {
            index -= segment.slots.len();
            segment = segment.next.get_or_grow(segment.slots.len() * 2);
        }
        &segment.slots[index]
    }

    pub(super) fn readers(&self) -> u64 {
        let first: u64 = self.first.iter().map(Slot::readers).sum();
        let segments = successors(self.next.get(), |segment| segment.next.get());
        segments.flat_map(|segment| &segment.slots).fold(first, |sum, slot| sum + slot.readers())
    }
}
