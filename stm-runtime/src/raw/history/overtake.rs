//! The writer's side: finding the open snapshots, and leaving old values with them.

use std::cmp::Reverse;
use std::ptr::NonNull;

use super::slots::{self, Slot};
use super::{CLOCK, Kept};
use crate::locks::Stamp;
use crate::raw::Boxed;
use crate::raw::cell::RawCell;
use crate::sync::Ordering::SeqCst;
use crate::sync::epoch::{self, Guard};
use crate::sync::{LOCKS_ONLY, capacity};

/// How many commits a thread makes, while history is on, between its sweeps of the slots.
const SWEEP_PERIOD: usize = capacity(1024, 1);

/// What a thread keeps from one commit to the next.
pub(in crate::raw) struct Overtaker {
    /// The snapshots that a commit has found, by time and rank. Valid only under that commit's guard.
    found: Vec<(Reverse<u64>, usize, NonNull<Slot>)>,
    commits_since_sweep: usize,
}

impl Overtaker {
    pub(in crate::raw) const fn new() -> Self {
        Self { found: Vec::new(), commits_since_sweep: 0 }
    }

    /// Calls `keep` for the snapshots that a commit overtakes, and returns the stamp that it must
    /// leave, which is `NONE` if there are none. `keep` gets the snapshot's stamp, and says whether
    /// it kept anything new.
    ///
    /// The commit holds its cells exclusively, lets no snapshot pass, and has stored nothing yet.
    #[inline]
    pub(in crate::raw) fn overtake(
        &mut self,
        mut keep: impl FnMut(&mut Kept, Stamp) -> bool,
    ) -> Stamp {
        self.commits_since_sweep += 1;
        if self.commits_since_sweep >= SWEEP_PERIOD {
            self.commits_since_sweep = 0;
            slots::sweep();
        }
        let guard = epoch::pin();
        let now = CLOCK.load(SeqCst);
        if self.find_snapshots(now, &guard) == Some(now) {
            // Failure means that another writer has made this very tick.
            _ = CLOCK.compare_exchange(now, now + 1, SeqCst, SeqCst);
            // Until the tick, more could open at `now`.
            self.find_snapshots(now, &guard);
        }
        self.found.sort_unstable();
        self.found.dedup();
        for &(Reverse(time), _, slot) in &self.found {
            // SAFETY: it was found under the guard, which is still held.
            let kept = unsafe { slot.as_ref() }.overtake(time);
            // Whatever has overtaken a younger snapshot has overtaken the older ones too.
            if kept.is_some_and(|mut kept| !keep(&mut kept, Stamp::of_snapshot(time))) {
                break;
            }
        }
        let stamps = self.found.iter().map(|&(Reverse(time), ..)| Stamp::of_snapshot(time));
        stamps.max().unwrap_or(Stamp::NONE)
    }

    /// Lists the snapshots of `now` or earlier, and returns the latest of their times. Any later
    /// one opened after the cells were seized, and so will wait for them.
    fn find_snapshots(&mut self, now: u64, guard: &Guard) -> Option<u64> {
        self.found.clear();
        for slot in slots::listed(guard) {
            if let Some(time) = slot.time().filter(|&time| time <= now) {
                self.found.push((Reverse(time), slot.rank(), NonNull::from(slot)));
            }
        }
        self.found.iter().map(|&(Reverse(time), ..)| time).max()
    }
}

/// Takes a dying cell's old values back, since nobody can read them and its address will be reused.
#[inline]
pub(in crate::raw) fn forget(cell: &RawCell, stamp: Stamp) -> Vec<Boxed> {
    #[cold]
    fn take_back(cell: usize, stamp: Stamp) -> Vec<Boxed> {
        let may_have_it = |time| LOCKS_ONLY || Stamp::of_snapshot(time) <= stamp;
        let guard = epoch::pin();
        let holders = slots::listed(&guard).filter(|slot| slot.time().is_some_and(may_have_it));
        holders.filter_map(|slot| slot.kept().forget(cell)).collect()
    }

    let may_be_kept = (LOCKS_ONLY || stamp != Stamp::NONE) && !slots::is_history_off();
    if may_be_kept { take_back(cell.lock.key(), stamp) } else { Vec::new() }
}
