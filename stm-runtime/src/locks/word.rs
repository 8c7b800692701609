//! The lock word, which both locks share.
//!
//! | bits | name | meaning |
//! |---|---|---|
//! | 0 | `EXCLUSIVE` | one reader has seized the lock; others may be counted, but must wait |
//! | 1 | `CLAIMED` | one reader means to seize it; this keeps out other claims |
//! | 2 | `BID` | the waiter table holds a ticketed promoter's bid for it |
//! | 3..=5 | [`Event`]s | the waiter table holds someone to tell of that event |
//! | 6..=28 | readers | how many hold the counting lock, its exclusive holder among them |
//! | 29 | `CROWDED` | the count has outgrown its bits: the newcomer backs out and panics |
//! | 30..=62 | version | how many times a writer has released it |
//! | 63 | `WRAPPED` | the version has overflowed: the next writer records that in [`wraps`] |
//!
//! Every access is `SeqCst`. Acquire and release would protect one lock's data, but two things
//! need a single order over *different* words: a per-thread lock's reader and writer each store
//! to one word and load another, and two lock-free snapshots must agree on the order of
//! unrelated commits. On x86 and ARMv8 the read-modify-writes cost the same either way.

use crate::sync::Ordering::SeqCst;
use crate::sync::{self, AtomicU64, LockAtomic, const_fn, global};

pub(super) const EXCLUSIVE: u64 = 1 << 0;
pub(super) const CLAIMED: u64 = 1 << 1;
pub(super) const BID: u64 = 1 << 2;
pub(super) const READER: u64 = 1 << 6;
pub(super) const CROWDED: u64 = 1 << 29;
pub(super) const READERS: u64 = (CROWDED << 1) - READER;
/// Under loom the version has two bits, so that models make it wrap.
pub(super) const WRITE: u64 = 1 << sync::capacity(30, 61);
pub(super) const WRAPPED: u64 = 1 << 63;
pub(super) const EVENTS: u64 = Event::Opened as u64 | Event::Drained as u64 | Event::Written as u64;
const VERSION: u64 = !(WRITE - 1);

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

global! {
    static WRAPS: AtomicU64 = AtomicU64::new(0);
}

/// How many times any version has wrapped. Equal versions prove that nothing was written only if
/// this has not moved either.
#[inline]
pub(crate) fn wraps() -> u64 {
    WRAPS.load(SeqCst)
}

#[cold]
pub(super) fn record_wrap() {
    WRAPS.fetch_add(1, SeqCst);
}

/// A value of the lock word.
#[derive(Clone, Copy)]
pub(crate) struct State(pub(super) u64);

impl State {
    pub(crate) const FREE: Self = Self(0);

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

    /// Whether a writer's release has flags to clear.
    #[inline]
    pub(crate) fn has_flags(self) -> bool {
        self.has(CLAIMED | EVENTS)
    }

    /// Whether this counting lock can only be seized by way of a read lock, even once it is free.
    pub(crate) fn needs_promotion(self) -> bool {
        self.has(EVENTS | WRAPPED)
    }

    /// Adds what has changed in one lock to a summary for [`shows_a_write`](Self::shows_a_write).
    /// A writer that had the lock earlier, and left the version alone, wrote nothing.
    #[inline]
    pub(crate) fn with_changes(self, earlier: Self, now: Self) -> Self {
        Self(self.0 | ((earlier.0 & !EXCLUSIVE) ^ now.0))
    }

    /// Whether any lock in the summary has been written, or is being written.
    #[inline]
    pub(crate) fn shows_a_write(self) -> bool {
        self.has(VERSION | EXCLUSIVE)
    }

    /// Whether nothing has been written since `earlier`, for a caller that holds the lock.
    pub(crate) fn has_version_of(self, earlier: Self) -> bool {
        (self.0 ^ earlier.0) & VERSION == 0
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
