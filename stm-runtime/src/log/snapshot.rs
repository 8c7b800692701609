//! An eager transaction's copy of the cells that it only reads.
//!
//! It is first taken with no lock: collect each cell's lock word and value, check that no word
//! has moved, then seize the write set if that has not moved either. Every value was then current
//! at the end of the collection. Until that check a copy may be torn, so it is only words.

use std::mem::MaybeUninit;
use std::ptr::NonNull;

use super::entry::Entry;
use super::index::Index;
use super::{Extras, KEPT_CAPACITY, Log, Marks, grow};
use crate::locks::{self, LockWord, RawLock, State};
use crate::storage::{Boxed, TCell, is_inline};
use crate::sync::{Ordering, fence};

struct Copied {
    cell: NonNull<LockWord>,
    state: State,
    /// The value if it fits, or else a pointer to a place in the pool or to a box.
    payload: MaybeUninit<*mut ()>,
}

impl Copied {
    #[inline]
    fn key(&self) -> usize {
        self.cell.addr().get()
    }
}

const fn fits_payload<T>() -> bool {
    is_inline::<T>()
        && size_of::<T>() <= size_of::<usize>()
        && align_of::<T>() <= align_of::<usize>()
}

pub(super) struct Snapshot {
    /// Does not change while the body runs, so the body may borrow from it.
    cells: Vec<Copied>,
    /// Bodies mostly read in the order of declaration, so this is likely the next.
    cursor: usize,
    index: Index,
    /// Boxes that must outlast the body.
    kept: Vec<Boxed>,
    /// [`locks::wraps`] from before the first cell was copied.
    wraps: u64,
}

impl Snapshot {
    pub(super) const fn new() -> Self {
        Self { cells: Vec::new(), cursor: 0, index: Index::new(), kept: Vec::new(), wraps: 0 }
    }

    pub(super) fn keep(&mut self, value: Boxed) {
        self.kept.push(value);
    }

    #[inline(never)]
    fn seek(&mut self, key: usize) -> Option<usize> {
        let previous = self.cursor.wrapping_sub(1);
        if self.cells.get(previous).is_some_and(|copied| copied.key() == key) {
            return Some(previous);
        }
        self.index.find(&self.cells, Copied::key, key)
    }

    #[inline]
    pub(super) fn clear(&mut self) {
        if !self.cells.is_empty() {
            self.cells.clear();
            self.cursor = 0;
            self.index.clear();
        }
    }

    pub(super) fn trim(&mut self) {
        self.index.trim();
        if self.cells.capacity() > KEPT_CAPACITY || self.kept.capacity() > KEPT_CAPACITY {
            *self = Self::new();
        }
    }
}

impl Log {
    /// Call before the first cell is copied.
    #[inline]
    pub(crate) fn begin_snapshot(&mut self) {
        self.snapshot.wraps = locks::wraps();
    }

    /// Copies a cell, with or without its lock.
    ///
    /// # Safety
    ///
    /// `T` is `Copy` or boxed, and the cell outlives the attempt.
    #[inline]
    pub(crate) unsafe fn copy_cell<T>(&mut self, cell: &TCell<T>) {
        if self.snapshot.cells.len() == self.snapshot.cells.capacity() {
            grow(&mut self.snapshot.cells, &mut self.extras);
        }
        let state = cell.lock().load();
        let payload = if fits_payload::<T>() {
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
            let payload = value.as_ref().map_or(std::ptr::null_mut(), Boxed::as_raw);
            self.snapshot.kept.extend(value);
            self.extras |= Extras::CLEANUP;
            MaybeUninit::new(payload)
        };
        self.snapshot.cells.push(Copied { cell: cell.erased(), state, payload });
    }

    /// Where the copy of a cell is, in a snapshot that has been validated or taken under locks.
    #[inline]
    pub(crate) fn copy_of<T>(&mut self, cell: &TCell<T>) -> Option<*const T> {
        let (snapshot, key) = (&mut self.snapshot, cell.lock().key());
        let position = match snapshot.cells.get(snapshot.cursor) {
            Some(next) if next.key() == key => snapshot.cursor,
            _ => snapshot.seek(key)?,
        };
        snapshot.cursor = position + 1;
        let payload = &snapshot.cells[position].payload;
        if fits_payload::<T>() {
            return Some(payload.as_ptr().cast());
        }
        // SAFETY: `copy_cell` stored a pointer. The cell is still the same one, so `T` is too.
        let pointer = unsafe { payload.assume_init() };
        Some(if is_inline::<T>() { pointer.cast() } else { Boxed::value(pointer) })
    }

    #[inline]
    pub(crate) fn has_copies(&self) -> bool {
        !self.snapshot.cells.is_empty()
    }

    /// Notes a cell of the write set, without locking it.
    ///
    /// # Safety
    ///
    /// The cell is borrowed until [`seize_collected`](Self::seize_collected) succeeds or
    /// [`forget_collected`](Self::forget_collected) is called, and the log is not otherwise used.
    #[inline]
    pub(crate) unsafe fn collect_write<T>(&mut self, cell: &TCell<T>) {
        if self.entries.len() == self.entries.capacity() {
            grow(&mut self.entries, &mut self.extras);
        }
        let entry = Entry::for_cell(cell.erased(), Marks::WRITABLE | Marks::EXCLUSIVE);
        self.entries.push(Entry { state: cell.lock().load(), ..entry });
    }

    /// Validates what was collected, and takes the whole write set or none of it.
    #[inline]
    pub(crate) fn seize_collected(&mut self) -> bool {
        let has_copies = self.has_copies();
        if has_copies && !self.copies_are_current() {
            return false;
        }
        for (seized, entry) in self.entries.iter_mut().enumerate() {
            match RawLock::try_seize_free(entry.cell_lock().word(), entry.state) {
                Some(state) => entry.state = state,
                None => return self.undo_seizure(seized),
            }
        }
        if has_copies && locks::wraps() != self.snapshot.wraps {
            return self.undo_seizure(self.entries.len());
        }
        true
    }

    #[inline]
    fn copies_are_current(&self) -> bool {
        // A read lock would order the thread's earlier plain accesses before the next writer's
        // later ones. This fence and the one in `publish` do the same.
        fence(Ordering::SeqCst);
        self.snapshot.cells.iter().all(|copied| {
            // SAFETY: the cell is alive, by the log's second invariant.
            unsafe { copied.cell.as_ref() }.load().is_unwritten_since(copied.state)
        })
    }

    #[cold]
    fn undo_seizure(&self, seized: usize) -> bool {
        for entry in &self.entries[..seized] {
            entry.cell_lock().release_write(entry.state, false);
        }
        false
    }

    /// Whether seizing failed for a reason that only the locking path can deal with.
    pub(crate) fn collection_needs_locks(&mut self) -> bool {
        (0..self.entries.len()).any(|position| {
            let entry = &self.entries[position];
            entry.state.has_wrapped() || self.find_key(entry.key()) != Some(position)
        })
    }

    /// Empties a log whose entries hold no locks.
    pub(crate) fn forget_collected(&mut self) {
        self.entries.clear();
        self.discard();
    }

    /// Turns an eager attempt into a lazy one, which holds read locks on all that it has seen.
    /// Returns false if something has changed meanwhile, so that the snapshot cannot be extended.
    pub(crate) fn demote(&mut self) -> bool {
        for entry in &mut self.entries {
            if entry.marks.contains(Marks::EXCLUSIVE) {
                entry.lock().downgrade();
            }
            entry.marks = (entry.marks - Marks::EXCLUSIVE) | Marks::WRITABLE;
        }
        self.extras |= Extras::DEMOTED;
        let mut is_current = self.relock_atomics();
        for next in 0..self.snapshot.cells.len() {
            let Copied { cell, state, .. } = self.snapshot.cells[next];
            // An entry may be this loop's own, for a cell that was copied twice.
            if self.find_key(cell.addr().get()).is_none() {
                let position = self.lock_cell(cell, Marks::WRITABLE);
                is_current &= self.entries[position].lock().word().load().has_version_of(state);
            }
        }
        let is_unlocked = self.has_copies() || self.extras.contains(Extras::ATOMICS);
        is_current && !(is_unlocked && locks::wraps() != self.snapshot.wraps)
    }

    /// Passes on the boxes that the body can no longer be borrowing.
    pub(crate) fn release_kept(&mut self) {
        self.discarded.append(&mut self.snapshot.kept);
    }
}
