//! Finds write skew and contention. This needs the cargo feature `diagnostics`.
//!
//! A [`Recorder`] reports two transactions when each reads, unprotected, something that the other
//! writes, and they write nothing in common. They need not have overlapped, so a test on one thread
//! finds the bug.
//!
//! ```
//! use stm_runtime::{diagnostics::Recorder, prelude::*};
//!
//! #[transaction]
//! fn leave(me: &TVar<bool>, colleague: &TVar<bool>) {
//!     if colleague.read() {
//!         me.write(false);
//!     }
//! }
//!
//! let (ada, bo) = (TVar::new(true), TVar::new(true));
//! let recorder = Recorder::new();
//! recorder.record(|| {
//!     leave(&ada, &bo);
//!     ada.write(true);
//!     leave(&bo, &ada);
//! });
//! let report = recorder.report();
//! assert!(report.skews[0].functions.iter().all(|name| name.ends_with("::leave")), "{report}");
//! ```
//!
//! It sees only the paths that ran and committed, and only cycles of two transactions.
//! [The guide](crate::guide::diagnostics) has the details.

#![forbid(unsafe_code)]

mod detector;
mod memory;
mod names;
mod recorder;
mod report;
mod tables;
mod trace;

pub use recorder::{Recorder, Recording};
pub use report::{FunctionStats, Report, Skew};
