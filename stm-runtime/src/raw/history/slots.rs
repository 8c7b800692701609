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

use std::iter::successors;
use std::ops::Deref;
use std::ptr::{self, NonNull};

use crossbeam_utils::CachePadded;

use super::Kept;
use crate::locks::Stamp;
use crate::raw::Boxed;
use crate::sync::Ordering::SeqCst;
use crate::sync::epoch::{self, Guard};
use crate::sync::{AtomicPtr, LockAtomic, Mutex, MutexGuard, global};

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
        let (mut kept, state, open) = (self.kept(), &self.shared.state, open_at(time));
        let is_open = state.load(SeqCst) == open | OVERTAKEN
            || state.compare_exchange(open, open | OVERTAKEN, SeqCst, SeqCst).is_ok();
        is_open.then(|| {
            kept.set_stamp(Stamp::of_snapshot(time));
            kept
        })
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
pub(super) fn is_history_off() -> bool {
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

/// A slot, as its one owner uses it.
pub(super) struct OwnSlot(NonNull<Slot>);

impl OwnSlot {
    #[cold]
    pub(super) fn new() -> Self {
        let shared = Shared { state: LockAtomic::new(UNLISTED), kept: Mutex::new(Kept::new()) };
        let next = AtomicPtr::new(ptr::null_mut());
        Self(epoch::allocate(Slot { shared: CachePadded::new(shared), next }))
    }

    /// Every writer who seizes a cell after this returns will find the snapshot.
    #[inline]
    pub(super) fn announce(&self, time: u64) {
        if self.shared.state.swap(open_at(time), SeqCst) == UNLISTED {
            self.enlist();
        }
    }

    #[cold]
    fn enlist(&self) {
        let _relinking = RELINKING.lock();
        self.next.store(HEAD.load(SeqCst), SeqCst);
        HEAD.store(self.0.as_ptr(), SeqCst);
    }

    /// Returns whether the snapshot was overtaken.
    #[inline]
    pub(super) fn withdraw(&self) -> bool {
        self.shared.state.swap(IDLE, SeqCst) & OVERTAKEN != 0
    }

    #[inline(never)]
    pub(super) fn empty_into(&self, garbage: &mut Vec<Boxed>) {
        self.kept().empty_into(garbage);
    }

    /// Whether this slot is the whole list.
    #[inline]
    pub(super) fn is_alone(&self) -> bool {
        HEAD.load(SeqCst) == self.0.as_ptr() && self.next.load(SeqCst).is_null()
    }
}

impl Deref for OwnSlot {
    type Target = Slot;

    #[inline]
    fn deref(&self) -> &Slot {
        // SAFETY: only `drop` frees it.
        unsafe { self.0.as_ref() }
    }
}

impl Drop for OwnSlot {
    fn drop(&mut self) {
        // Loom drops thread-locals when its globals may be gone, and frees the slots itself.
        if !cfg!(stm_loom) {
            unlist(|slot| ptr::eq(slot, &**self));
            // SAFETY: it is off the list, and only its owner could put it back.
            unsafe { epoch::free_later(self.0) };
        }
    }
}

#[cfg(stm_loom)]
pub(super) fn create_globals() {
    let _ = (&*HEAD, &*RELINKING);
}
