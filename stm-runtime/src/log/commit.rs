//! The one commit path. Every transaction, however it began, promotes and publishes here.

use std::ptr::NonNull;

use super::entry::Entry;
use super::{Extras, Log, Marks};
use crate::locks::{self, Want};
use crate::storage::{Boxed, Scratch, value_words};
use crate::sync::{self, Ordering};

impl Log {
    /// Promotes what a lazy transaction has written. After a loss, the caller discards the log.
    #[inline]
    pub(crate) fn promote_written(&mut self) -> bool {
        self.promote(Entry::is_written)
    }

    /// Promotes what an eager transaction has declared.
    pub(crate) fn promote_declared(&mut self) -> bool {
        self.promote(|entry| entry.marks.contains(Marks::WRITABLE))
    }

    /// The other read locks go first, as in the paper, or some outcomes could not happen.
    #[inline]
    fn promote(&mut self, is_target: impl Fn(&Entry) -> bool + Copy) -> bool {
        self.index.clear();
        self.entries.retain(|entry| {
            let is_needed = is_target(entry) || entry.is_ensured();
            if !is_needed {
                entry.lock().release_read();
            }
            is_needed
        });
        let targets = self.entries.iter().filter(|entry| is_target(entry));
        if locks::seize_all(targets.map(Entry::lock)).is_err() && !self.contend(&is_target) {
            return false;
        }
        for entry in self.entries.iter_mut().filter(|entry| is_target(entry)) {
            entry.marks |= Marks::EXCLUSIVE;
            entry.state = entry.lock().word().load();
        }
        true
    }

    #[cold]
    fn contend(&mut self, is_target: &dyn Fn(&Entry) -> bool) -> bool {
        self.extras |= Extras::CLEANUP;
        let want = |entry: &Entry| Want { lock: entry.lock(), exclusive: is_target(entry) };
        self.wants.extend(self.entries.iter().map(want));
        let won = locks::promote(&mut self.wants, &mut self.priority);
        self.wants.clear();
        won
    }

    /// Writes everything back and releases every lock. All that was written is held exclusively.
    #[inline]
    pub(crate) fn publish(&mut self) {
        // Pairs with the fence of a lock-free snapshot that saw these cells unwritten.
        sync::fence_after_rmw(|| {
            self.entries
                .iter()
                .any(|entry| entry.is_written() && !entry.marks.contains(Marks::STRIPE))
        });
        if self.extras.contains(Extras::ATOMICS) {
            self.atomics.replay();
        }
        for entry in &self.entries {
            let Some(pending) = entry.pending else {
                release_unwritten(entry);
                continue;
            };
            assert!(entry.marks.contains(Marks::EXCLUSIVE));
            let is_watched = if entry.marks.intersects(Marks::BOXED | Marks::STRIPE) {
                publish_indirect(entry, pending, &mut self.discarded)
            } else {
                // SAFETY: the entry holds the cell exclusively, and its pending value is a place
                // in the pool that holds a value of the cell's type, `words` long.
                unsafe {
                    let words = value_words(entry.word, entry.words.into());
                    pending.cast::<Scratch>().as_ref().publish_to(words);
                }
                entry.cell_lock().release_write(entry.state, true)
            };
            if is_watched {
                self.watchers.append(&mut locks::take_watchers(entry.key()));
                self.extras |= Extras::CLEANUP;
            }
        }
        self.clear();
    }

    /// Releases every lock and writes nothing.
    pub(crate) fn discard(&mut self) {
        for entry in &self.entries {
            if let Some(pending) = entry.pending.filter(|_| entry.marks.contains(Marks::BOXED)) {
                // SAFETY: the entry owned the box, and is about to be forgotten.
                self.discarded.push(unsafe { Boxed::from_raw(pending) });
            }
            release_unwritten(entry);
        }
        self.atomics.clear();
        self.clear();
    }

    #[inline]
    fn clear(&mut self) {
        self.entries.clear();
        self.index.clear();
        self.snapshot.clear();
        self.pool.clear();
    }
}

#[inline]
fn release_unwritten(entry: &Entry) {
    if entry.marks.contains(Marks::EXCLUSIVE) {
        entry.lock().release_write(entry.state, false);
    } else {
        entry.lock().release_read();
    }
}

/// Publishes a boxed value, or releases a written stripe. Returns whether it is being watched.
#[inline(never)]
fn publish_indirect(entry: &Entry, pending: NonNull<()>, discarded: &mut Vec<Boxed>) -> bool {
    if entry.marks.contains(Marks::BOXED) {
        // SAFETY: the entry holds the cell, whose one word owns a box.
        let word = &unsafe { value_words(entry.word, 1) }[0];
        // Relaxed: the lock orders writers.
        let replaced = NonNull::new(word.load(Ordering::Relaxed));
        // Release publishes the box to lock-free snapshots.
        word.store(pending.as_ptr(), Ordering::Release);
        // SAFETY: the cell has just given up its share of the old box.
        discarded.extend(replaced.map(|replaced| unsafe { Boxed::from_raw(replaced) }));
    }
    entry.lock().release_write(entry.state, true)
}
