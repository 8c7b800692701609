//! A lone `modify` or `with` whose closure touches other cells.
//!
//! The closure is an `FnOnce`, so its transaction can never restart. It outranks every ordinary
//! one, and keeps out of the way of its own kind by two-phase locking: it *owns* each cell that it
//! touches, and waits for another owner to finish. Where waiting would close a cycle, it *shares*
//! the cell instead, which is enough to read it. Only two closures that each write what the other
//! has already read cannot both commit. One of them panics, having written nothing.

use std::collections::HashSet;
use std::ptr;

use super::thread::{Mode, Thread};
use crate::locks::Priority;
use crate::log::{Extras, Log, Marks};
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

    /// Waits until no other member owns a cell, or returns false if that would be a deadlock.
    fn wait_until_free(&mut self, key: usize, can_share: bool) -> bool {
        let me = self.me();
        (me.awaited, me.can_share) = (Some(key), can_share);
        if !can_share {
            // This may close a cycle that another member has to break.
            CHANGED.notify_all();
        }
        while self.is_owned_by_another(key) && !self.is_in_cycle(can_share) {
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

impl Thread {
    fn roster(&self) -> Roster {
        Roster { members: MEMBERS.lock(), thread: ptr::from_ref(self).addr() }
    }

    pub(super) fn become_irrevocable(&self) {
        let mut log = self.log();
        log.spill_direct();
        let mut roster = self.roster();
        let thread = roster.thread;
        roster.members.push(Member { thread, ..Member::default() });
        // A lone access has one entry. Owners hold read locks, so one held exclusively is free.
        let keys: Vec<usize> = log.keys().map(|(key, _)| key).collect();
        for (position, key) in keys.into_iter().enumerate() {
            if !(log.marks(position).contains(Marks::EXCLUSIVE) && roster.try_own(key)) {
                roster.me().shared.insert(key);
            }
        }
        drop(roster);
        self.mode.set(Mode::Irrevocable);
        log.priority = Priority::IRREVOCABLE;
        log.extras |= Extras::CLEANUP;
        log.demote();
    }

    /// Has `lock` add an entry for `key`, which an irrevocable transaction also tries to own.
    pub(super) fn lock_as_needed<R>(&self, key: usize, lock: impl Fn(&mut Log) -> R) -> R {
        let mut log = self.log();
        let mut can_wait = true;
        loop {
            let locked = lock(&mut log);
            if self.mode.get() != Mode::Irrevocable {
                return locked;
            }
            let mut roster = self.roster();
            if roster.try_own(key) {
                return locked;
            }
            if !can_wait {
                roster.me().shared.insert(key);
                return locked;
            }
            drop(roster);
            log.unlock_last();
            can_wait = self.roster().wait_until_free(key, true);
        }
    }

    /// Returns false, still a member, if another member must write what this one needs.
    pub(super) fn promote_irrevocably(&self) -> bool {
        let mut log = self.log();
        let mut roster = self.roster();
        let needed = log.keys().filter_map(|(key, is_needed)| is_needed.then_some(key));
        let needed: Vec<usize> = needed.collect();
        if !needed.iter().all(|&key| roster.wait_until_free(key, false) && roster.try_own(key)) {
            return false;
        }
        let me = roster.me();
        (me.owned, me.shared, me.is_committing) =
            (needed.into_iter().collect(), HashSet::new(), true);
        drop(roster);
        CHANGED.notify_all();
        let has_won = log.promote_written();
        assert!(has_won, "nobody outranks an irrevocable transaction");
        self.resign();
        true
    }

    /// Call before releasing the locks, so that an owner always holds one.
    pub(super) fn resign(&self) {
        let mut roster = self.roster();
        let position = roster.position();
        roster.members.remove(position);
        drop(roster);
        CHANGED.notify_all();
    }
}

pub(super) fn panic_in_conflict() -> ! {
    panic!(
        "two `modify` or `with` closures outside any transaction each wrote a cell that the other \
         had read, and neither can be rerun, so this one was rolled back; wrap the call in \
         `atomically` or a #[transaction] function"
    );
}

#[cfg(stm_loom)]
pub(super) fn create_globals() {
    let _ = (&*MEMBERS, &*CHANGED);
}
