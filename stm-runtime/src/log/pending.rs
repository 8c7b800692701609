//! Values that a transaction has written and not yet committed.
//!
//! A primitive is kept in its entry, and read by copying. Any other value never moves, because a
//! closure that borrows it may access other cells and grow the log.

use std::ptr::NonNull;

use super::entry::Entry;
use super::savepoint::Undo;
use super::{Extras, KEPT_CAPACITY, Log, Marks};
use crate::storage::{Boxed, Scratch, TCell, from_word, is_inline, is_word, to_word, word_count};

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
    /// # Safety
    ///
    /// There is an entry at `position`.
    #[inline(always)]
    unsafe fn entry(&mut self, position: usize) -> &mut Entry {
        // SAFETY: passed on to the caller.
        unsafe { self.entries.get_unchecked_mut(position) }
    }

    /// The transaction's view of a cell whose values are words.
    ///
    /// # Safety
    ///
    /// `position` is the entry of `cell`, and `is_word::<T>()`.
    #[inline(always)]
    pub(crate) unsafe fn read_word<T>(&mut self, position: usize, cell: &TCell<T>) -> T {
        // SAFETY: the entry holds the lock, `write_inline` made any pending word, and `T` is `Copy`.
        unsafe {
            match self.entry(position).pending() {
                Some(pending) => from_word(pending),
                None => cell.committed().read(),
            }
        }
    }

    /// Where an entry's pending value is, if it has one, which is now `BORROWED`. Also returns the
    /// marks from before.
    ///
    /// # Safety
    ///
    /// `position` is the entry of a `TCell<T>`, and not `is_word::<T>()`.
    #[inline(always)]
    pub(crate) unsafe fn borrow_pending<T>(
        &mut self,
        position: usize,
    ) -> Option<(*const T, Marks)> {
        // SAFETY: passed on to the caller.
        let entry = unsafe { self.entry(position) };
        let before = entry.marks;
        entry.pending().map(|pending| {
            entry.marks |= Marks::BORROWED;
            let value: *mut T =
                if is_inline::<T>() { pending.cast() } else { Boxed::value(pending) };
            (value.cast_const(), before)
        })
    }

    /// Makes an inline value an entry's pending one.
    ///
    /// # Safety
    ///
    /// `position` is the entry of a `TCell<T>`.
    #[inline(always)]
    pub(crate) unsafe fn write_inline<T: 'static>(&mut self, position: usize, value: T) {
        let depth = self.depth;
        // SAFETY: passed on to the caller.
        let entry = unsafe { self.entries.get_unchecked_mut(position) };
        if is_word::<T>() {
            if entry.depth == depth {
                entry.set_pending(to_word(value));
            } else {
                self.supersede(position, to_word(value));
            }
            return;
        }
        entry.words = word_count::<T>() as u16;
        entry.marks |= Marks::POOLED;
        let is_simple = entry.depth == depth && !entry.marks.contains(Marks::BORROWED);
        let place = match entry.pending() {
            Some(place) if is_simple => place,
            _ => {
                let place = self.pool.take(&mut self.extras).as_ptr().cast();
                if is_simple {
                    entry.set_pending(place)
                } else {
                    self.supersede(position, place)
                }
                place
            }
        };
        // SAFETY: the place is this entry's, nobody borrows it, and an old value needs no drop.
        unsafe { &mut *place.cast::<Scratch>() }.put(value);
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

    fn supersede(&mut self, position: usize, pending: *mut ()) {
        let entry = &mut self.entries[position];
        let previous = entry.replace_pending(Some(pending));
        if entry.depth == self.depth {
            self.retire(position, previous);
        } else {
            let depth = std::mem::replace(&mut entry.depth, self.depth);
            self.undo.push(Undo { position, previous, depth });
        }
    }

    /// Lets go of what used to be an entry's pending value.
    #[inline]
    pub(super) fn retire(&mut self, position: usize, pending: Option<*mut ()>) {
        let Some(pending) = pending else { return };
        let marks = self.entries[position].marks;
        let is_borrowed = marks.contains(Marks::BORROWED);
        if marks.contains(Marks::BOXED) {
            // SAFETY: the entry owned the box, and has just given it up.
            let value = unsafe { Boxed::from_raw(pending) };
            if is_borrowed { self.snapshot.keep(value) } else { self.discarded.push(value) }
        } else if marks.contains(Marks::POOLED) && !is_borrowed {
            self.pool.returned.extend(NonNull::new(pending.cast()));
        }
    }

    /// Hands out an entry's boxed pending value for change in place, if nothing else can need it
    /// as it is. The caller clears `LENT` and `BORROWED` afterwards.
    pub(crate) fn lend(&mut self, position: usize) -> Option<*mut ()> {
        let entry = &mut self.entries[position];
        let is_needed = entry.depth != self.depth || entry.marks.contains(Marks::BORROWED);
        entry.pending().filter(|_| !is_needed).inspect(|_| {
            entry.marks |= Marks::LENT | Marks::BORROWED;
            self.extras |= Extras::LENDING;
        })
    }

    /// Whether a closure panicked over a lent value, and left it half changed.
    pub(crate) fn has_torn_value(&self) -> bool {
        self.entries.iter().any(|entry| entry.marks.contains(Marks::LENT))
    }
}
