//! Taking a read lock that a writer holds or wants.
//!
//! A reader always waits for an exclusive holder, who waits for nobody. It sleeps behind a
//! promoter only if that one is senior to every promoter who waits for the reader. Ranks then
//! fall strictly along any chain of sleepers, so the chain cannot close into a deadlock.

use super::backoff::Backoff;
use super::priority::{self, Priority, Rank};
use super::raw::RawLock;
use super::signal::Signal;
use super::waiters::sleep_if;
use super::word::{EXCLUSIVE, Event, LockWord};

/// How often a reader sleeps through a writer before it makes the next one wait. Insisting from
/// the start would make running threads queue behind sleeping ones.
const POLITE_SLEEPS: usize = crate::sync::capacity(2, 1);

/// Takes a read lock after [`RawLock::try_read`] has failed. `held` lists the caller's others.
#[cold]
pub(crate) fn read_contended<'a>(
    lock: RawLock<'_>,
    priority: Priority,
    held: impl ExactSizeIterator<Item = &'a LockWord> + Clone,
) {
    let word = lock.word();
    let holds_others = held.len() > 0;
    let is_exclusive = || word.load().has(EXCLUSIVE);
    let is_awaited_by = |rank| held.clone().any(|mine| Rank::of_promoter(mine) <= rank);
    let mut arrival = None;
    let mut sleeps = 0;
    loop {
        // Spinning behind a claim would only delay a promoter who waits for the caller.
        if !holds_others || is_exclusive() || !is_awaited_by(Rank::UNTICKETED) {
            let backoff = if holds_others { Backoff::HOLDING } else { Backoff::ASIDE };
            if backoff.pause_until(|| word.load().admits_readers() && lock.try_read()) {
                return;
            }
        }
        // Tickets drawn later do not hold the reader up, so writers cannot starve it.
        let own = *arrival.get_or_insert_with(|| Rank::of_newcomer().min(priority.rank));
        let must_defer = || {
            let promoter = Rank::of_promoter(word);
            promoter < own && !is_awaited_by(promoter)
        };
        if must_defer() {
            let signal = Signal::new();
            let _bids = holds_others.then(|| priority::subscribe_to_bids(&signal));
            sleep_if(word, Event::Opened, &signal, must_defer);
        } else if sleeps < POLITE_SLEEPS && is_exclusive() {
            sleeps += 1;
            sleep_if(word, Event::Opened, &Signal::new(), is_exclusive);
        } else {
            break;
        }
    }
    // Once the reader is counted, no further writer can seize the lock.
    let mut state = lock.enter();
    while state.has(EXCLUSIVE) {
        wait_for_commit(word, is_exclusive);
        state = word.load();
    }
}

/// Waits for the lock's exclusive holder, unless `is_blocked` turns false. It may return early.
#[cold]
pub(crate) fn wait_for_commit(word: &LockWord, is_blocked: impl Fn() -> bool) {
    if !Backoff::HOLDING.pause_until(|| !is_blocked()) {
        sleep_if(word, Event::Opened, &Signal::new(), is_blocked);
    }
}
