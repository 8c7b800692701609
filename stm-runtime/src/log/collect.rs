//! Starting an eager transaction with no read locks.
//!
//! Collect each cell's lock word, and the value of each that is only read. Check that none of
//! those has been written since, then seize the write set if that has not been either. Every value
//! was then current at the end of the collection, which is the moment of the snapshot.

use super::direct::{self, Candidates, Cells};
use super::entry::Entry;
use super::snapshot::Room;
use super::{Log, Marks};
use crate::locks::RawLock;
use crate::storage::{TCell, is_inline};

/// How far a pass has got. These are mostly constants once the prelude is inlined.
#[derive(Clone, Copy)]
pub(crate) struct Collection {
    direct: Candidates,
    has_entries: bool,
    pub(crate) has_copies: bool,
    pub(crate) room: Room,
}

impl Collection {
    #[inline(always)]
    pub(crate) fn new(room: Room) -> Self {
        Self { direct: Candidates::NONE, has_entries: false, has_copies: false, room }
    }

    /// Notes a cell of the write set for a direct slot, or returns false if it cannot have one.
    ///
    /// # Safety
    ///
    /// `can_copy` implies that `T` is `Copy` or boxed. The cell is borrowed for as long as
    /// [`Log::collect_write`] requires, since a failed pass lists it as an entry.
    #[inline(always)]
    pub(crate) unsafe fn add_direct<T: 'static>(
        &mut self,
        cell: &TCell<T>,
        can_copy: bool,
    ) -> bool {
        is_inline::<T>() && can_copy && self.direct.add(cell)
    }
}

impl Log {
    /// Notes a cell of the write set, without locking it.
    ///
    /// # Safety
    ///
    /// The cell is borrowed until [`seize_collected`](Self::seize_collected) succeeds or
    /// [`forget_collected`](Self::forget_collected) is called, and no access uses the log meanwhile.
    #[inline(always)]
    pub(crate) unsafe fn collect_write<T>(&mut self, collection: &mut Collection, cell: &TCell<T>) {
        let entry = Entry::for_cell(cell.erased(), Marks::WRITABLE.union(Marks::EXCLUSIVE));
        self.entries.push(entry.collected_at(cell.lock().load()));
        collection.has_entries = true;
    }

    /// Validates the copies, and takes the whole write set or none of it.
    ///
    /// # Safety
    ///
    /// `collection` is that of a pass that has collected throughout.
    #[inline(always)]
    pub(crate) unsafe fn seize_collected(&mut self, collection: Collection) -> bool {
        let Collection { direct, has_entries, has_copies, room } = collection;
        // SAFETY: passed on to the caller. Each step undoes itself if it fails.
        unsafe {
            if (!has_copies || self.validate_copies(room, direct.cells)) && direct.seize() {
                if !has_entries || self.seize_entries() {
                    if !(has_copies && self.snapshot.may_have_wrapped()) {
                        self.direct.fill(&direct);
                        if !has_copies {
                            // It is parked already, but the compiler needs to know that.
                            self.snapshot.park_cursor();
                        }
                        return true;
                    }
                    self.release_collected(self.entries.len());
                }
                direct::release_unwritten(direct.cells, direct.cells.len());
            }
        }
        self.list_unseized(direct.cells);
        false
    }

    /// # Safety
    ///
    /// `collect_write` made every entry.
    #[inline(never)]
    unsafe fn seize_entries(&self) -> bool {
        let changed = self.entries.iter().position(|entry| {
            // SAFETY: passed on to the caller.
            !RawLock::try_seize_free(entry.cell_lock().word(), unsafe { entry.collected() })
        });
        changed.inspect(|&seized| self.release_collected(seized)).is_none()
    }

    fn release_collected(&self, count: usize) {
        self.entries[..count].iter().for_each(|entry| entry.cell_lock().release_unflagged(false));
    }

    /// Leaves the whole write set as entries that hold no locks.
    #[cold]
    fn list_unseized(&mut self, direct: Cells) {
        self.entries
            .extend(direct.into_iter().flatten().map(|cell| Entry::for_cell(cell, Marks::empty())));
    }

    /// Whether seizing failed for a reason that only the locking path can deal with: flags to
    /// clear, or a cell that was declared twice.
    pub(crate) fn collection_needs_locks(&mut self) -> bool {
        (0..self.entries.len()).any(|position| {
            let entry = &self.entries[position];
            entry.cell_lock().word().load().needs_promotion()
                || self.index.find_first(&self.entries, Entry::key, entry.key()) != Some(position)
        })
    }

    /// Empties a log whose entries hold no locks.
    pub(crate) fn forget_collected(&mut self) {
        self.clear_entries();
        self.discard();
    }
}
