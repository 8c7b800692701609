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
//! place of its lock, which `reads` decides.

use super::commit;
use super::ending::{Body, Ending, Restart, Setback};
use super::reads;
use super::thread::{Running, Thread};
use crate::raw::{AnyCell, Read};

/// Runs `body`, and leaves the log ready to be published if the ending is a commit.
#[inline]
pub(super) fn attempt(thread: &Thread, body: Body<'_>) -> Ending {
    thread.running.set(Running::Lazy);
    finish(thread, Ending::of(body))
}

/// The figure's first access. Returns the position of the cell's entry.
#[inline]
pub(super) fn first_access(
    thread: &Thread,
    cell: AnyCell<'_>,
    read: Read,
    will_write: bool,
) -> usize {
    let (entry, is_overtaken) = thread.log.lock(cell, thread.priority.get());
    let position = entry.note(read, will_write);
    if is_overtaken {
        // With a read lock from the start, the other writer would have waited.
        Setback::Restart(Restart::Overtaken).happen(thread);
    }
    position
}

/// The figure, after the body.
#[inline]
pub(super) fn finish(thread: &Thread, ending: Ending) -> Ending {
    if thread.log.has_atomics() {
        validate_atomics(thread);
    }
    thread.log.close_snapshot();
    let ending = ending.unless_set_back(thread);
    thread.log.settle_write_set();
    reads::learn(thread, &ending);
    if !matches!(ending, Ending::Commit) {
        return ending;
    }
    thread.log.unlock_reads();
    if commit::promote(thread) { Ending::Commit } else { Restart::LostPromotion.into() }
}

/// RSI. Each atomic has now been read before and after every other, and if none has changed, the
/// view respects the order of plain writes. Not even an `Err` or a panic stands otherwise.
fn validate_atomics(thread: &Thread) {
    if !thread.log.atomics_are_current() {
        Setback::Restart(Restart::StaleAtomic).happen(thread);
    }
    // Plain stores have no history, so one that the body saw may have followed a commit that the
    // snapshot lacks. Closing it last orders the loads above before any commit that it misses.
    if thread.log.close_snapshot() {
        Setback::Restart(Restart::Overtaken).happen(thread);
    }
}

/// With nothing to write or to validate, only the reads are left, and nothing can restart it.
pub(super) fn attempt_snapshot(thread: &Thread, body: Body<'_>) -> Ending {
    thread.running.set(Running::Snapshot);
    reads::begin_snapshot(thread);
    Ending::of(body).unless_set_back(thread)
}
