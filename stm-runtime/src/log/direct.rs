//! The first few `Copy` cells of an eager write set, at fixed addresses.
//!
//! Most eager transactions write nothing else. Their slots are filled after the last lock is taken
//! and emptied before the first is released, so the compiler can follow a small body right through
//! and keep everything in registers. Anything out of the ordinary first *spills* the slots into
//! ordinary entries.

use std::hint::assert_unchecked;
use std::ptr::NonNull;

use super::commit::fence_before_writes;
use super::entry::Entry;
use super::{Log, Marks};
use crate::locks::{LockWord, RawLock, State};
use crate::storage::{Scratch, TCell, is_word, value_words, word_count};
use crate::sync::Ordering;

const SLOTS: usize = 4;
/// Under loom a third cell already becomes an entry.
const USED_SLOTS: usize = crate::sync::capacity(SLOTS, 2);

/// A loop over the slots, written out. The compiler unrolls a real one too late to keep arrays in
/// registers.
macro_rules! for_each_slot {
    ($index:ident, $body:block) => {
        for_each_slot!($index in 0 1 2 3, $body)
    };
    ($index:ident in $($value:literal)*, $body:block) => {$({
        let $index: usize = $value;
        $body
    })*};
}

/// How a type's values are published.
#[derive(Clone, Copy)]
struct Form {
    is_word: bool,
    words: u8,
}

impl Form {
    const NONE: Self = Self { is_word: false, words: 0 };
}

/// The cells that a prelude has collected for the slots, and is borrowing.
#[derive(Clone, Copy)]
pub(super) struct Candidates {
    pub(super) cells: Cells,
    states: [State; SLOTS],
    forms: [Form; SLOTS],
}

impl Candidates {
    pub(super) const NONE: Self =
        Self { cells: NO_CELLS, states: [State::FREE; _], forms: [Form::NONE; _] };

    /// Returns false if there is no room.
    #[inline(always)]
    pub(super) fn add<T: 'static>(&mut self, cell: &TCell<T>) -> bool {
        #[inline(always)]
        fn shift_in<T: Copy>(items: &mut [T; SLOTS], item: T) {
            *items = [item, items[0], items[1], items[2]];
        }

        let has_room = self.cells[USED_SLOTS - 1].is_none();
        if has_room {
            shift_in(&mut self.cells, Some(cell.erased()));
            shift_in(&mut self.states, cell.lock().load());
            shift_in(
                &mut self.forms,
                Form { is_word: is_word::<T>(), words: word_count::<T>() as u8 },
            );
        }
        has_room
    }

    /// Seizes all of the cells, or none if one has changed since it was collected.
    ///
    /// # Safety
    ///
    /// The cells are still borrowed.
    #[inline(always)]
    pub(super) unsafe fn seize(&self) -> bool {
        for_each_slot!(index, {
            let Some(cell) = self.cells[index] else { return true };
            // SAFETY: passed on to the caller.
            if !RawLock::try_seize_free(unsafe { cell.as_ref() }, self.states[index]) {
                // SAFETY: the earlier ones have just been seized.
                unsafe { release_unwritten(self.cells, index) };
                return false;
            }
        });
        true
    }
}

/// Those in use come first.
pub(super) type Cells = [Option<NonNull<LockWord>>; SLOTS];
pub(super) const NO_CELLS: Cells = [None; _];

/// # Safety
///
/// The first `count` cells were seized by [`Candidates::seize`].
#[inline(always)]
pub(super) unsafe fn release_unwritten(cells: Cells, count: usize) {
    #[cold]
    fn release(word: &LockWord) {
        RawLock::counting(word).release_unflagged(false);
    }

    for_each_slot!(index, {
        if index < count
            && let Some(cell) = cells[index]
        {
            // SAFETY: the lock keeps the cell alive.
            release(unsafe { cell.as_ref() });
        }
    });
}

struct Slot {
    value: Scratch,
    is_written: bool,
    form: Form,
}

pub(super) struct Direct {
    /// Empty unless an eager body is running, so a match needs no other check.
    cells: Cells,
    slots: [Slot; SLOTS],
}

impl Direct {
    pub(super) const fn new() -> Self {
        const UNUSED: Slot = Slot { value: Scratch::EMPTY, is_written: false, form: Form::NONE };
        Self { cells: NO_CELLS, slots: [UNUSED; _] }
    }

    /// # Safety
    ///
    /// The candidates have been seized, and now belong to the slots.
    #[inline(always)]
    pub(super) unsafe fn fill(&mut self, seized: &Candidates) {
        let [first, second, third, fourth] = seized.cells;
        let differ = |cell: Option<_>, other| other != cell || cell.is_none();
        // SAFETY: a cell cannot be seized twice.
        unsafe {
            assert_unchecked(differ(second, first));
            assert_unchecked(differ(third, first) & differ(third, second));
            assert_unchecked(
                differ(fourth, first) & differ(fourth, second) & differ(fourth, third),
            );
        }
        for_each_slot!(index, {
            self.cells[index] = seized.cells[index];
            if seized.cells[index].is_some() {
                (self.slots[index].is_written, self.slots[index].form) =
                    (false, seized.forms[index]);
            }
        });
    }

    /// Writes the values back and releases the locks.
    #[inline(always)]
    pub(super) fn publish(&mut self) {
        if self.cells[0].is_none() {
            return;
        }
        let cells = std::mem::replace(&mut self.cells, NO_CELLS);
        // Every slot is read first, since the compiler forgets what memory holds at an atomic.
        let mut writes = [None; SLOTS];
        'slots: {
            for_each_slot!(index, {
                let slot = &self.slots[index];
                if cells[index].is_none() {
                    break 'slots;
                }
                writes[index] = slot.is_written.then(|| (slot.form.words, slot.value.first_word()));
            });
        }
        fence_before_writes(|| writes.iter().any(Option::is_some));
        for_each_slot!(index, {
            let Some(cell) = cells[index] else { return };
            // SAFETY: the slot held its cell exclusively, and the cell is `words` long.
            unsafe {
                match writes[index] {
                    // Release pairs with the loads of lock-free snapshots.
                    Some((1, word)) => value_words(cell, 1)[0].store(word, Ordering::Release),
                    Some((words, _)) => {
                        self.slots[index].value.publish_to(value_words(cell, words.into()))
                    }
                    None => {}
                }
                RawLock::counting(cell.as_ref()).release_unflagged(writes[index].is_some());
            }
        });
    }
}

impl Log {
    /// The slot of a cell, if it has one. That proves its values to be `Copy`.
    #[inline(always)]
    pub(crate) fn find_direct<T>(&self, cell: &TCell<T>) -> Option<usize> {
        for_each_slot!(index, {
            if self.is_direct(index, cell) {
                return Some(index);
            }
        });
        None
    }

    #[inline(always)]
    pub(crate) fn is_direct<T>(&self, index: usize, cell: &TCell<T>) -> bool {
        self.direct.cells[index] == Some(cell.erased())
    }

    /// A copy of the body's view of a cell.
    ///
    /// # Safety
    ///
    /// `index` is the slot of `cell`.
    #[inline(always)]
    pub(crate) unsafe fn read_direct<T>(&self, index: usize, cell: &TCell<T>) -> T {
        let slot = &self.direct.slots[index];
        // SAFETY: the slot holds the lock, a written one holds a `T`, and `T` is `Copy`.
        unsafe { if slot.is_written { slot.value.get() } else { cell.committed().read() } }
    }

    /// # Safety
    ///
    /// `index` is the slot of a `TCell<T>`.
    #[inline(always)]
    pub(crate) unsafe fn write_direct<T: 'static>(&mut self, index: usize, value: T) {
        let slot = &mut self.direct.slots[index];
        slot.value.put(value);
        slot.is_written = true;
    }

    /// Turns the slots in use into entries.
    #[inline]
    pub(crate) fn spill_direct(&mut self) {
        if self.direct.cells[0].is_some() {
            self.spill_held();
        }
    }

    #[inline(never)]
    fn spill_held(&mut self) {
        let cells = std::mem::replace(&mut self.direct.cells, NO_CELLS);
        for (cell, slot) in cells.into_iter().flatten().zip(&self.direct.slots) {
            // Slots keep no marks, so the body may have ensured it.
            let mut entry =
                Entry::for_cell(cell, Marks::WRITABLE | Marks::EXCLUSIVE | Marks::ENSURED);
            if slot.is_written && slot.form.is_word {
                entry.set_pending(slot.value.first_word());
            } else if slot.is_written {
                let place = self.pool.take(&mut self.extras);
                // SAFETY: the place has just been taken, so nobody else refers to it.
                unsafe { place.write(slot.value) };
                (entry.marks, entry.words) = (entry.marks | Marks::POOLED, slot.form.words.into());
                entry.set_pending(place.as_ptr().cast());
            }
            self.entries.push(entry);
        }
    }
}
