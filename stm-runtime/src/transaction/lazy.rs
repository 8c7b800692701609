//! The lazy algorithms, for a transaction that finds its read and write sets, RS and WS, as it runs.
//!
//! Figure 4 of the paper, and with the lines marked RSI, figure 5:
//!
//! ```text
//! run the body, and at each access of x:
//!     if x is not in RS ∪ WS:  r-lock x;  s[x] := x
//!     read or write s[x], and add x to RS or WS
//! for x in RS:       if x has changed, start again           RSI
//! for x in RS \ WS:  r-unlock x
//! for x in WS:       promote x, or release everything and start again
//! for x in WS:       x := s[x]                               RSI: replay each write, in order
//! for x in WS:       w-unlock x
//! ```
//!
//! The last two lines are `commit`'s. The one addition is that a plain read may use a snapshot in
//! place of its lock, which `policy` decides.

use super::commit;
use super::ending::{Ending, Restart};
use super::policy::{self, Reads};
use super::thread::{Running, Thread};
use crate::observe::Committed;
use crate::raw::{AnyCell, Locked};

/// `origin` stands for the call site.
#[inline(always)]
pub(super) fn begin(thread: &Thread, origin: usize) {
    thread.origin.set(origin);
    thread.joins_freely.set(thread.may_bet.get());
    thread.running.set(Running::Lazy);
}

/// For a body all of whose reads must have entries.
#[inline]
pub(super) fn begin_locking(thread: &Thread) {
    thread.reads.set(Reads::Locks);
    begin(thread, 0);
}

/// For a body that only reads. With nothing to promote or to validate, it is never restarted.
pub(super) fn begin_snapshot(thread: &Thread) {
    thread.origin.set(0);
    thread.joins_freely.set(true);
    thread.running.set(Running::Snapshot);
    policy::begin_snapshot(thread);
}

/// The figure's first access.
#[inline(always)]
pub(super) fn first_access<'a>(thread: &'a Thread, cell: AnyCell<'_>) -> Locked<'a> {
    let entry = thread.log.lock(cell, &thread.priority);
    if thread.log.is_overwritten(cell) {
        // With a read lock from the start, the other writer would have waited.
        thread.set_back(Ending::Restart(Restart::Overtaken));
    }
    entry
}

/// Commits. Returns whether the transaction has ended, or else needs another attempt.
///
/// Most bodies have only read the snapshot, and perhaps written a few registers. With no atomic to
/// validate and no read lock to release, the figure has at most the promotion left.
#[inline(never)]
pub(super) fn end(thread: &Thread) -> bool {
    #[inline(never)]
    fn end_with_locks(thread: &Thread) -> bool {
        // With entries there may be atomics, which must be validated before the snapshot closes.
        if thread.log.has_registers() {
            thread.log.close_snapshot();
            if thread.log.try_promote_registers() {
                policy::learn(thread, false);
                return commit::end(thread, Ending::Commit, Committed::Lazily);
            }
        }
        finish(thread, Ending::Commit)
    }

    if !thread.log.is_routine() {
        return finish(thread, Ending::Commit);
    }
    if !thread.log.is_blank() {
        return end_with_locks(thread);
    }
    thread.log.close_snapshot();
    commit::close(thread, Committed::Lazily)
}

/// The figure, after the body. Returns as [`end`] does.
#[inline(never)]
pub(super) fn finish(thread: &Thread, mut ending: Ending) -> bool {
    if thread.log.has_atomics() {
        validate_atomics(thread);
    }
    thread.log.close_snapshot();
    ending = thread.unless_set_back(ending);
    let has_plain_reads = thread.log.has_plain_reads();
    policy::learn(thread, has_plain_reads);
    if has_plain_reads {
        thread.log.unlock_reads();
    }
    if matches!(ending, Ending::Commit) && !commit::promote(thread) {
        ending = Ending::Restart(Restart::LostPromotion);
    }
    commit::end(thread, ending, Committed::Lazily)
}

/// RSI. Each atomic has now been read before and after every other, and if none has changed, the
/// view respects the order of plain writes. Not even an `Err` or a panic stands otherwise.
#[inline(never)]
fn validate_atomics(thread: &Thread) {
    if !thread.log.atomics_are_current() {
        thread.set_back(Ending::Restart(Restart::StaleAtomic));
    }
    // Plain stores have no history, so one that the body saw may have followed a commit that the
    // snapshot lacks. Closing it last orders the loads above before any commit that it misses.
    if thread.log.close_snapshot() {
        thread.set_back(Ending::Restart(Restart::Overtaken));
    }
}
