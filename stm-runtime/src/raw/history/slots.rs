//! Where each thread announces its snapshot, and the list through which writers find those slots.
//!
//! Only threads that have read lately are listed. With none, history is *off*, and a commit's whole
//! cost is one load. Writers take idle slots off the list, and an owner who finds its own gone puts
//! it back before it reads.
//!
//! Writers walk the list with no lock. A slot keeps its link when it leaves, and returns at the
//! head, so a walk may meet a slot twice but misses none that stays.
//!
//! Every access is `SeqCst`, to be in one order with the clock and the lock words.

use std::cell::Cell;
use std::iter::successors;
use std::ptr::{self, NonNull};

use crossbeam_utils::CachePadded;

use super::Kept;
use crate::sync::Ordering::SeqCst;
use crate::sync::epoch::{self, Guard};
use crate::sync::{AtomicPtr, LockAtomic, Mutex, MutexGuard, claim_order, global};

/// Off the list.
const UNLISTED: u64 = 0;
/// Idle since the last sweep, which the next one takes off the list.
const DROWSY: u64 = 1;
const IDLE: u64 = 2;
/// A snapshot is open, and its time is in the bits above.
const OPEN: u64 = 4;
/// Beside `OPEN`: the snapshot has been given old values.
const OVERTAKEN: u64 = 1;

const fn open_at(time: u64) -> u64 {
    time << 3 | OPEN
}

global! {
    static HEAD: CachePadded<AtomicPtr<Slot>> = CachePadded::new(AtomicPtr::new(ptr::null_mut()));
}

global! {
    /// Held to change any link.
    static RELINKING: Mutex<()> = Mutex::new(());
}

pub(super) struct Slot {
    /// Apart from the link, which changes seldom and so stays in every writer's cache.
    shared: CachePadded<Shared>,
    next: AtomicPtr<Slot>,
}

#[repr(C)] // The state shares a cache line with the mutex.
struct Shared {
    state: LockAtomic,
    kept: Mutex<Kept>,
}

impl Slot {
    /// The time of the snapshot that is open, if one is.
    #[inline]
    pub(super) fn time(&self) -> Option<u64> {
        let state = self.shared.state.load(SeqCst);
        (state & OPEN != 0).then_some(state >> 3)
    }

    /// Its place in an order that under loom does not depend on addresses.
    #[inline]
    pub(super) fn rank(&self) -> usize {
        claim_order(&self.shared.state)
    }

    /// For the owner of an open snapshot.
    #[inline]
    pub(super) fn is_overtaken(&self) -> bool {
        self.shared.state.load(SeqCst) & OVERTAKEN != 0
    }

    pub(super) fn kept(&self) -> MutexGuard<'_, Kept> {
        self.shared.kept.lock()
    }

    /// Where to leave old values, if the snapshot of `time` is still open. Its owner will find
    /// them, since closing sees the flag and then takes the mutex.
    #[inline]
    pub(super) fn overtake(&self, time: u64) -> Option<MutexGuard<'_, Kept>> {
        let (kept, state, open) = (self.kept(), &self.shared.state, open_at(time));
        let is_open = state.load(SeqCst) == open | OVERTAKEN
            || state.compare_exchange(open, open | OVERTAKEN, SeqCst, SeqCst).is_ok();
        is_open.then_some(kept)
    }

    fn change_state(&self, from: u64, to: u64) -> bool {
        self.shared.state.compare_exchange(from, to, SeqCst, SeqCst).is_ok()
    }
}

#[inline]
fn follow<'a>(link: &AtomicPtr<Slot>, _: &'a Guard) -> Option<&'a Slot> {
    // SAFETY: a slot that a link leads to is freed only after the guards that might reach it.
    unsafe { link.load(SeqCst).as_ref() }
}

#[inline]
pub(super) fn listed(guard: &Guard) -> impl Iterator<Item = &Slot> {
    successors(follow(&HEAD, guard), |slot| follow(&slot.next, guard))
}

#[inline]
pub(in crate::raw) fn is_history_off() -> bool {
    HEAD.load(SeqCst).is_null()
}

/// Takes the slots for which `leaves` is true off the list.
fn unlist(leaves: impl Fn(&Slot) -> bool) {
    let _relinking = RELINKING.lock();
    let mut link: &AtomicPtr<Slot> = &HEAD;
    // SAFETY: a slot is freed only after it has left the list, which takes the mutex.
    while let Some(slot) = unsafe { link.load(SeqCst).as_ref() } {
        if leaves(slot) {
            link.store(slot.next.load(SeqCst), SeqCst);
        } else {
            link = &slot.next;
        }
    }
}

/// Unlists the slots that have been idle since the last sweep.
#[cold]
pub(super) fn sweep() {
    unlist(|slot| !slot.change_state(IDLE, DROWSY) && slot.change_state(DROWSY, UNLISTED));
}

/// A slot, as its one owner uses it. It is made when it is first needed.
pub(super) struct OwnSlot(Cell<Option<NonNull<Slot>>>);

impl OwnSlot {
    pub(super) const fn new() -> Self {
        Self(Cell::new(None))
    }

    /// `look` is this folder's code, and does not free the slot.
    #[inline(always)]
    pub(super) fn with<R>(&self, look: impl FnOnce(&Slot) -> R) -> R {
        // SAFETY: only `free` frees it.
        look(unsafe { self.0.get().expect("a snapshot has been opened").as_ref() })
    }

    #[inline]
    fn address(&self) -> *mut Slot {
        self.0.get().map_or(ptr::null_mut(), NonNull::as_ptr)
    }

    /// Every writer who seizes a cell after this returns true will find the snapshot. Otherwise
    /// that takes [`enlist`](Self::enlist) too.
    #[inline]
    pub(super) fn announce(&self, time: u64) -> bool {
        let swap = |slot: &Slot| slot.shared.state.swap(open_at(time), SeqCst);
        self.0.get().is_some() && self.with(swap) != UNLISTED
    }

    pub(super) fn enlist(&self, time: u64) {
        if self.0.get().is_none() {
            let (state, kept) = (LockAtomic::new(open_at(time)), Mutex::new(Kept::new()));
            let (shared, next) = (Shared { state, kept }, AtomicPtr::new(ptr::null_mut()));
            self.0.set(Some(epoch::allocate(Slot { shared: CachePadded::new(shared), next })));
        }
        let _relinking = RELINKING.lock();
        self.with(|slot| slot.next.store(HEAD.load(SeqCst), SeqCst));
        HEAD.store(self.address(), SeqCst);
    }

    /// Returns whether the snapshot was overtaken.
    #[inline]
    pub(super) fn withdraw(&self) -> bool {
        self.with(|slot| slot.shared.state.swap(IDLE, SeqCst)) & OVERTAKEN != 0
    }

    #[inline(always)]
    pub(super) fn are_others_listed(&self) -> bool {
        let first = HEAD.load(SeqCst);
        let is_last = || self.with(|slot| slot.next.load(SeqCst).is_null());
        !(first.is_null() || first == self.address() && is_last())
    }

    pub(super) fn free(&self) {
        if let Some(own) = self.0.take() {
            unlist(|slot| ptr::eq(slot, own.as_ptr()));
            // SAFETY: it is off the list, and only its owner could put it back.
            unsafe { epoch::free_later(own) };
        }
    }
}

#[cfg(stm_loom)]
pub(super) fn create_globals() {
    let _ = (&*HEAD, &*RELINKING);
}
