//! Ending an attempt: closing the snapshot, and releasing the locks with or without the writes.

use super::entry::{Entry, Guarded};
use super::{Hold, Log, Pending, State, discard};
use crate::locks::{self, RawLock, Stamp};
use crate::raw::history::may_have_snapshots;
use crate::raw::list::Keyed;
use crate::raw::trim;
use crate::sync::LOCKS_ONLY;

impl Log {
    /// Closes the snapshot if one is open, and returns whether anything was committed meanwhile.
    #[inline(always)]
    pub(crate) fn close_snapshot(&self) -> bool {
        self.has_snapshot() && self.close(&mut self.state.borrow_mut())
    }

    #[inline(always)]
    fn close(&self, state: &mut State) -> bool {
        self.end_borrows();
        if !state.snapshot.is_open() {
            return false;
        }
        self.peek_below.set(Stamp::NONE);
        let is_overtaken = state.snapshot.close(&mut state.discarded);
        if is_overtaken {
            self.forget_old_words(state);
        }
        is_overtaken
    }

    /// No entry may go on showing a word that the snapshot had kept.
    #[inline(never)]
    fn forget_old_words(&self, state: &mut State) {
        for position in 0..state.entries.len() {
            let entry = &state.entries[position];
            if entry.guarded == Guarded::Pointer && entry.pending != Pending::Value {
                state.restore_word(position);
            }
        }
        self.notice_discarded(state);
    }

    /// Stores every pending write and releases every lock. What is written is held exclusively.
    #[inline(always)]
    pub(crate) fn publish(&self) {
        // With history off no snapshot is open, not even this log's.
        let is_simple = !LOCKS_ONLY && self.has_only_registers() && !may_have_snapshots();
        if is_simple && self.registers.hold.get() == Hold::Exclusive {
            // SAFETY: with history off, the commit overtakes nobody.
            unsafe { self.publish_registers(Stamp::NONE) };
        } else {
            self.publish_all();
        }
    }

    #[inline(never)]
    fn publish_all(&self) {
        let is_promoted = self.registers.hold.get() == Hold::Exclusive;
        let state = &mut *if is_promoted { self.state.borrow_mut() } else { self.entries() };
        self.close(state);
        let is_simple =
            state.is_plain && (!may_have_snapshots() || state.snapshot.is_closed_and_alone());
        let stamp = if is_simple { Stamp::NONE } else { self.prepare_to_write(state) };
        for entry in state.entries.iter_mut() {
            match entry.primitive_to_write() {
                Some((cell, word)) => {
                    let key = cell.lock.key();
                    // SAFETY: the cell is held exclusively, and the word was written for it.
                    unsafe { cell.set_word(word) };
                    if RawLock::counting(&cell.lock).release_write(Some(stamp)) {
                        self.take_watchers(key);
                    }
                }
                // SAFETY: `close` has made sure that there is no view, the stamp is this commit's,
                // and the entries are cleared below.
                None => unsafe { self.write_back(entry, stamp, &mut state.discarded) },
            }
        }
        state.entries.clear();
        // SAFETY: any registers that were not promoted have been spilled, and the stamp is this
        // commit's.
        unsafe { self.publish_registers(stamp) };
    }

    /// Everything that comes before the first store to a cell. Returns the commit's stamp.
    #[inline(never)]
    fn prepare_to_write(&self, state: &mut State) -> Stamp {
        let State { entries, overtaker, atomics, is_passable, .. } = state;
        let written = || entries.iter().filter(|entry| entry.pending == Pending::Value);
        let written_registers = || {
            self.registers.used().filter_map(|(cell, it)| (it == Pending::Value).then_some(cell))
        };
        if *is_passable {
            written().for_each(|entry| entry.lock().stop_snapshots());
        }
        let mut stamp = Stamp::NONE;
        if written().next().is_some()
            || written_registers().next().is_some()
            || atomics.has_writes()
        {
            stamp = overtaker.overtake(|kept| {
                let exclusive = written().filter(|entry| entry.hold == Hold::Exclusive);
                // SAFETY: each is held exclusively.
                let keep = |has_new, cell| has_new | unsafe { kept.keep_value(cell) };
                exclusive.filter_map(Entry::cell).chain(written_registers()).fold(false, keep)
                    | atomics.keep_old_values(kept)
            });
        }
        if !state.is_plain {
            state.store_atomics();
            self.reset(state);
        }
        stamp
    }

    /// Publishes whatever is not a write of a primitive.
    ///
    /// # Safety
    ///
    /// There is no view, `stamp` is the commit's, and the entry is not used again.
    #[inline(never)]
    unsafe fn write_back(
        &self,
        entry: &mut Entry,
        stamp: Stamp,
        discarded: &mut Vec<super::Boxed>,
    ) {
        let is_written = entry.pending == Pending::Value && entry.hold == Hold::Exclusive;
        debug_assert!(is_written || entry.pending != Pending::Value, "a write was not promoted");
        let (key, share) = (entry.key(), entry.take_share());
        let unused = match (entry.cell(), share) {
            // SAFETY: the cell is held exclusively, and the value was written for it. With no view,
            // the entry had the only share. If the commit overtakes nobody, then no snapshot can be
            // borrowing anything from the cell.
            (Some(cell), Some(share)) if is_written => unsafe {
                cell.raw.replace(share, stamp == Stamp::NONE)
            },
            (_, share) => share,
        };
        if !is_written {
            // SAFETY: passed on to the caller.
            unsafe { entry.unlock() };
        } else if entry.lock().release_write(Some(stamp)) {
            self.take_watchers(key);
        }
        discard(unused, discarded);
        if !discarded.is_empty() {
            self.request_cleanup();
        }
    }

    #[cold]
    pub(super) fn take_watchers(&self, key: usize) {
        self.watchers.borrow_mut().append(&mut locks::take_watchers(key));
        self.request_cleanup();
    }

    /// Releases every lock and writes nothing.
    pub(crate) fn discard(&self) {
        let state = &mut *self.entries();
        self.close(state);
        for entry in state.entries.iter_mut() {
            discard(entry.take_share(), &mut state.discarded);
            // SAFETY: `close` has made sure that there is no view, and the entries are cleared.
            unsafe { entry.unlock() };
        }
        state.entries.clear();
        self.reset(state);
    }

    fn reset(&self, state: &mut State) {
        self.clear_journal(state);
        trim(&mut state.journal);
        state.atomics.clear();
        (state.is_plain, state.is_passable, state.loans) = (true, false, 0);
        self.notice_discarded(state);
    }

    #[inline]
    pub(super) fn notice_discarded(&self, state: &State) {
        if !state.discarded.is_empty() {
            self.request_cleanup();
        }
    }
}
