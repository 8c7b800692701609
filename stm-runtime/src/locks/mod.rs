//! The multiple-readers-single-writer locks that transactions rest on.
//!
//! A reader can be *promoted* to the writer with no write in between. Waiters spin briefly and
//! then park, neither readers nor writers starve, and nothing is poisoned. As with any
//! reader-writer lock, a thread that takes a lock it already holds may deadlock.
//!
//! ```
//! use stm_runtime::locks::CountingLock;
//!
//! let highest = CountingLock::new(3);
//! loop {
//!     let reader = highest.read();
//!     if *reader >= 5 {
//!         break;
//!     }
//!     if let Ok(mut writer) = reader.promote() {
//!         *writer = 5;
//!     }
//! }
//! assert_eq!(highest.into_inner(), 5);
//! ```

mod backoff;
mod convoy;
mod guarded;
mod priority;
mod promote;
mod raw;
mod read;
mod signal;
mod slots;
mod stall;
mod waiters;
mod word;

pub use guarded::{CountingLock, PromotionLost, ReadGuard, SlotLock, WriteGuard};

pub(crate) use backoff::Backoff;
pub(crate) use convoy::give_way_after_parking;
pub(crate) use priority::Priority;
pub(crate) use promote::{Want, promote};
pub(crate) use raw::{RawLock, SlotWord};
pub(crate) use read::{read_contended, wait_for_commit};
pub(crate) use signal::Signal;
pub(crate) use stall::Stall;
pub(crate) use waiters::{Subscription, after_release, take_watchers};
pub(crate) use word::{Event, LockWord, Stamp};

#[cfg(stm_loom)]
pub(crate) fn create_globals() {
    waiters::create_globals();
    priority::Rank::of_newcomer();
}
