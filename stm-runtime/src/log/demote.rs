//! Turning an eager attempt into a lazy one, in the middle of its body.

use super::entry::Entry;
use super::{Extras, Log, Marks};

impl Log {
    /// Leaves the attempt with read locks on all that it has seen. Returns false if something has
    /// changed meanwhile, so that its snapshot cannot be extended.
    pub(crate) fn demote(&mut self) -> bool {
        self.spill_direct();
        self.snapshot.park_cursor();
        for entry in &mut self.entries {
            if entry.marks.contains(Marks::EXCLUSIVE) {
                entry.lock().downgrade();
            }
            entry.marks = (entry.marks - Marks::EXCLUSIVE) | Marks::WRITABLE;
        }
        self.extras |= Extras::DEMOTED;
        let mut is_current = self.relock_atomics();
        let mut copies = 0;
        while let Some((cell, state)) = self.snapshot.copied(copies) {
            copies += 1;
            // The cell is alive, by the log's second invariant. It may have been copied twice.
            let entry = Entry::for_cell(cell, Marks::WRITABLE);
            if self.find_key(entry.key()).is_none() {
                self.lock(entry);
                is_current &= entry.lock().word().load().has_version_of(state);
            }
        }
        let was_unlocked = copies > 0 || self.extras.contains(Extras::ATOMICS);
        is_current && !(was_unlocked && self.snapshot.may_have_wrapped())
    }
}
