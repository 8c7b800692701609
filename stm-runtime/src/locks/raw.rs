//! The steps of both locks that never wait.

use super::slots::{INLINE, Slots};
use super::waiters;
use super::word::{
    BID, CLAIMED, CROWDED, EVENTS, EXCLUSIVE, Event, LockWord, PASSABLE, READER, READERS, STAMP,
    Stamp, State,
};
use crate::sync::{self, const_fn};

/// The flags of sleepers. Whoever clears one must then tell the waiter table.
const SLEEPERS: u64 = Event::Opened as u64 | Event::Drained as u64;

/// A per-thread lock with no data.
#[repr(C, align(64))] // A pointer to the lock is a pointer to its word.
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

    /// The lock as the calling thread uses it, with a cache line to itself. Under loom, which has
    /// no caches, the first threads are spared the segment.
    #[inline]
    pub(crate) fn for_this_thread(&self) -> RawLock<'_> {
        self.for_thread(sync::capacity(INLINE, 0) + sync::thread_index())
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
        self.try_read_below(Stamp::NONE)
    }

    /// [`try_read`](Self::try_read), which also fails if the lock's stamp is as high as that of a
    /// `snapshot`. With `NONE` there is no snapshot.
    #[inline(always)]
    pub(crate) fn try_read_below(self, snapshot: Stamp) -> bool {
        #[cold]
        fn back_out(word: &LockWord, slots: Option<(&Slots, usize)>, state: State) {
            RawLock { word, slots }.release_read();
            assert!(
                !state.has(CROWDED),
                "a lock cannot have more than {} readers",
                CROWDED / READER
            );
        }

        let state = self.enter();
        let is_in = state.admits_readers() && (snapshot == Stamp::NONE || state.stamp() < snapshot);
        if !is_in {
            back_out(self.word, self.slots, state);
        }
        is_in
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
        if state.has(Event::Drained as u64) {
            wake_if_drained(key, state);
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
        self.word.update(claim).is_some()
    }

    pub(super) fn unclaim(self) {
        self.clear_and_wake(CLAIMED);
    }

    /// Promotes the caller's read lock if it is the only one. A claim or bid implies a read lock,
    /// so there can be no rival's to respect.
    #[inline]
    pub(crate) fn try_seize(self) -> bool {
        let is_alone = |state: State| state.0 & (READERS | EXCLUSIVE) == self.own_count();
        if self.word.update(|state| is_alone(state).then_some(state.0 | EXCLUSIVE)).is_none() {
            return false;
        }
        // Only now is it certain that no further reader gets into a slot.
        let is_shared = self.slots.is_some() && self.has_other_readers();
        if is_shared {
            self.unseize();
        }
        !is_shared
    }

    /// Takes a counting lock exclusively in one step, if it is free.
    #[inline]
    pub(crate) fn try_seize_free(word: &LockWord) -> bool {
        let seen = word.load();
        !seen.has(READERS | EXCLUSIVE) && word.try_replace(seen, State(seen.0 + READER + EXCLUSIVE))
    }

    /// Undoes a seizure, and keeps the claim if there is one.
    pub(super) fn unseize(self) {
        self.clear_and_wake(EXCLUSIVE);
    }

    /// Turns an exclusive lock, under which nothing was written, back into a plain read lock.
    pub(crate) fn downgrade(self) {
        self.clear_and_wake(EXCLUSIVE | CLAIMED | PASSABLE);
    }

    /// Lets snapshots read past the caller, who holds the lock exclusively.
    pub(crate) fn let_snapshots_pass(self) {
        self.word.set(PASSABLE);
        self.clear_and_wake(0);
    }

    #[inline]
    pub(crate) fn stop_snapshots(self) {
        if self.word.load().has(PASSABLE) {
            self.word.clear(PASSABLE);
        }
    }

    /// Releases an exclusive lock, and the claim if it came by one. A write leaves `stamp`, unless
    /// that is `NONE`. Returns the lock's key if someone waits for [`Event::Written`], whom the
    /// caller must tell.
    #[inline(always)]
    pub(crate) fn release_write(
        self,
        stamp: Stamp,
        is_written: impl Fn() -> bool,
    ) -> Option<usize> {
        let key = self.word.key();
        if let Some((slots, index)) = self.slots {
            slots.get(index).leave();
        }
        // Only the exclusive holder changes the stamp. Claiming and watching take a read lock, so
        // only sleepers can come after this load. The next writer clears their flags.
        let state = self.word.load();
        let is_stamped = stamp != Stamp::NONE && is_written();
        let restamp = if is_stamped { stamp.0.wrapping_sub(state.0 & STAMP) } else { 0 };
        let step = restamp.wrapping_sub(self.own_count() + EXCLUSIVE);
        if state.has(CLAIMED | PASSABLE | EVENTS) {
            return release_flagged(self.word, step, is_written());
        }
        wake_sleepers(key, self.word.add(step));
        None
    }

    /// Releases an exclusive lock under which nothing was written.
    pub(crate) fn release_unwritten(self) {
        self.release_write(Stamp::NONE, || false);
    }

    pub(super) fn clear_and_wake(self, flags: u64) {
        debug_assert_eq!(flags & !(EXCLUSIVE | CLAIMED | BID | PASSABLE), 0);
        wake_sleepers(self.word.key(), self.word.clear(flags | SLEEPERS));
    }

    /// What the caller's read lock adds to the word.
    #[inline]
    fn own_count(self) -> u64 {
        if self.slots.is_none() { READER } else { 0 }
    }
}

#[cold]
fn release_flagged(word: &LockWord, step: u64, is_written: bool) -> Option<usize> {
    let (key, watched) = (word.key(), if is_written { Event::Written as u64 } else { 0 });
    let cleared = CLAIMED | PASSABLE | SLEEPERS | watched;
    let release = |state: State| Some((state.0 & !cleared).wrapping_add(step));
    let before = word.update(release).expect("a release never declines");
    wake_sleepers(key, before);
    before.has(watched).then_some(key)
}

#[cold]
fn wake_if_drained(key: usize, before: State) {
    // With more than one reader left, nobody can be promoted yet.
    if before.0 & READERS <= 2 * READER {
        waiters::wake(key, Event::Drained as u64);
    }
}

#[inline]
fn wake_sleepers(key: usize, before: State) {
    if before.has(SLEEPERS) {
        waiters::wake(key, before.0 & SLEEPERS);
    }
}
