//! Taking back a nested transaction's writes. Its locks and its reads always stay.
//!
//! The journal's clock counts the thread's writes, and a nested transaction is only the time at
//! which it began. Its first write of each entry leaves a record of how that was before.

use std::cell::{Cell, RefCell};

use super::entry::Entry;
use super::{Log, Pending};
use crate::raw::list::Keyed;
use crate::raw::trim;

/// When the outermost transaction begins, which needs no records.
const OUTERMOST: u64 = 0;

pub(super) struct Record {
    time: u64,
    /// Where the entry probably is. It stays in the log for as long as the record does.
    position: usize,
    /// It owns its pending value, but not the lock.
    before: Entry,
}

pub(super) struct Journal {
    clock: Cell<u64>,
    /// When the innermost transaction began.
    start: Cell<u64>,
    /// No record is later.
    last_record: Cell<u64>,
    /// No record's entry had been written later.
    last_overwritten: Cell<u64>,
    /// There are none outside a nested transaction.
    pub(super) records: RefCell<Vec<Record>>,
}

/// An open nested transaction.
#[derive(Clone, Copy)]
pub(crate) struct Savepoint {
    /// Its writes are those from this time on.
    pub(crate) start: u64,
    outer_start: u64,
}

impl Journal {
    pub(super) const fn new() -> Self {
        Self {
            clock: Cell::new(OUTERMOST),
            start: Cell::new(OUTERMOST),
            last_record: Cell::new(0),
            last_overwritten: Cell::new(0),
            records: RefCell::new(Vec::new()),
        }
    }

    /// Whether the innermost transaction can write the entry with no new record.
    #[inline(always)]
    pub(super) fn owns(&self, entry: &Entry) -> bool {
        entry.written_at >= self.start.get()
    }
}

impl Log {
    /// The time of the last write.
    #[inline(always)]
    pub(crate) fn now(&self) -> u64 {
        self.journal.clock.get()
    }

    /// Returns the time for a write, or for anything else that a rollback must take back.
    #[inline(always)]
    pub(crate) fn tick(&self) -> u64 {
        self.journal.clock.set(self.now() + 1);
        self.now()
    }

    #[inline]
    pub(crate) fn is_nested(&self) -> bool {
        self.journal.start.get() != OUTERMOST
    }

    #[inline]
    pub(crate) fn begin_nested(&self) -> Savepoint {
        let start = self.now() + 1;
        Savepoint { start, outer_start: self.journal.start.replace(start) }
    }

    /// Marks an entry as written now, and lets go of its pending value or moves that to a record.
    /// The caller then sets the word.
    #[inline(always)]
    pub(super) fn begin_write(&self, entry: &mut Entry, position: usize) {
        let (journal, time) = (&self.journal, self.tick());
        if !journal.owns(entry) {
            journal.last_record.set(time);
            journal.last_overwritten.update(|last| last.max(entry.written_at));
            let before = entry.take_write();
            journal.records.borrow_mut().push(Record { time, position, before });
        } else {
            self.leftovers.add(entry.take_share());
        }
        entry.written_at = time;
        entry.pending = Pending::Value;
    }

    /// Makes the nested writes the outer transaction's.
    #[inline]
    pub(crate) fn merge(&self, savepoint: Savepoint) {
        self.journal.start.set(savepoint.outer_start);
        if self.journal.last_record.get() >= savepoint.start {
            self.drop_spare_records(savepoint.start);
        }
    }

    /// Drops the records since `start` that the innermost transaction has no need of.
    #[inline(never)]
    fn drop_spare_records(&self, start: u64) {
        let Journal { records, last_overwritten, .. } = &self.journal;
        if !self.is_nested() {
            return self.clear_journal();
        }
        // Without this, each level of a deep recursion would look at the records of all below it.
        if last_overwritten.get() >= self.journal.start.get() {
            let mut records = records.borrow_mut();
            let first = records.partition_point(|record| record.time < start);
            let spare = records.extract_if(first.., |record| self.journal.owns(&record.before));
            spare.for_each(|mut record| self.leftovers.add(record.before.take_share()));
        }
    }

    /// Undoes the nested writes.
    pub(crate) fn roll_back(&self, savepoint: Savepoint) {
        let mut records = self.journal.records.borrow_mut();
        while let Some(Record { position, before, .. }) =
            records.pop_if(|record| record.time >= savepoint.start)
        {
            let found = self.find_near(before.key(), position);
            let mut entry = found.expect("a written entry stays in the log").entry;
            self.leftovers.add(entry.take_share());
            entry.word = before.word;
            entry.written_at = before.written_at;
            entry.pending = before.pending;
        }
        if records.is_empty() {
            trim(&mut records);
        }
        self.atomics.borrow_mut().undo_writes(savepoint.start);
        self.journal.start.set(savepoint.outer_start);
    }

    /// Ends every nested transaction.
    #[inline]
    pub(super) fn clear_journal(&self) {
        let mut records = self.journal.records.borrow_mut();
        while let Some(mut record) = records.pop() {
            self.leftovers.add(record.before.take_share());
        }
        trim(&mut records);
        self.journal.start.set(OUTERMOST);
    }
}
