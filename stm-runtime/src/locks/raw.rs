//! The steps of both locks that never wait.

use super::slots::Slots;
use super::waiters;
use super::word::{
    BID, CLAIMED, CROWDED, EXCLUSIVE, Event, LockWord, READER, READERS, State, WRAPPED, WRITE,
    record_wrap,
};
use crate::sync::{self, const_fn};

/// The flags of sleepers. Whoever clears one must then tell the waiter table.
const SLEEPERS: u64 = Event::Opened as u64 | Event::Drained as u64;

/// A per-thread lock with no data.
#[repr(C)] // A pointer to the lock is a pointer to its word.
pub(crate) struct SlotWord {
    word: LockWord,
    slots: Slots,
}

impl SlotWord {
    const_fn! {
        pub(crate) fn new() -> Self {
            Self { word: LockWord::new(), slots: Slots::new() }
        }
    }

    /// The lock as the calling thread uses it.
    #[inline]
    pub(crate) fn for_this_thread(&self) -> RawLock<'_> {
        self.for_thread(sync::thread_index())
    }

    #[inline]
    pub(crate) fn for_thread(&self, index: usize) -> RawLock<'_> {
        RawLock { word: &self.word, slots: Some((&self.slots, index)) }
    }
}

/// Either lock, as one holder uses it. The two differ only in how they count readers.
///
/// A writer is always a promoted reader, and remains counted as one. Callers keep to that
/// protocol; those who guard data with the lock rely on it.
#[derive(Clone, Copy)]
pub(crate) struct RawLock<'a> {
    word: &'a LockWord,
    slots: Option<(&'a Slots, usize)>,
}

impl<'a> RawLock<'a> {
    #[inline]
    pub(crate) fn counting(word: &'a LockWord) -> Self {
        Self { word, slots: None }
    }

    #[inline]
    pub(crate) fn word(self) -> &'a LockWord {
        self.word
    }

    /// Counts the caller as a reader, whatever the state, which it returns.
    #[inline]
    pub(super) fn enter(self) -> State {
        match self.slots {
            None => self.word.add_reader(),
            Some((slots, index)) => {
                slots.get(index).enter();
                self.word.load()
            }
        }
    }

    /// Takes a read lock unless a writer holds or wants the lock.
    #[inline]
    pub(crate) fn try_read(self) -> bool {
        let state = self.enter();
        if !state.admits_readers() {
            self.back_out(state);
        }
        state.admits_readers()
    }

    #[cold]
    fn back_out(self, state: State) {
        self.release_read();
        assert!(!state.has(CROWDED), "a lock cannot have more than {} readers", CROWDED / READER);
    }

    /// The lock may be freed as soon as its last reader is out, so only its key is used after.
    #[inline]
    pub(crate) fn release_read(self) {
        let key = self.word.key();
        let state = match self.slots {
            None => self.word.remove_reader(),
            Some((slots, index)) => {
                slots.get(index).leave();
                self.word.load()
            }
        };
        // With more than one reader left, nobody can be promoted yet.
        if state.has(Event::Drained as u64) && state.0 & READERS <= 2 * READER {
            waiters::wake(key, Event::Drained as u64);
        }
    }

    /// Whether anybody holds the lock besides the caller, who does.
    pub(super) fn has_other_readers(self) -> bool {
        match self.slots {
            None => self.word.load().0 & READERS != READER,
            Some((slots, _)) => slots.readers() != 1,
        }
    }

    /// Claims the lock, unless one of the `rivals` flags is set.
    pub(super) fn try_claim(self, rivals: u64) -> bool {
        let claim = |state: State| (!state.has(rivals)).then_some(state.0 | CLAIMED);
        self.word.update(self.word.load(), claim).is_some()
    }

    pub(super) fn unclaim(self) {
        self.clear_and_wake(CLAIMED);
    }

    /// Promotes the caller's read lock if it is the only one. A claim or bid implies a read lock,
    /// so there can be no rival's to respect.
    #[inline]
    pub(crate) fn try_seize(self) -> bool {
        let slotted = self.slots.is_some();
        if slotted && self.has_other_readers() {
            return false;
        }
        let seize = |state: State| {
            let alone = state.0 & (READERS | EXCLUSIVE) == self.own_count();
            alone.then_some((state.0 | EXCLUSIVE) & !WRAPPED)
        };
        let Some(before) = self.word.update(self.word.load(), seize) else { return false };
        if before.has(WRAPPED) {
            record_wrap();
        }
        // A reader may have raised its slot just before the word changed.
        if slotted && self.has_other_readers() {
            self.unseize();
            return false;
        }
        true
    }

    /// Takes a counting lock exclusively in one step, if it was free at `seen` and is unchanged.
    #[inline]
    pub(crate) fn try_seize_free(word: &LockWord, seen: State) -> Option<State> {
        let seized = State(seen.0.wrapping_add(READER + EXCLUSIVE));
        let seize =
            |state: State| (state.0 == seen.0 && !state.has(READERS | WRAPPED)).then_some(seized.0);
        word.update(seen, seize).map(|_| seized)
    }

    /// Undoes a seizure, and keeps the claim if there is one.
    pub(super) fn unseize(self) {
        self.clear_and_wake(EXCLUSIVE);
    }

    /// Turns an exclusive lock, under which nothing was written, back into a plain read lock.
    pub(crate) fn downgrade(self) {
        self.clear_and_wake(EXCLUSIVE | CLAIMED);
    }

    /// Releases an exclusive lock, and the claim if it came by one. `guess` is the likely state.
    /// Returns whether someone waits for [`Event::Written`], and must be told by the caller.
    #[inline]
    pub(crate) fn release_write(self, guess: State, written: bool) -> bool {
        let key = self.word.key();
        let (step, watched) = if written { (WRITE, Event::Written as u64) } else { (0, 0) };
        if let Some((slots, index)) = self.slots {
            slots.get(index).leave();
        }
        let release = |state: State| {
            let kept = state.0 & !(EXCLUSIVE | CLAIMED | SLEEPERS | watched);
            Some(kept.wrapping_add(step).wrapping_sub(self.own_count()))
        };
        let before = self.word.update(guess, release).unwrap_or(guess);
        if before.has(SLEEPERS) {
            waiters::wake(key, before.0 & SLEEPERS);
        }
        before.has(watched)
    }

    pub(super) fn clear_and_wake(self, flags: u64) {
        debug_assert_eq!(flags & !(EXCLUSIVE | CLAIMED | BID), 0);
        let before = self.word.clear(flags | SLEEPERS);
        if before.has(SLEEPERS) {
            waiters::wake(self.word.key(), before.0 & SLEEPERS);
        }
    }

    /// What the caller's read lock adds to the word.
    #[inline]
    fn own_count(self) -> u64 {
        if self.slots.is_none() { READER } else { 0 }
    }
}
