//! Taking back a nested transaction's writes. Its locks and its reads always stay.
//!
//! The *journal* lists what there is to undo, and a nested transaction is only the place in it at
//! which it began. Records are numbered from 1, so that 0 can stand for the outermost transaction,
//! which needs none.

use std::cell::Cell;

use super::entry::{Entry, Guarded};
use super::{Log, Pending, State, discard};
use crate::raw::Boxed;
use crate::raw::list::Keyed;
use crate::raw::value::Word;

pub(super) enum Record {
    Write(Overwritten),
    AtomicWrite,
    /// Something that the caller of the log undoes itself.
    Hook,
}

impl Record {
    pub(super) fn is_of(&self, entry: &Entry) -> bool {
        matches!(self, Self::Write(old) if old.key == entry.key())
    }
}

/// How an entry was before a nested transaction first wrote it.
pub(super) struct Overwritten {
    /// The entry stays in the log for as long as the record does, though it may move.
    key: usize,
    position: u32,
    /// If `pending` is a value, the record owns it.
    word: Word,
    record: u32,
    pending: Pending,
    guarded: Guarded,
}

impl Overwritten {
    #[inline]
    fn into_share(self) -> Option<Boxed> {
        let has_share = self.pending == Pending::Value && self.guarded == Guarded::Pointer;
        // SAFETY: the record owned the share, and is gone.
        has_share.then(|| unsafe { Boxed::from_word(self.word) })
    }
}

/// Record numbers, outside the log's `RefCell` so that joining a transaction is a few moves.
pub(super) struct Nesting {
    /// The first record of the innermost transaction.
    pub(super) start: Cell<u32>,
    next: Cell<u32>,
    /// No later record holds a value that was written in this attempt.
    last_rewrite: Cell<u32>,
}

impl Nesting {
    pub(super) const fn new() -> Self {
        Self { start: Cell::new(0), next: Cell::new(1), last_rewrite: Cell::new(0) }
    }
}

/// An open nested transaction.
#[derive(Clone, Copy)]
pub(crate) struct Savepoint {
    start: u32,
    outer_start: u32,
}

impl Log {
    #[inline]
    pub(crate) fn is_nested(&self) -> bool {
        self.nesting.start.get() != 0
    }

    #[inline]
    pub(crate) fn begin_nested(&self) -> Savepoint {
        let start = self.nesting.next.get();
        Savepoint { start, outer_start: self.nesting.start.replace(start) }
    }

    /// Makes the nested writes the outer transaction's.
    #[inline]
    pub(crate) fn merge(&self, savepoint: Savepoint) {
        self.nesting.start.set(savepoint.outer_start);
        // A cell has one record of a first write. Only the others could pile up.
        if self.nesting.last_rewrite.get() >= savepoint.start {
            self.drop_spare_records(savepoint.start);
        }
    }

    #[inline(never)]
    fn drop_spare_records(&self, start: u32) {
        let (state, outer_start) = (&mut *self.state.borrow_mut(), self.nesting.start.get());
        let (mut index, mut has_rewrites) = (start as usize - 1, false);
        while let Some(record) = state.journal.get(index) {
            match record {
                Record::Write(old) if old.record >= outer_start => {
                    // The outer transaction has an earlier record, or needs none.
                    let position = state.entries.position_of(old.key, old.position as usize);
                    state.entries[position].record = old.record;
                    state.loans -= usize::from(old.pending == Pending::Lent);
                    if let Record::Write(old) = state.journal.swap_remove(index) {
                        discard(old.into_share(), &mut state.discarded);
                    }
                    continue;
                }
                Record::Write(old) => {
                    let position = state.entries.position_of(old.key, old.position as usize);
                    state.entries[position].record = index as u32 + 1;
                    has_rewrites |= old.pending.has_been_written();
                }
                Record::AtomicWrite | Record::Hook => {}
            }
            index += 1;
        }
        self.nesting.next.set(state.journal.len() as u32 + 1);
        self.nesting.last_rewrite.set(if has_rewrites { index as u32 } else { start - 1 });
    }

    /// Undoes the nested writes. Returns how many hooks the caller must take back.
    #[inline(never)]
    pub(crate) fn roll_back(&self, savepoint: Savepoint) -> usize {
        let (state, mut hooks) = (&mut *self.state.borrow_mut(), 0);
        while state.journal.len() >= savepoint.start as usize
            && let Some(record) = state.journal.pop()
        {
            match record {
                Record::Write(old) => state.restore(old),
                Record::AtomicWrite => state.atomics.undo_last_write(),
                Record::Hook => hooks += 1,
            }
        }
        self.nesting.start.set(savepoint.outer_start);
        self.nesting.next.set(state.journal.len() as u32 + 1);
        self.nesting.last_rewrite.update(|last| last.min(savepoint.start - 1));
        hooks
    }

    /// Has [`roll_back`](Self::roll_back) count one more hook.
    pub(crate) fn record_hook(&self) {
        self.record(&mut self.state.borrow_mut(), Record::Hook);
    }

    /// Returns the record's number.
    #[inline(always)]
    pub(super) fn record(&self, state: &mut State, record: Record) -> u32 {
        if !self.is_nested() {
            return 0;
        }
        let number = self.nesting.next.get();
        self.nesting.next.set(number.checked_add(1).expect("too many nested writes"));
        state.is_plain = false;
        state.journal.push(record);
        number
    }

    /// Moves an entry's pending value to a record. The caller then gives it another.
    #[inline(always)]
    pub(super) fn record_write(&self, state: &mut State, position: usize) {
        let entry = &mut state.entries[position];
        let pending = std::mem::replace(&mut entry.pending, Pending::Nothing);
        let (word, record, guarded) = (entry.word, entry.record, entry.guarded);
        let old = Overwritten {
            key: entry.key(),
            position: position as u32,
            word,
            record,
            pending,
            guarded,
        };
        let number = self.record(state, Record::Write(old));
        state.entries[position].record = number;
        if pending.has_been_written() {
            self.nesting.last_rewrite.set(number);
        }
    }

    /// For when the outermost body has ended.
    pub(super) fn clear_journal(&self, state: &mut State) {
        // Only a rewrite can have left a value in a record.
        if self.nesting.last_rewrite.get() != 0 {
            for record in state.journal.drain(..) {
                if let Record::Write(old) = record {
                    discard(old.into_share(), &mut state.discarded);
                }
            }
        }
        state.journal.clear();
        self.nesting.start.set(0);
        self.nesting.next.set(1);
        self.nesting.last_rewrite.set(0);
    }
}

impl State {
    fn restore(&mut self, old: Overwritten) {
        let position = self.entries.position_of(old.key, old.position as usize);
        let entry = &mut self.entries[position];
        self.loans -= usize::from(entry.pending == Pending::Lent);
        discard(entry.take_share(), &mut self.discarded);
        (entry.word, entry.record, entry.pending) = (old.word, old.record, old.pending);
        if old.pending != Pending::Value {
            // The recorded word may be one that a snapshot has since given up.
            self.restore_word(position);
        }
    }
}
