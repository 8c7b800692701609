//! Values that a transaction has written and not yet committed.
//!
//! They never move, because a closure that borrows one may access other cells and grow the log.

use std::ptr::NonNull;

use super::savepoint::Undo;
use super::{Extras, KEPT_CAPACITY, Log, Marks};
use crate::storage::{Boxed, Scratch, TCell, is_inline, word_count};

/// Places for inline values, reused from one transaction to the next.
pub(super) struct Pool {
    /// Leaked boxes. The first `used` belong to the present attempt.
    places: Vec<NonNull<Scratch>>,
    used: usize,
    /// Places among the used ones that are no longer needed.
    returned: Vec<NonNull<Scratch>>,
}

impl Pool {
    pub(super) const fn new() -> Self {
        Self { places: Vec::new(), used: 0, returned: Vec::new() }
    }

    #[inline]
    pub(super) fn take(&mut self, extras: &mut Extras) -> NonNull<Scratch> {
        match self.places.get(self.used) {
            Some(&place) => {
                self.used += 1;
                place
            }
            None => self.take_when_exhausted(extras),
        }
    }

    #[cold]
    fn take_when_exhausted(&mut self, extras: &mut Extras) -> NonNull<Scratch> {
        self.returned.pop().unwrap_or_else(|| {
            *extras |= Extras::CLEANUP;
            let place = NonNull::from(Box::leak(Box::new(Scratch::EMPTY)));
            self.places.push(place);
            self.used += 1;
            place
        })
    }

    #[inline]
    pub(super) fn clear(&mut self) {
        self.used = 0;
        self.returned.clear();
    }

    pub(super) fn trim(&mut self) {
        if self.places.len() > KEPT_CAPACITY {
            *self = Self::new();
        }
    }
}

impl Drop for Pool {
    fn drop(&mut self) {
        for place in &self.places {
            // SAFETY: each place is a leaked box, and pools are dropped only between attempts.
            drop(unsafe { Box::from_raw(place.as_ptr()) });
        }
    }
}

impl Log {
    /// Where the transaction's view of a cell is: its pending value, or else the committed one.
    ///
    /// # Safety
    ///
    /// `position` is the entry of `cell`.
    #[inline]
    pub(crate) unsafe fn view<T>(&self, position: usize, cell: &TCell<T>) -> *const T {
        match self.entries[position].pending {
            Some(pending) if is_inline::<T>() => pending.as_ptr().cast(),
            Some(pending) => Boxed::value(pending.as_ptr()),
            // SAFETY: the entry holds the lock.
            None => unsafe { cell.committed() },
        }
    }

    /// Makes an inline value an entry's pending one.
    ///
    /// # Safety
    ///
    /// `position` is the entry of a `TCell<T>`.
    #[inline]
    pub(crate) unsafe fn write_inline<T>(&mut self, position: usize, value: T) {
        let entry = &mut self.entries[position];
        let is_simple = entry.depth == self.depth && !entry.marks.contains(Marks::BORROWED);
        let mut place = match entry.pending {
            Some(place) if is_simple => place.cast(),
            None if is_simple => {
                let place = self.pool.take(&mut self.extras);
                entry.pending = Some(place.cast());
                entry.words = word_count::<T>() as u8;
                place
            }
            _ => {
                entry.words = word_count::<T>() as u8;
                let place = self.pool.take(&mut self.extras);
                self.supersede(position, place.cast());
                place
            }
        };
        // SAFETY: the place is this entry's, nobody borrows it, and an old value needs no drop.
        unsafe { place.as_mut() }.put(value);
    }

    /// Makes a boxed value an entry's pending one.
    ///
    /// # Safety
    ///
    /// `position` is the entry of a cell that holds this type of value, boxed.
    pub(crate) unsafe fn write_boxed(&mut self, position: usize, value: Boxed) {
        self.extras |= Extras::CLEANUP;
        self.entries[position].marks |= Marks::BOXED;
        self.supersede(position, value.into_raw());
    }

    fn supersede(&mut self, position: usize, pending: NonNull<()>) {
        let entry = &mut self.entries[position];
        let previous = entry.pending.replace(pending);
        if entry.depth == self.depth {
            self.retire(position, previous);
        } else {
            let depth = std::mem::replace(&mut entry.depth, self.depth);
            if self.undo.len() == self.undo.capacity() {
                super::grow(&mut self.undo, &mut self.extras);
            }
            self.undo.push(Undo { position, previous, depth });
        }
    }

    /// Lets go of what used to be an entry's pending value.
    #[inline]
    pub(super) fn retire(&mut self, position: usize, pending: Option<NonNull<()>>) {
        let Some(pending) = pending else { return };
        let marks = self.entries[position].marks;
        let is_borrowed = marks.contains(Marks::BORROWED);
        if marks.contains(Marks::BOXED) {
            // SAFETY: the entry owned the box, and has just given it up.
            let value = unsafe { Boxed::from_raw(pending) };
            if is_borrowed { self.snapshot.keep(value) } else { self.discarded.push(value) }
        } else if !is_borrowed {
            self.pool.returned.push(pending.cast());
        }
    }

    /// Hands out an entry's boxed pending value for change in place, if nothing else can need it
    /// as it is. The caller clears `LENT` and `BORROWED` afterwards.
    pub(crate) fn lend(&mut self, position: usize) -> Option<NonNull<()>> {
        let entry = &mut self.entries[position];
        let is_needed = entry.depth != self.depth || entry.marks.contains(Marks::BORROWED);
        let pending = entry.pending.filter(|_| !is_needed)?;
        entry.marks |= Marks::LENT | Marks::BORROWED;
        self.extras |= Extras::LENDING;
        Some(pending)
    }

    /// Whether a closure panicked over a lent value, and left it half changed.
    pub(crate) fn has_torn_value(&self) -> bool {
        self.entries.iter().any(|entry| entry.marks.contains(Marks::LENT))
    }
}
