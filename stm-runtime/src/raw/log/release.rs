//! Ending an attempt: closing the snapshot, and releasing the locks with or without the writes.

use super::entry::{Entry, Guarded};
use super::{Hold, Log, Pending, State, discard};
use crate::locks::{self, Stamp};
use crate::raw::list::Keyed;
use crate::raw::trim;

impl Log {
    /// Closes the snapshot if one is open, and returns whether anything was committed meanwhile.
    #[inline]
    pub(crate) fn close_snapshot(&self) -> bool {
        self.close(&mut self.state.borrow_mut())
    }

    #[inline]
    fn close(&self, state: &mut State) -> bool {
        self.end_borrows();
        if !state.snapshot.is_open() {
            return false;
        }
        self.peek_below.set(Stamp::NONE);
        let is_overtaken = state.snapshot.close(&mut state.discarded);
        if is_overtaken {
            state.forget_old_words();
        }
        is_overtaken
    }

    /// Stores every pending write and releases every lock. What is written is held exclusively.
    #[inline]
    pub(crate) fn publish(&self) {
        let state = &mut *self.state.borrow_mut();
        self.close(state);
        assert!(state.undo.is_empty(), "a nested transaction has not ended");
        if !state.entries.is_empty() {
            let stamp = state.keep_old_values();
            if !state.atomics.is_empty() {
                state.store_atomics();
            }
            state.write_back(stamp);
        }
        self.reset(state);
    }

    /// Releases every lock and writes nothing.
    pub(crate) fn discard(&self) {
        let state = &mut *self.state.borrow_mut();
        self.close(state);
        for undo in state.undo.drain(..) {
            discard(undo.into_share(), &mut state.discarded);
        }
        for mut entry in state.entries.rearrange().drain(..) {
            discard(entry.take_share(), &mut state.discarded);
            // SAFETY: the entry is going, and `close` has made sure that there is no view.
            unsafe { entry.unlock() };
        }
        self.reset(state);
    }

    #[inline]
    fn reset(&self, state: &mut State) {
        state.entries.clear();
        trim(&mut state.undo);
        (state.is_passable, state.loans) = (false, 0);
        if !state.atomics.is_empty() {
            state.atomics.clear();
        }
        if !state.discarded.is_empty() || !state.watchers.is_empty() {
            self.request_cleanup();
        }
    }
}

impl State {
    /// No entry may go on showing a word that the snapshot had kept.
    #[cold]
    fn forget_old_words(&mut self) {
        for position in 0..self.entries.len() {
            let entry = &self.entries[position];
            if entry.guarded == Guarded::Pointer && entry.pending != Pending::Value {
                self.restore_word(position);
            }
        }
    }

    /// Gives the open snapshots what is about to be overwritten, and returns the commit's stamp.
    #[inline]
    fn keep_old_values(&mut self) -> Stamp {
        let Self { entries, snapshot, overtaker, atomics, .. } = self;
        let is_written = |entry: &&Entry| entry.pending == Pending::Value;
        if self.is_passable {
            entries.iter().filter(is_written).for_each(|entry| entry.lock().stop_snapshots());
        }
        if !entries.iter().any(|entry| is_written(&entry)) && atomics.write_count() == 0 {
            return Stamp::NONE;
        }
        overtaker.overtake(snapshot, |kept| {
            let written = entries.iter().filter(is_written).filter_map(|entry| {
                assert!(entry.hold == Hold::Exclusive);
                entry.cell()
            });
            // SAFETY: each is held exclusively.
            let has_new = written.fold(false, |any, cell| any | unsafe { kept.keep_value(cell) });
            has_new | atomics.keep_old_values(kept)
        })
    }

    /// `stamp` is what [`keep_old_values`](Self::keep_old_values) has just returned.
    #[inline]
    fn write_back(&mut self, stamp: Stamp) {
        let written = |entry: &Entry| entry.pending == Pending::Value;
        // Checked first, so that no panic leaves an entry in the log without its lock.
        assert!(self.entries.iter().all(|entry| !written(entry) || entry.hold == Hold::Exclusive));
        for entry in self.entries.iter_mut() {
            if !written(entry) {
                // SAFETY: the caller clears the entries, and has made sure that there is no view.
                unsafe { entry.unlock() };
                continue;
            }
            let (key, word, share) = (entry.key(), entry.word, entry.take_share());
            // SAFETY: the cell is held exclusively, and the value was written for it. With no view
            // and no undo record, the entry had the only share. If the commit overtakes nobody,
            // then no snapshot can borrow what the cell holds now or held before.
            unsafe {
                match (entry.cell(), share) {
                    (Some(cell), None) => cell.raw.set_word(word),
                    (Some(cell), Some(share)) => {
                        discard(cell.raw.replace(share, stamp == Stamp::NONE), &mut self.discarded);
                    }
                    (None, _) => {}
                }
            }
            if entry.lock().release_write(Some(stamp)) {
                self.watchers.append(&mut locks::take_watchers(key));
            }
        }
    }
}
