//! Reads that take no lock. A writer who overtakes a snapshot leaves the old values with it.
//!
//! | step | what happens |
//! |---|---|
//! | open | Load the clock, announce that time in the thread's slot, and check that the clock has not moved. |
//! | read | Wait if the cell is being committed. Load its word. If its stamp is as high as the snapshot's, prefer a word that was kept for the snapshot. |
//! | commit | With the cells held exclusively, load the clock and then the slots. If a snapshot is open at the present time, tick. Give each older one the words that it does not have yet, and only then store the new ones. |
//! | close | Clear the slot, and take out what was kept. |
//!
//! A commit takes place at its tick, or if it needs none, at its load of the clock. Each side
//! stores to one word and then loads another, all `SeqCst`, so one of them sees the other: either
//! the snapshot finds the cells seized and waits, or the writer finds the snapshot.
//!
//! A snapshot is given each cell's value once, and owns what it is given. So history is at most one
//! value a cell for each open snapshot, and it goes when they close.

mod kept;
mod overtake;
mod slots;
mod snapshot;

pub(super) use kept::Kept;
pub(super) use overtake::{Overtaker, forget};
pub(super) use slots::is_history_off;
pub(super) use snapshot::Snapshot;

use crossbeam_utils::CachePadded;

use crate::sync::{LockAtomic, global};

global! {
    /// Only a writer who meets an open snapshot moves it. A slot holds 61 of its bits, which no
    /// program lives long enough to use up.
    static CLOCK: CachePadded<LockAtomic> = CachePadded::new(LockAtomic::new(0));
}

#[cfg(stm_loom)]
pub(super) fn create_globals() {
    let _ = &*CLOCK;
    slots::create_globals();
}
