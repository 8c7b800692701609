//! Nested transactions, which can undo their own writes. Their locks and reads always stay.

use super::{Extras, KEPT_CAPACITY, Log, Marks};

/// How to take back a nested transaction's writes to one entry.
#[derive(Clone, Copy)]
pub(super) struct Undo {
    pub(super) position: usize,
    pub(super) previous: Option<*mut ()>,
    pub(super) depth: u32,
}

/// The log's extent when a nested transaction began.
pub(super) struct Savepoint {
    undo: usize,
    atomic_writes: usize,
    hooks: usize,
    read_marks: Marks,
}

impl Log {
    #[inline]
    pub(crate) fn is_nested(&self) -> bool {
        self.depth != 0
    }

    #[inline]
    pub(crate) fn begin_nested(&mut self) {
        // The nested transaction may be serializable, and must not read an unprotected copy.
        self.snapshot.park_cursor();
        self.spill_direct();
        // Each level takes a stack frame, so the depth cannot wrap.
        self.depth += 1;
        self.savepoints.push(Savepoint {
            undo: self.undo.len(),
            atomic_writes: self.atomics.write_count(),
            hooks: self.hooks.len(),
            read_marks: self.read_marks,
        });
    }

    #[inline]
    fn end_nested(&mut self) -> Savepoint {
        let savepoint = self.savepoints.pop().expect("a nested transaction is open");
        self.depth -= 1;
        self.read_marks = savepoint.read_marks;
        if self.undo.capacity().max(self.savepoints.capacity()) > KEPT_CAPACITY {
            self.extras |= Extras::CLEANUP;
        }
        savepoint
    }

    /// Makes the nested writes the parent's, and drops the records that the parent does not need.
    pub(crate) fn merge(&mut self) {
        let savepoint = self.end_nested();
        let mut kept = savepoint.undo;
        for next in savepoint.undo..self.undo.len() {
            let undo = self.undo[next];
            self.entries[undo.position].depth = self.depth;
            if undo.depth == self.depth {
                self.retire(undo.position, undo.previous);
            } else {
                self.undo[kept] = undo;
                kept += 1;
            }
        }
        self.undo.truncate(kept);
    }

    /// Undoes the nested writes, and returns the hooks that will now never run.
    #[cold]
    pub(crate) fn roll_back(&mut self) -> Vec<Box<dyn FnOnce()>> {
        let savepoint = self.end_nested();
        while self.undo.len() > savepoint.undo {
            let Some(undo) = self.undo.pop() else { break };
            let entry = &mut self.entries[undo.position];
            entry.depth = undo.depth;
            // Only a doomed attempt writes over a value that is still lent. In any other, a lent
            // value here is one that a panic left torn, and it is going.
            if entry.marks.contains(Marks::LENT) && !self.extras.contains(Extras::DOOMED) {
                entry.marks -= Marks::LENT | Marks::BORROWED;
            }
            let undone = entry.replace_pending(undo.previous);
            self.retire(undo.position, undone);
        }
        self.atomics.truncate_writes(savepoint.atomic_writes);
        self.hooks.split_off(savepoint.hooks)
    }
}
