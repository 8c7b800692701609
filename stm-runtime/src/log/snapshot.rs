//! An eager transaction's copy of the cells that it only reads.
//!
//! A copy made with no lock may be torn, so until it is validated it is only words.

use std::mem::MaybeUninit;
use std::ptr::{self, NonNull};

use super::direct::Cells;
use super::index::Index;
use super::{Extras, KEPT_CAPACITY, Log};
use crate::locks::{self, LockWord, State};
use crate::storage::{Boxed, TCell, fits_word, is_inline};
use crate::sync::{Ordering, fence};

#[derive(Clone, Copy)]
pub(crate) struct Copied {
    cell: NonNull<LockWord>,
    state: State,
    /// The value if it fits, or else a pointer to a place in the pool or to a box.
    payload: MaybeUninit<*mut ()>,
}

impl Copied {
    /// Follows the last copy, and matches no cell.
    const END: Self =
        Self { cell: NonNull::dangling(), state: State::FREE, payload: MaybeUninit::uninit() };

    #[inline(always)]
    fn key(&self) -> usize {
        self.cell.addr().get()
    }

    /// # Safety
    ///
    /// This is a valid copy of a `TCell<T>`.
    #[inline(always)]
    pub(crate) unsafe fn value<T>(&self) -> *const T {
        if fits_word::<T>() {
            return self.payload.as_ptr().cast();
        }
        // SAFETY: for such a `T`, `copy_cell` stored a pointer.
        let pointer = unsafe { self.payload.assume_init() };
        if is_inline::<T>() { pointer.cast() } else { Boxed::value(pointer) }
    }
}

/// The unused end of the snapshot's buffer. A prelude keeps it in registers while it copies.
#[derive(Clone, Copy)]
pub(crate) struct Room {
    next: *mut Copied,
    end: *mut Copied,
}

impl Room {
    pub(crate) const NONE: Self = Self { next: ptr::null_mut(), end: ptr::null_mut() };

    #[inline(always)]
    pub(crate) fn is_full(self) -> bool {
        self.next == self.end
    }

    /// # Safety
    ///
    /// The room is not full, and the buffer has not grown or been trimmed since it was made.
    #[inline(always)]
    pub(crate) unsafe fn push(&mut self, copied: Copied) {
        // SAFETY: `next` is inside the buffer's spare capacity.
        unsafe {
            self.next.write(copied);
            self.next = self.next.add(1);
        }
    }
}

pub(super) struct Snapshot {
    /// Does not change while the body runs, so the body may borrow from it.
    cells: Vec<Copied>,
    /// Bodies mostly read in the order of declaration, so this is likely the next copy wanted. It
    /// points into `cells`, or to an `END`: always so, unless an eager body may use its copies.
    cursor: *const Copied,
    index: Index,
    /// Boxes that must outlast the body.
    kept: Vec<Boxed>,
    /// [`locks::wraps`] at some time before the first cell was copied.
    wraps: u64,
}

impl Snapshot {
    pub(super) const fn new() -> Self {
        Self {
            cells: Vec::new(),
            cursor: &Copied::END,
            index: Index::new(),
            kept: Vec::new(),
            wraps: 0,
        }
    }

    pub(super) fn keep(&mut self, value: Boxed) {
        self.kept.push(value);
    }

    /// A copied cell, with its lock's state at the time.
    pub(super) fn copied(&self, position: usize) -> Option<(NonNull<LockWord>, State)> {
        self.cells.get(position).map(|copied| (copied.cell, copied.state))
    }

    #[inline]
    pub(super) fn may_have_wrapped(&self) -> bool {
        locks::wraps() != self.wraps
    }

    #[inline]
    pub(super) fn park_cursor(&mut self) {
        self.cursor = &Copied::END;
    }

    /// # Safety
    ///
    /// `room` is `Room::NONE`, or was made from this buffer and filled up to its `next`.
    #[inline]
    unsafe fn adopt(&mut self, room: Room) {
        if !room.next.is_null() {
            // SAFETY: the caller vouches that everything before `next` is initialised.
            unsafe { self.cells.set_len(room.next.offset_from_unsigned(self.cells.as_ptr())) };
        }
    }

    #[inline(always)]
    pub(super) fn clear(&mut self) {
        if !self.cells.is_empty() {
            self.cells.clear();
            self.park_cursor();
            self.index.clear();
        }
    }

    pub(super) fn trim(&mut self) {
        self.index.trim();
        if self.cells.capacity().max(self.kept.capacity()) > KEPT_CAPACITY {
            *self = Self::new();
        }
    }
}

impl Log {
    /// The room in an empty snapshot.
    #[inline(always)]
    pub(crate) fn room_for_copies(&mut self) -> Room {
        let next = self.snapshot.cells.as_mut_ptr();
        Room { next, end: next.wrapping_add(self.snapshot.cells.capacity()) }
    }

    /// # Safety
    ///
    /// `full` is the room left by the last copy.
    #[cold]
    pub(crate) unsafe fn more_room(&mut self, full: Room) -> Room {
        // SAFETY: passed on to the caller.
        unsafe { self.snapshot.adopt(full) };
        self.snapshot.cells.reserve(1);
        self.extras |= Extras::CLEANUP;
        let room = self.room_for_copies();
        Room { next: room.next.wrapping_add(self.snapshot.cells.len()), ..room }
    }

    /// Call between attempts at a snapshot, so that an old wrap does not fail the next one too.
    pub(crate) fn note_wraps(&mut self) {
        self.snapshot.wraps = locks::wraps();
    }

    /// Copies a cell, with or without its lock.
    ///
    /// # Safety
    ///
    /// `T` is `Copy` or boxed, and the cell outlives the attempt.
    #[inline(always)]
    pub(crate) unsafe fn copy_cell<T>(&mut self, cell: &TCell<T>) -> Copied {
        let state = cell.lock().load();
        let payload = if fits_word::<T>() {
            // Acquire pairs with the commit's store: whoever sees a new word sees the lock seized.
            let word = cell.words().first().map(|word| word.load(Ordering::Acquire));
            word.map_or(MaybeUninit::uninit(), MaybeUninit::new)
        } else if is_inline::<T>() {
            let mut place = self.pool.take(&mut self.extras);
            // SAFETY: the place has just been taken, so nobody else refers to it.
            unsafe { place.as_mut() }.copy_from(cell.words());
            MaybeUninit::new(place.as_ptr().cast())
        } else {
            // SAFETY: the value is boxed.
            let value = unsafe { Boxed::share(&cell.words()[0]) };
            // Failure means that a writer got in, so validation fails and the payload is unused.
            let payload = value.as_ref().map_or(ptr::null_mut(), Boxed::as_raw);
            self.snapshot.kept.extend(value);
            self.extras |= Extras::CLEANUP;
            MaybeUninit::new(payload)
        };
        Copied { cell: cell.erased(), state, payload }
    }

    /// Adds a copy that was made under the cell's lock.
    pub(crate) fn push_copy(&mut self, copied: Copied) {
        self.snapshot.cells.push(copied);
        if self.snapshot.cells.len() > KEPT_CAPACITY {
            self.extras |= Extras::CLEANUP;
        }
    }

    /// Checks the copies that were made with no lock, and opens them to the body.
    ///
    /// # Safety
    ///
    /// `room` is the room left by the last copy.
    #[inline(always)]
    pub(super) unsafe fn validate_copies(&mut self, room: Room, direct: Cells) -> bool {
        // SAFETY: passed on to the caller.
        unsafe { self.snapshot.adopt(room) };
        // A read lock would order the thread's earlier plain accesses before the next writer's
        // later ones. This fence and the one in `publish` do the same.
        fence(Ordering::SeqCst);
        let changes = self.snapshot.cells.iter().fold(State::FREE, |changes, copied| {
            // SAFETY: the cell is alive, by the log's second invariant.
            changes.with_changes(copied.state, unsafe { copied.cell.as_ref() }.load())
        });
        self.open_copies(direct);
        !changes.shows_a_write()
    }

    /// Drops the copies of cells that have an entry or are in `direct`, and
    /// points the cursor at the first.
    #[inline(always)]
    pub(super) fn open_copies(&mut self, direct: Cells) {
        if direct[0].is_some() || !self.entries.is_empty() {
            self.drop_copies_of_locked(direct);
        }
        let cells = &mut self.snapshot.cells;
        if !cells.is_empty() {
            cells.reserve(1);
            cells.spare_capacity_mut()[0].write(Copied::END);
            self.snapshot.cursor = cells.as_ptr();
        }
    }

    #[inline(never)]
    fn drop_copies_of_locked(&mut self, direct: Cells) {
        self.snapshot.cells.retain(|copied| {
            !direct.contains(&Some(copied.cell))
                && self.index.find(&self.entries, |entry| entry.key(), copied.key()).is_none()
        });
    }

    /// The shortcut of an eager body: the value of a cell whose copy is next in line.
    #[inline(always)]
    pub(crate) fn next_copy<T>(&mut self, cell: &TCell<T>) -> Option<*const T> {
        let cursor = self.snapshot.cursor;
        // SAFETY: the cursor points to a copy or to an `END`. A copy with this key is of this very
        // cell, which outlives the attempt, and another copy or the `END` follows it.
        unsafe {
            ((*cursor).key() == cell.lock().key()).then(|| {
                self.snapshot.cursor = cursor.add(1);
                (*cursor).value()
            })
        }
    }

    /// A cell's copy, if there is one. Only for a running eager body that may read copies.
    pub(crate) fn find_copy(&mut self, word: &LockWord) -> Option<*const Copied> {
        let Snapshot { cells, cursor, index, .. } = &mut self.snapshot;
        let next = cursor.addr().wrapping_sub(cells.as_ptr().addr()) / size_of::<Copied>();
        let is_repeat =
            |&last: &usize| cells.get(last).is_some_and(|copied| copied.key() == word.key());
        let position = next
            .checked_sub(1)
            .filter(is_repeat)
            .or_else(|| index.find(cells, Copied::key, word.key()))?;
        *cursor = cells.as_ptr().wrapping_add(position + 1);
        Some(cursor.wrapping_sub(1))
    }

    /// Passes on the boxes that the body can no longer be borrowing.
    pub(crate) fn release_kept(&mut self) {
        self.discarded.append(&mut self.snapshot.kept);
    }
}
