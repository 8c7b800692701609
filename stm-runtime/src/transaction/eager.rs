//! The eager algorithms, for a transaction that knows its read and write sets, RS and WS.
//!
//! Figure 3 of the paper, for snapshot isolation and, with `snapshot_RSI`, its robust form:
//!
//! ```text
//! for x in RS ∪ WS:  r-lock x                   snapshot(RS):
//! snapshot(RS)                                      for x in RS:  s[x] := x
//! for x in RS \ WS:  r-unlock x
//! for x in WS:       promote x,                 snapshot_RSI(RS):
//!     or release everything and start again         for x in RS:  s[x] := x
//! run the body                                      for x in RS:  if s[x] != x, start again
//! for x in WS:       w-unlock x
//! ```
//!
//! The paper's body writes in place. Here the writes wait in the log, so that no plain reader sees
//! a discarded one, and so that a body which leaves its sets can carry on lazily.

use super::commit;
use super::ending::{Ending, Misuse, Restart};
use super::policy::{self, Reads};
use super::sets::{Checks, Declaration, Pass, Rules, Sets, declare, declare_with};
use super::thread::{Running, Site, Thread};
use super::{lazy, roster, run};
use crate::locks::Backoff;
use crate::observe::Committed;
use crate::sync::LOCKS_ONLY;

/// The figure, up to the body. Returns `Pass::Lock`, or what stopped the declaration.
fn lock_and_promote(thread: &Thread, rules: Rules, sets: &dyn Declaration) -> Pass {
    loop {
        let pass = match declare(thread, rules, sets, Pass::Lock) {
            Pass::Lock if thread.log.has_atomics() => snapshot_atomics(thread, rules, sets),
            pass => pass,
        };
        if pass != Pass::Lock {
            return pass;
        }
        if thread.log.has_plain_reads() {
            // Atomics have been copied, but a body that turns lazy must know if they are current.
            if rules.checks == Checks::Writes || !thread.noted_reads.is_empty() {
                // With locks alone this copies the cells. Otherwise whoever overwrites one does.
                thread.log.open_snapshot();
            }
            thread.log.unlock_reads();
        }
        if commit::promote(thread) {
            return Pass::Lock;
        }
        commit::start_again(thread, Restart::LostPromotion);
    }
}

/// `snapshot_RSI`. Locking loaded each atomic once, and this loads them until two passes agree.
/// Each has then been read before and after every other, which respects the order of plain writes.
fn snapshot_atomics(thread: &Thread, rules: Rules, sets: &dyn Declaration) -> Pass {
    loop {
        match declare(thread, rules, sets, Pass::Reload) {
            Pass::Changed => {}
            Pass::Reload => return Pass::Lock,
            stopped => return stopped,
        }
    }
}

/// Readies the thread for a body that is to run by `rules`, or lazily if it cannot.
///
/// There is a shorter way to the figure's state, when the write set is free: take it exclusively,
/// and then open a snapshot. The read set is never locked. One try at that is inlined.
#[cfg_attr(not(debug_assertions), inline(always))]
pub(super) fn begin<'d, D: Fn(&mut Sets<'d>)>(
    thread: &Thread,
    site: &'static Site,
    rules: Rules,
    sets: D,
) -> D {
    let pass = match known_pass(thread, rules.kind, site) {
        Some(pass) => pass,
        None => declare_with(thread, rules, &sets),
    };
    if pass == Pass::Seize {
        start_seized(thread, rules);
        return sets;
    }
    // Only this copy has its address taken.
    let in_memory = [sets];
    begin_slowly(thread, rules, &in_memory[0], pass);
    let [sets] = in_memory;
    sets
}

/// Notes the function. Returns what seizing would come to, if there is no need to try.
#[inline]
fn known_pass(thread: &Thread, kind: Running, site: &'static Site) -> Option<Pass> {
    thread.site.set(site);
    if kind == Running::Inferred && site.is_lazy() {
        return Some(Pass::Unknown);
    }
    LOCKS_ONLY.then_some(Pass::NeedsLocks)
}

#[inline]
fn start_seized(thread: &Thread, Rules { kind, checks, .. }: Rules) {
    // A body whose reads are not checked opens the snapshot at its first.
    if checks == Checks::All {
        thread.reads.set(Reads::Declared);
        if !thread.noted_reads.is_empty() {
            open_snapshot(thread);
        }
    }
    thread.running.set(kind);
}

#[inline(never)]
fn open_snapshot(thread: &Thread) {
    thread.log.open_snapshot();
}

/// The rest of [`begin`], whose first try has come to `pass`.
#[cold]
pub(super) fn begin_slowly(thread: &Thread, rules: Rules, sets: &dyn Declaration, mut pass: Pass) {
    if thread.is_idle() && pass == Pass::Unknown {
        return lazy::begin(thread, thread.site.get().address());
    }
    let mut backoff = Backoff::ASIDE;
    while matches!(pass, Pass::Blocked | Pass::NeedsLocks) {
        thread.log.discard();
        pass = if pass == Pass::Blocked && backoff.pause() {
            declare(thread, rules, sets, Pass::Seize)
        } else {
            lock_and_promote(thread, rules, sets)
        };
    }
    match pass {
        Pass::Seize => start_seized(thread, rules),
        Pass::Lock => {
            // The snapshot serves any read that is not checked, unless atomics must agree with it.
            let reads_freely =
                rules.checks == Checks::Writes && !LOCKS_ONLY && !thread.log.has_atomics();
            thread.reads.set(if reads_freely { Reads::Snapshot } else { Reads::Declared });
            thread.running.set(rules.kind);
        }
        _ => give_up_sets(thread, rules.kind, pass),
    }
}

/// The declaration has found the sets to be unknown, or has failed.
#[cold]
fn give_up_sets(thread: &Thread, kind: Running, pass: Pass) {
    let site = thread.site.get();
    if kind == Running::Inferred {
        site.remember_lazy();
    }
    if pass == Pass::Unknown {
        thread.log.discard();
    } else if kind == Running::Inferred {
        // The body may never take the path that failed.
        thread.reads.set(Reads::AT_FIRST);
        commit::start_again(thread, Restart::FailedDeclaration);
    } else {
        let has_caught = thread.panic.borrow().is_some();
        commit::fail(
            thread,
            if has_caught { Ending::Panic } else { Ending::Misuse(Misuse::LeftSets) },
        );
        unreachable!("either ending panics");
    }
    lazy::begin(thread, site.address());
}

/// Commits. Returns whether the transaction has ended, or else needs another attempt.
#[inline(never)]
pub(super) fn end(thread: &Thread) -> bool {
    if !thread.log.is_routine() || thread.running.get() == Running::Lazy {
        return run::finish(thread, Ending::Commit);
    }
    commit::end(thread, Ending::Commit, Committed::Eagerly)
}

/// The figure, after the body. Returns as [`end`] does.
pub(super) fn finish(thread: &Thread, ending: Ending) -> bool {
    commit::end(thread, thread.unless_set_back(ending), Committed::Eagerly)
}

/// An eager body has reached outside its sets. If this returns, the attempt is lazy.
#[cold]
pub(super) fn leave_sets(thread: &Thread) {
    match thread.running.get() {
        Running::Lone => return roster::become_irrevocable(thread),
        Running::Once => thread.set_back(Ending::Misuse(Misuse::LeftSets)),
        _ => thread.site.get().remember_lazy(),
    }
    // A lazy body waits for locks, which nobody may do while holding one exclusively.
    thread.log.downgrade();
    lazy::begin(thread, thread.site.get().address());
    policy::leave_sets(thread);
    // What it has read is not known to be current any more. This costs a function one attempt.
    if thread.log.is_overtaken() {
        thread.set_back(Ending::Restart(Restart::Overtaken));
    }
}
