//! The lock word, which both locks share.
//!
//! | bits | name | meaning |
//! |---|---|---|
//! | 0 | `EXCLUSIVE` | one reader has seized the lock; others may be counted, but must wait |
//! | 1 | `CLAIMED` | one reader means to seize it; this keeps out other claims |
//! | 2 | `BID` | the waiter table holds a ticketed promoter's bid for it |
//! | 3..=5 | [`Event`]s | the waiter table holds someone to tell of that event |
//! | 6 | `PASSABLE` | the exclusive holder has not begun to commit, and lets snapshots read past it |
//! | 7..=39 | [`Stamp`] | which snapshots the last write may have overtaken |
//! | 40..=62 | readers | how many hold the counting lock, its exclusive holder among them |
//! | 63 | `CROWDED` | the count has outgrown its bits: the newcomer backs out and panics |
//!
//! The readers lie above the stamp, so one comparison tells a snapshot that a cell is both free and
//! unchanged.
//!
//! Every access is `SeqCst`. Acquire and release would protect one lock's data, but two things
//! need a single order over *different* words. A per-thread lock's reader and writer each store to
//! one word and load another, and so do a snapshot that opens and a writer who commits. On x86 and
//! ARMv8 the read-modify-writes cost the same either way.

use crate::sync::Ordering::SeqCst;
use crate::sync::{self, LockAtomic, const_fn};

pub(super) const EXCLUSIVE: u64 = 1 << 0;
pub(super) const CLAIMED: u64 = 1 << 1;
pub(super) const BID: u64 = 1 << 2;
pub(super) const PASSABLE: u64 = 1 << 6;
const TICK: u64 = 1 << 7;
pub(super) const STAMP: u64 = READER - TICK;
pub(super) const READER: u64 = 1 << 40;
pub(super) const CROWDED: u64 = 1 << 63;
pub(super) const READERS: u64 = !(READER - 1);
pub(super) const EVENTS: u64 = Event::Opened as u64 | Event::Drained as u64 | Event::Written as u64;

/// What a waiter waits for. The value is its flag in the word.
#[derive(Clone, Copy)]
#[repr(u64)]
pub(crate) enum Event {
    /// A writer, a claim or a bid has gone.
    Opened = 1 << 3,
    /// A reader has gone.
    Drained = 1 << 4,
    /// A new value has been committed.
    Written = 1 << 5,
}

impl Event {
    pub(super) const ALL: [Self; 3] = [Self::Opened, Self::Drained, Self::Written];
}

/// The low bits of a time, as a lock word holds them.
///
/// A write leaves a stamp no lower than that of any snapshot which it overtakes, so a lower one
/// proves that the cell is as the snapshot found it. A higher one proves nothing, and the snapshot
/// then looks among the values that were kept for it. So wrapping costs a lookup, and no more.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Stamp(pub(super) u64);

impl Stamp {
    /// Below that of every snapshot.
    pub(crate) const NONE: Self = Self(0);

    #[inline]
    pub(crate) fn of_snapshot(time: u64) -> Self {
        // Under loom it has one bit, so that models make it wrap.
        const PERIOD: u64 = 1 << sync::capacity(32, 1);
        Self((time % PERIOD + 1) * TICK)
    }
}

/// A value of the lock word.
#[derive(Clone, Copy)]
pub(crate) struct State(pub(super) u64);

impl State {
    #[inline]
    pub(super) fn has(self, flags: u64) -> bool {
        self.0 & flags != 0
    }

    /// Whether a new reader may go straight in.
    #[inline]
    pub(super) fn admits_readers(self) -> bool {
        !self.has(EXCLUSIVE | CLAIMED | BID | CROWDED)
    }

    /// Whether anybody holds this counting lock.
    #[inline]
    pub(crate) fn is_held(self) -> bool {
        self.has(READERS)
    }

    #[inline]
    pub(crate) fn stamp(self) -> Stamp {
        Stamp(self.0 & STAMP)
    }

    /// Whether the holder of this lock may be changing what it guards.
    #[inline]
    pub(crate) fn may_be_committing(self) -> bool {
        self.0 & (EXCLUSIVE | PASSABLE) == EXCLUSIVE
    }

    /// If true, this counting lock was free and stamped below `stamp`, both now and at `earlier`.
    #[inline]
    pub(crate) fn stayed_free_below(self, earlier: Self, stamp: Stamp) -> bool {
        self.0 | earlier.0 < stamp.0
    }
}

/// The whole of a counting lock, and all of a per-thread lock but its readers.
#[repr(transparent)]
pub(crate) struct LockWord(LockAtomic);

impl LockWord {
    const_fn! {
        #[inline]
        pub(crate) fn new() -> Self {
            Self(LockAtomic::new(0))
        }
    }

    /// Names the lock in logs and in the waiter table.
    #[inline]
    pub(crate) fn key(&self) -> usize {
        std::ptr::from_ref(self).addr()
    }

    pub(super) fn claim_order(&self) -> usize {
        sync::claim_order(&self.0)
    }

    #[inline]
    pub(crate) fn load(&self) -> State {
        State(self.0.load(SeqCst))
    }

    /// Like the methods below, returns the state from before.
    #[inline]
    pub(super) fn add_reader(&self) -> State {
        State(self.0.fetch_add(READER, SeqCst))
    }

    #[inline]
    pub(super) fn remove_reader(&self) -> State {
        State(self.0.fetch_sub(READER, SeqCst))
    }

    #[inline]
    pub(super) fn add(&self, difference: u64) -> State {
        State(self.0.fetch_add(difference, SeqCst))
    }

    /// Fails if the word is not `expected`.
    #[inline]
    pub(super) fn try_replace(&self, expected: State, new: State) -> bool {
        self.0.compare_exchange(expected.0, new.0, SeqCst, SeqCst).is_ok()
    }

    pub(super) fn set(&self, flags: u64) -> State {
        State(self.0.fetch_or(flags, SeqCst))
    }

    pub(super) fn clear(&self, flags: u64) -> State {
        State(self.0.fetch_and(!flags, SeqCst))
    }

    /// Applies `change` atomically, unless it declines.
    #[inline]
    pub(super) fn update(&self, change: impl Fn(State) -> Option<u64>) -> Option<State> {
        let mut state = self.load();
        loop {
            match self.0.compare_exchange(state.0, change(state)?, SeqCst, SeqCst) {
                Ok(_) => return Some(state),
                Err(actual) => state = State(actual),
            }
        }
    }
}
