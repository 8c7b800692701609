//! Who goes first among *irrevocable* transactions: lone closures that touch more than their cell.
//!
//! The closure is an `FnOnce`, so its transaction can never restart. It outranks every ordinary
//! one, and keeps out of the way of its own kind by two-phase locking: it *owns* each cell that it
//! touches, and waits for another owner to finish. Where waiting would close a cycle, it *shares*
//! the cell instead, which is enough to read it. Only two closures that each write what the other
//! has already read cannot both commit. One of them panics, having written nothing.

use std::collections::HashSet;
use std::ptr;

use super::commit;
use super::policy::Reads;
use super::thread::{Running, Thread};
use crate::locks::{Priority, Stall};
use crate::raw::{Hold, Locked};
use crate::sync::{Condvar, Mutex, MutexGuard, global};

/// One irrevocable transaction. Cells are named by their lock's key.
#[derive(Default)]
struct Member {
    thread: usize,
    owned: HashSet<usize>,
    shared: HashSet<usize>,
    /// The cell whose owner it is waiting for.
    awaited: Option<usize>,
    /// It can share that cell instead, so a cycle through it is its to break.
    can_share: bool,
    /// It is promoting, and so waits for those who share what it owns.
    is_committing: bool,
}

impl Member {
    fn waits_for(&self, other: &Self) -> bool {
        self.awaited.is_some_and(|key| other.owned.contains(&key))
            || (self.is_committing && !self.owned.is_disjoint(&other.shared))
    }
}

global! {
    static MEMBERS: Mutex<Vec<Member>> = Mutex::new(Vec::new());
}

global! {
    static CHANGED: Condvar = Condvar::new();
}

/// The list of members, as one of them sees it.
struct Roster {
    members: MutexGuard<'static, Vec<Member>>,
    thread: usize,
}

impl Roster {
    fn position(&self) -> usize {
        let position = self.members.iter().position(|member| member.thread == self.thread);
        position.expect("an irrevocable transaction is a member")
    }

    fn me(&mut self) -> &mut Member {
        let position = self.position();
        &mut self.members[position]
    }

    fn is_owned_by_another(&self, key: usize) -> bool {
        self.members
            .iter()
            .any(|member| member.thread != self.thread && member.owned.contains(&key))
    }

    fn try_own(&mut self, key: usize) -> bool {
        let is_free = !self.is_owned_by_another(key);
        if is_free {
            self.me().owned.insert(key);
        }
        is_free
    }

    /// Owns a cell, or else shares it. Returns false instead if it should wait for the owner.
    fn enlist(&mut self, key: usize, can_wait: bool) -> bool {
        let is_owned = self.try_own(key);
        if !is_owned && !can_wait {
            self.me().shared.insert(key);
        }
        is_owned || !can_wait
    }

    /// Waits until no other member owns a cell, or returns false if that would be a deadlock.
    fn wait_until_free(&mut self, key: usize, can_share: bool) -> bool {
        let me = self.me();
        (me.awaited, me.can_share) = (Some(key), can_share);
        if !can_share {
            // This may close a cycle that another member has to break.
            CHANGED.notify_all();
        }
        while self.is_owned_by_another(key) && !self.is_in_cycle(can_share) {
            let _stall = Stall::begin();
            CHANGED.wait(&mut self.members);
        }
        self.me().awaited = None;
        !self.is_owned_by_another(key)
    }

    fn is_in_cycle(&self, through_sharers: bool) -> bool {
        let start = self.position();
        let mut is_reached = vec![false; self.members.len()];
        let mut frontier = vec![start];
        while let Some(from) = frontier.pop() {
            for (to, other) in self.members.iter().enumerate() {
                if to != from && !is_reached[to] && self.members[from].waits_for(other) {
                    is_reached[to] = true;
                    if through_sharers || !(other.can_share && other.awaited.is_some()) {
                        frontier.push(to);
                    }
                }
            }
        }
        is_reached[start]
    }
}

fn roster(thread: &Thread) -> Roster {
    Roster { members: MEMBERS.lock(), thread: ptr::from_ref(thread).addr() }
}

pub(super) fn become_irrevocable(thread: &Thread) {
    let mut roster = roster(thread);
    let member = Member { thread: roster.thread, ..Member::default() };
    roster.members.push(member);
    // A lone access has one lock. Owners hold read locks, so one held exclusively has no owner.
    roster.me().shared.extend(thread.log.keys(|entry| entry.hold == Hold::Shared));
    for key in thread.log.keys(|entry| entry.hold == Hold::Exclusive) {
        roster.enlist(key, false);
    }
    drop(roster);
    thread.running.set(Running::Irrevocable);
    thread.reads.set(Reads::Locks);
    thread.may_bet.set(false);
    thread.priority.set(Priority::IRREVOCABLE);
    // Or the thread's next transaction would keep the rank.
    thread.log.request_cleanup();
    thread.log.downgrade();
}

/// Has `lock` add the entry for `key`. An irrevocable transaction tries to own that too. Returns
/// the entry's position.
#[cold]
pub(super) fn lock_and_own<'a>(
    thread: &Thread,
    key: usize,
    lock: &dyn Fn() -> Locked<'a>,
) -> usize {
    let mut can_wait = true;
    loop {
        let entry = lock();
        if thread.running.get() != Running::Irrevocable || roster(thread).enlist(key, can_wait) {
            return entry.position;
        }
        drop(entry);
        thread.log.unlock_unused(key);
        can_wait = roster(thread).wait_until_free(key, true);
    }
}

/// Returns false if another member must write what this one needs.
pub(super) fn promote(thread: &Thread) -> bool {
    let needed = thread.log.keys(|entry| !entry.is_only_read());
    let mut roster = roster(thread);
    if !needed.iter().all(|&key| roster.wait_until_free(key, false) && roster.try_own(key)) {
        return false;
    }
    let me = roster.me();
    (me.owned, me.shared, me.is_committing) = (needed.into_iter().collect(), HashSet::new(), true);
    drop(roster);
    CHANGED.notify_all();
    thread.log.unlock_reads();
    assert!(commit::promote(thread), "nobody outranks an irrevocable transaction");
    true
}

/// Call before releasing the locks, so that an owner always holds one.
pub(super) fn leave(thread: &Thread) {
    let mut roster = roster(thread);
    let position = roster.position();
    roster.members.remove(position);
    drop(roster);
    CHANGED.notify_all();
}

#[cfg(stm_loom)]
pub(crate) fn create_globals() {
    let _ = (&*MEMBERS, &*CHANGED);
}
