//! Promotion by claim and seize, for when taking the locks outright has failed.
//!
//! 1. **Claim** every lock, in one global order. The loser of a claim gives up.
//! 2. **Seize** all of them or none, so that nobody waits while holding a lock exclusively.
//!
//! A promoter with a ticket also bids for its locks, and then waits for a junior's claim to go
//! rather than giving up. It is still a reader, so that junior cannot have written anything.

use std::sync::Arc;

use super::backoff::Backoff;
use super::priority::{self, Priority};
use super::raw::RawLock;
use super::signal::Signal;
use super::waiters::sleep_if;
use super::word::{BID, CLAIMED, Event};

/// A read lock that a promoter needs.
#[derive(Clone, Copy)]
pub(crate) struct Want<'a> {
    pub(crate) lock: RawLock<'a>,
    /// False for a lock that is only to be kept. Claiming it too decides between two promoters
    /// who would each wait for the other's.
    pub(crate) exclusive: bool,
}

/// Makes the wanted locks exclusive, or returns false and leaves them all read locks. The caller
/// holds no other lock, and after a loss must release these for the winner to go on.
#[cold]
pub(crate) fn promote(wants: &mut [Want<'_>], priority: &mut Priority) -> bool {
    wants.sort_unstable_by_key(|want| want.lock.word().claim_order());
    let mut promotion = Promotion { wants, claimed: 0 };
    let won = promotion.contend(priority);
    let claimed = wants[..promotion.claimed].iter();
    // Releasing an exclusive lock drops its claim too.
    claimed.filter(|want| !(won && want.exclusive)).for_each(|want| want.lock.unclaim());
    if !won {
        priority.record_loss();
    }
    won
}

struct Promotion<'w, 'a> {
    wants: &'w [Want<'a>],
    claimed: usize,
}

impl<'a> Promotion<'_, 'a> {
    fn contend(&mut self, priority: &mut Priority) -> bool {
        if !priority.has_ticket() {
            if let Err(taken) = self.claim(CLAIMED | BID) {
                if taken.word().load().has(BID) {
                    priority.draw_ticket();
                }
                return false;
            }
            if self.seize().is_ok() || Backoff::HOLDING.pause_until(|| self.seize().is_ok()) {
                return true;
            }
            priority.draw_ticket();
        }
        let signal = Signal::new();
        let bid = |want: &&Want<'_>| priority::place_bid(want.lock, priority.rank, &signal);
        let placed = self.wants.iter().take_while(bid).count();
        let won = placed == self.wants.len() && self.wait_as_bidder(&signal);
        self.wants[..placed].iter().for_each(|want| priority::withdraw_bid(want.lock, &signal));
        won
    }

    fn wait_as_bidder(&mut self, signal: &Arc<Signal>) -> bool {
        priority::announce_bids();
        let mut backoff = Backoff::HOLDING;
        while !signal.is_outranked() {
            if let Err(lock) = self.claim(CLAIMED) {
                if !backoff.pause() {
                    sleep_if(lock.word(), Event::Opened, signal, || {
                        lock.word().load().has(CLAIMED)
                    });
                }
            } else if let Err(lock) = self.seize() {
                if !backoff.pause() {
                    sleep_if(lock.word(), Event::Drained, signal, || lock.has_other_readers());
                }
            } else {
                return true;
            }
        }
        false
    }

    /// Claims the remaining locks in order, up to one that shows a `rivals` flag.
    fn claim(&mut self, rivals: u64) -> Result<(), RawLock<'a>> {
        for want in &self.wants[self.claimed..] {
            if !want.lock.try_claim(rivals) {
                return Err(want.lock);
            }
            self.claimed += 1;
        }
        Ok(())
    }

    /// Seizes all of the locks, or returns one that has another reader and seizes none.
    fn seize(&self) -> Result<(), RawLock<'a>> {
        let locks = self.wants.iter().filter(|want| want.exclusive).map(|want| want.lock);
        // Looking first spares other readers a seizure that is bound to be undone.
        if let Some(shared) = locks.clone().find(|lock| lock.has_other_readers()) {
            return Err(shared);
        }
        for (seized, lock) in locks.clone().enumerate() {
            if !lock.try_seize() {
                locks.take(seized).for_each(RawLock::unseize);
                return Err(lock);
            }
        }
        Ok(())
    }
}
