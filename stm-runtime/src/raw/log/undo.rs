//! Taking back a nested transaction's writes. Its locks and its reads always stay.

use super::entry::Guarded;
use super::{Log, Pending, State, discard};
use crate::raw::Boxed;
use crate::raw::value::Word;

/// How an entry was before a nested transaction first wrote it.
pub(super) struct Undo {
    position: usize,
    /// If `pending` is a value, the record owns it.
    word: Word,
    depth: u32,
    pending: Pending,
    guarded: Guarded,
}

impl Undo {
    #[inline]
    pub(super) fn into_share(self) -> Option<Boxed> {
        let has_share = self.pending == Pending::Value && self.guarded == Guarded::Pointer;
        // SAFETY: the record owned the share, and is gone.
        has_share.then(|| unsafe { Boxed::from_word(self.word) })
    }
}

/// How far the log had got before a nested transaction's first write.
#[derive(Clone, Copy)]
pub(crate) struct Mark {
    undo: usize,
    atomic_writes: usize,
}

impl State {
    /// Moves an entry's pending value to a record. The caller then gives it another.
    #[inline]
    pub(super) fn save_for_undo(&mut self, position: usize, depth: u32) {
        let entry = &mut self.entries[position];
        self.undo.push(Undo {
            position,
            word: entry.word,
            depth: std::mem::replace(&mut entry.depth, depth),
            pending: std::mem::replace(&mut entry.pending, Pending::Nothing),
            guarded: entry.guarded,
        });
    }
}

impl Log {
    #[inline]
    pub(crate) fn mark(&self) -> Mark {
        let state = self.state.borrow();
        Mark { undo: state.undo.len(), atomic_writes: state.atomics.write_count() }
    }

    /// Makes the writes since `mark` those of the transaction at `depth`, and drops the records
    /// that it does not need.
    #[inline]
    pub(crate) fn merge(&self, mark: Mark, depth: u32) {
        let state = &mut *self.state.borrow_mut();
        for next in (mark.undo..state.undo.len()).rev() {
            state.entries[state.undo[next].position].depth = depth;
            // A transaction has one record for each entry, so their order does not matter.
            if state.undo[next].depth == depth {
                let undo = state.undo.swap_remove(next);
                state.loans -= usize::from(undo.pending == Pending::Lent);
                discard(undo.into_share(), &mut state.discarded);
            }
        }
    }

    /// Undoes the writes since `mark`.
    #[cold]
    pub(crate) fn roll_back(&self, mark: Mark) {
        let state = &mut *self.state.borrow_mut();
        while state.undo.len() > mark.undo
            && let Some(undo) = state.undo.pop()
        {
            let entry = &mut state.entries[undo.position];
            state.loans -= usize::from(entry.pending == Pending::Lent);
            discard(entry.take_share(), &mut state.discarded);
            (entry.word, entry.depth, entry.pending) = (undo.word, undo.depth, undo.pending);
            if undo.pending != Pending::Value {
                // The recorded word may be one that a snapshot has since given up.
                state.restore_word(undo.position);
            }
        }
        state.atomics.truncate_writes(mark.atomic_writes);
    }
}
