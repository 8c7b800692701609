//! The one commit path. Every transaction, however it began, promotes and publishes here.

use super::direct::NO_CELLS;
use super::entry::Entry;
use super::index::SCANNED;
use super::{Extras, KEPT_CAPACITY, Log, Marks};
use crate::locks::{self, Want};
use crate::storage::{Boxed, Scratch, value_words};
use crate::sync::{self, Ordering};

impl Log {
    /// Promotes what a lazy transaction has written. After a loss, the caller discards the log.
    #[inline(always)]
    pub(crate) fn promote_written(&mut self) -> bool {
        self.promote(Marks::WRITTEN)
    }

    /// Promotes what an eager transaction has declared, and readies the log for its body.
    pub(crate) fn promote_declared(&mut self) -> bool {
        if !self.promote(Marks::WRITABLE) {
            return false;
        }
        self.open_copies(NO_CELLS);
        true
    }

    /// Makes the entries marked `target` exclusive. The read locks that are not needed go first,
    /// as in the paper, or some outcomes could not happen.
    #[inline(always)]
    fn promote(&mut self, target: Marks) -> bool {
        self.forget_positions();
        let entries = self.entries.as_mut_slice();
        let mut kept = 0;
        for next in 0..entries.len() {
            let entry = &entries[next];
            if !entry.marks.intersects(target | Marks::ENSURED | Marks::STRIPE) {
                entry.cell_lock().release_read();
            } else if !entry.marks.intersects(target | Marks::ENSURED) {
                entry.release(false);
            } else {
                if kept != next {
                    entries[kept] = *entry;
                }
                kept += 1;
            }
        }
        self.entries.truncate(kept);
        for (position, entry) in self.entries.iter_mut().enumerate() {
            if entry.marks.contains(target) && !entry.try_seize() {
                return self.contend(target, position);
            }
        }
        true
    }

    /// Seizing outright has failed at `position`.
    #[cold]
    fn contend(&mut self, target: Marks, position: usize) -> bool {
        self.extras |= Extras::CLEANUP;
        for entry in
            self.entries[..position].iter_mut().filter(|entry| entry.marks.contains(target))
        {
            entry.lock().downgrade();
            entry.marks -= Marks::EXCLUSIVE;
        }
        let want =
            |entry: &Entry| Want { lock: entry.lock(), exclusive: entry.marks.contains(target) };
        self.wants.extend(self.entries.iter().map(want));
        let won = locks::promote(&mut self.wants, &mut self.priority);
        self.wants.clear();
        for entry in self.entries.iter_mut().filter(|entry| won && entry.marks.contains(target)) {
            entry.marks |= Marks::EXCLUSIVE | Marks::FLAGGED;
        }
        won
    }

    /// Stores the writes to atomics, which come first. Their stripes are held exclusively.
    pub(crate) fn publish_atomics(&mut self) {
        fence_before_writes(|| self.has_written_cell());
        self.atomics.replay();
    }

    /// Writes the cells back and releases every lock. All that was written is held exclusively.
    #[inline(always)]
    pub(crate) fn publish(&mut self) {
        if self.has_entries() {
            self.publish_entries();
        }
        self.publish_direct();
    }

    #[inline(always)]
    pub(crate) fn has_entries(&self) -> bool {
        !self.entries.is_empty()
    }

    /// The end of [`publish`](Self::publish), and all of it if there are no entries.
    #[inline(always)]
    pub(crate) fn publish_direct(&mut self) {
        self.direct.publish();
        self.snapshot.clear();
        self.pool.clear();
    }

    #[inline(always)]
    fn publish_entries(&mut self) {
        const PLAIN_WRITE: Marks = Marks::WRITTEN.union(Marks::EXCLUSIVE);
        fence_before_writes(|| self.has_written_cell());
        for position in 0..self.entries.len() {
            // SAFETY: nothing in the loop adds or removes entries.
            let entry = unsafe { self.entries.get_unchecked(position) };
            if entry.marks & (PLAIN_WRITE | Marks::INDIRECT | Marks::FLAGGED) == PLAIN_WRITE
                && let Some(pending) = entry.pending()
            {
                // SAFETY: the entry holds the cell, whose value is one word.
                let word = &unsafe { value_words(entry.word, 1) }[0];
                // Release pairs with the loads of lock-free snapshots.
                word.store(pending, Ordering::Release);
                entry.cell_lock().release_unflagged(true);
            } else {
                self.publish_other(position);
            }
        }
        self.clear_entries();
    }

    /// Publishes whatever is not a single word under a lock that nobody waits for.
    #[inline(never)]
    fn publish_other(&mut self, position: usize) {
        let entry = &self.entries[position];
        if let Some(pending) = entry.pending() {
            assert!(entry.marks.contains(Marks::EXCLUSIVE));
            write_back(entry, pending, &mut self.discarded);
        }
        if entry.release(entry.is_written()) {
            self.watchers.append(&mut locks::take_watchers(entry.key()));
            self.extras |= Extras::CLEANUP;
        }
    }

    fn has_written_cell(&self) -> bool {
        self.entries.iter().any(|entry| entry.pending().is_some())
    }

    /// Releases every lock and writes nothing.
    pub(crate) fn discard(&mut self) {
        self.spill_direct();
        for entry in &self.entries {
            if let Some(pending) = entry.pending().filter(|_| entry.marks.contains(Marks::BOXED)) {
                // SAFETY: the entry owned the box, and is about to be forgotten.
                self.discarded.push(unsafe { Boxed::from_raw(pending) });
            }
            entry.release(false);
        }
        self.atomics.clear();
        self.clear_entries();
        self.snapshot.clear();
        self.pool.clear();
    }

    #[inline]
    pub(super) fn clear_entries(&mut self) {
        self.forget_positions();
        self.entries.clear();
    }

    /// Call before entries are moved or removed.
    #[inline]
    fn forget_positions(&mut self) {
        self.index.clear();
        self.hints.expire(self.entries.len());
        if self.entries.len() > SCANNED {
            self.size_buffers();
        }
    }

    #[inline(never)]
    fn size_buffers(&mut self) {
        if self.entries.len() > KEPT_CAPACITY {
            self.extras |= Extras::CLEANUP;
        } else {
            // Whether the index is needed is down to chance, and a warm thread must not allocate.
            self.index.reserve(self.entries.len());
        }
    }
}

/// Pairs with the fence of a lock-free snapshot that saw the cells unwritten. Stripes need none.
#[inline(always)]
pub(super) fn fence_before_writes(writes_a_cell: impl FnOnce() -> bool) {
    sync::fence_after_rmw(writes_a_cell);
}

/// Stores a written entry's value in its cell, which it holds exclusively.
#[inline]
fn write_back(entry: &Entry, pending: *mut (), discarded: &mut Vec<Boxed>) {
    if entry.marks.contains(Marks::POOLED) {
        // SAFETY: the entry holds the cell, and its place holds a value that is `words` long.
        unsafe {
            (*pending.cast::<Scratch>()).publish_to(value_words(entry.word, entry.words.into()));
        }
        return;
    }
    // SAFETY: the entry holds the cell, whose value is one word.
    let word = &unsafe { value_words(entry.word, 1) }[0];
    if entry.marks.contains(Marks::BOXED) {
        // SAFETY: the cell is about to give up its share of this box. Relaxed: the lock orders
        // writers.
        discarded.push(unsafe { Boxed::from_raw(word.load(Ordering::Relaxed)) });
    }
    // Release pairs with the loads of lock-free snapshots.
    word.store(pending, Ordering::Release);
}
