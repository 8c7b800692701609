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

use super::ending::{Body, Ending, Misuse, Restart, Setback};
use super::reads::Reads;
use super::sets::{Declaration, Pass, declare};
use super::thread::{Running, Thread};
use super::{commit, lazy, roster};
use crate::locks::Backoff;
use crate::sync::LOCKS_ONLY;

/// Runs `body` as `kind`, and leaves the log ready to be published if the ending is a commit.
#[inline]
pub(super) fn attempt(
    thread: &Thread,
    kind: Running,
    sets: Declaration<'_, '_>,
    has_lost: bool,
    body: Body<'_>,
) -> Ending {
    if let Err(ending) = begin(thread, kind, sets, has_lost) {
        return ending;
    }
    let ending = Ending::of(body);
    if thread.running.get() == Running::Lazy {
        return lazy::finish(thread, ending);
    }
    ending.unless_set_back(thread)
}

/// Everything before the body.
#[inline]
pub(super) fn begin(
    thread: &Thread,
    kind: Running,
    sets: Declaration<'_, '_>,
    has_lost: bool,
) -> Result<(), Ending> {
    if LOCKS_ONLY || has_lost || !seize_outright(thread, kind, sets)? {
        lock_and_promote(thread, kind, sets)?;
    }
    // An inferred body can read any cell from the snapshot, unless that has to agree with atomics.
    let reads_freely = kind == Running::Inferred && !LOCKS_ONLY && !thread.log.has_atomics();
    thread.reads.set(if reads_freely { Reads::Snapshot } else { Reads::Declared });
    thread.running.set(kind);
    Ok(())
}

/// The figure, up to the body.
#[cold]
fn lock_and_promote(
    thread: &Thread,
    kind: Running,
    sets: Declaration<'_, '_>,
) -> Result<(), Ending> {
    declare(thread, kind, sets, Pass::Lock)?;
    if thread.log.has_atomics() {
        snapshot_atomics(thread, kind, sets)?;
    }
    if thread.log.has_plain_reads() {
        // With locks alone this copies them. Otherwise whoever overwrites one makes the copy.
        thread.log.open_snapshot();
        thread.log.unlock_reads();
    }
    if commit::promote(thread) { Ok(()) } else { Err(Restart::LostPromotion.into()) }
}

/// `snapshot_RSI`. Locking loaded each atomic once, and this loads them until two passes agree.
/// Each has then been read before and after every other, which respects the order of plain writes.
fn snapshot_atomics(
    thread: &Thread,
    kind: Running,
    sets: Declaration<'_, '_>,
) -> Result<(), Ending> {
    while declare(thread, kind, sets, Pass::Reload)? == Pass::Changed {}
    Ok(())
}

/// A shorter way to the same state, for when the write set is free: take it exclusively, and then
/// open a snapshot. The read set is never locked. Returns false, holding nothing, if that fails.
#[inline]
fn seize_outright(
    thread: &Thread,
    kind: Running,
    sets: Declaration<'_, '_>,
) -> Result<bool, Ending> {
    let mut backoff = Backoff::ASIDE;
    loop {
        let pass = declare(thread, kind, sets, Pass::Seize)?;
        if pass == Pass::Seize {
            if !thread.noted_reads.is_empty() {
                thread.log.open_snapshot();
            }
            return Ok(true);
        }
        thread.log.discard();
        if pass == Pass::NeedsLocks || !backoff.pause() {
            return Ok(false);
        }
    }
}

/// An eager body has reached outside its sets. If this returns, the attempt is lazy.
#[cold]
pub(super) fn leave_sets(thread: &Thread) {
    match thread.running.get() {
        Running::Lone => return roster::become_irrevocable(thread),
        Running::Once => Setback::Misuse(Misuse::LeftSets).happen(thread),
        _ => thread.site.get().into_iter().for_each(|site| site.remember_lazy()),
    }
    // A lazy body waits for locks, which nobody may do while holding one exclusively.
    thread.log.downgrade();
    thread.running.set(Running::Lazy);
    if thread.reads.get() == Reads::Declared {
        let has_snapshot = !LOCKS_ONLY && thread.log.has_snapshot();
        thread.reads.set(if has_snapshot { Reads::Snapshot } else { Reads::Locks });
    }
    // What it has read is not known to be current any more. This costs a function one attempt.
    if thread.log.is_overtaken() {
        Setback::Restart(Restart::Overtaken).happen(thread);
    }
}
