//! Tickets and bids, which settle a contest for locks in favour of whoever has tried longest.
//!
//! Only a promoter that has lost or must sleep draws a ticket, and it keeps it until it commits.
//! It then *bids* for every lock that it needs. A bid makes junior promoters give up, so the
//! senior ticket never loses, and each ticket has finitely many seniors.

use std::sync::Arc;

use super::raw::RawLock;
use super::signal::Signal;
use super::waiters::{self, Subscription};
use super::word::{BID, CLAIMED, Event, LockWord};
use crate::sync::Ordering::SeqCst;
use crate::sync::{AtomicU64, global};

/// Losses to promoters with no ticket are usually bad luck, and cheaper to retry than to rank.
const LOSSES_WITHOUT_TICKET: u32 = crate::sync::capacity(3, 0) as u32;

/// Not the address of any lock. Readers who sleep while holding locks are queued under it.
const DEFERRING_READERS: usize = 0;

global! {
    /// `SeqCst` puts the draws in the same order as the lock words' changes. It has 64 bits and
    /// cannot wrap.
    static NEXT_TICKET: AtomicU64 = AtomicU64::new(1);
}

/// A place in the queue. Lower is senior.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Rank(u64);

impl Rank {
    const IRREVOCABLE: Self = Self(0);
    /// A claim whose owner has no ticket.
    pub(super) const UNTICKETED: Self = Self(u64::MAX - 1);
    /// Nobody at all.
    pub(super) const NONE: Self = Self(u64::MAX);

    /// Junior to every ticket drawn so far.
    pub(super) fn of_newcomer() -> Self {
        Self(NEXT_TICKET.load(SeqCst))
    }

    /// The rank of the most senior promoter who wants a lock.
    pub(super) fn of_promoter(word: &LockWord) -> Self {
        let state = word.load();
        let bids = |queue: &mut waiters::Queue| queue.bids.iter().map(|bid| Self(bid.0)).min();
        let senior = state.has(BID).then(|| waiters::with_queue(word.key(), bids)).flatten();
        senior.unwrap_or(if state.has(CLAIMED) { Self::UNTICKETED } else { Self::NONE })
    }
}

/// What a promoter has earned by losing, carried from one attempt to the next.
#[derive(Clone, Copy)]
pub(crate) struct Priority {
    pub(super) rank: Rank,
    losses: u32,
}

impl Priority {
    pub(crate) const FRESH: Self = Self { rank: Rank::NONE, losses: 0 };
    /// For a transaction that cannot be rerun. No two such may want the same lock.
    pub(crate) const IRREVOCABLE: Self = Self { rank: Rank::IRREVOCABLE, losses: 0 };

    pub(super) fn has_ticket(self) -> bool {
        self.rank != Rank::NONE
    }

    pub(super) fn draw_ticket(&mut self) {
        if !self.has_ticket() {
            self.rank = Rank(NEXT_TICKET.fetch_add(1, SeqCst));
        }
    }

    pub(super) fn record_loss(&mut self) {
        self.losses = self.losses.saturating_add(1);
        if self.losses > LOSSES_WITHOUT_TICKET {
            self.draw_ticket();
        }
    }
}

/// Bids for a lock that the caller has read-locked, and tells junior bidders to give up.
/// Returns false, placing nothing, if a senior is there already.
pub(super) fn place_bid(lock: RawLock<'_>, rank: Rank, signal: &Arc<Signal>) -> bool {
    waiters::with_queue(lock.word().key(), |queue| {
        if queue.bids.iter().any(|bid| bid.0 < rank.0) {
            return false;
        }
        queue.bids.iter().for_each(|(_, junior)| junior.outrank());
        queue.bids.push((rank.0, Arc::clone(signal)));
        lock.word().set(BID);
        true
    })
}

pub(super) fn withdraw_bid(lock: RawLock<'_>, signal: &Arc<Signal>) {
    waiters::with_queue(lock.word().key(), |queue| {
        queue.bids.retain(|(_, bidder)| !Arc::ptr_eq(bidder, signal));
        if queue.bids.is_empty() {
            lock.word().clear(BID);
        }
    });
    lock.clear_and_wake(0);
}

/// Asks for `signal` to be raised whenever somebody places bids.
pub(super) fn subscribe_to_bids(signal: &Arc<Signal>) -> Subscription {
    Subscription::to_key(DEFERRING_READERS, Event::Opened, signal)
}

/// Has sleeping readers check whether the bids just placed are waiting for them.
pub(super) fn announce_bids() {
    waiters::wake(DEFERRING_READERS, Event::Opened as u64);
}
