//! Tells `diagnostics` what an operation means, where its cells would mislead.
//!
//! Which keys share a bucket, and which threads share a stripe, is chance. So a hash map and a sum
//! access their cells unobserved, and call these instead. `owner` is a cell that they always have.

use crate::TCell;
use crate::transaction::observe::{Part, Use, access};

/// The answer depends on the key with this hash, or on its absence.
#[inline(always)]
pub(super) fn read_key<T>(owner: &TCell<T>, hash: u64) {
    access(owner, Part::Key(hash), Use::Read);
    access(owner, Part::Continuity, Use::Read);
}

#[inline(always)]
pub(super) fn write_key<T>(owner: &TCell<T>, hash: u64) {
    access(owner, Part::Key(hash), Use::Write);
    access(owner, Part::Contents, Use::Contribute);
}

#[inline(always)]
pub(super) fn read_all_keys<T>(owner: &TCell<T>) {
    access(owner, Part::Contents, Use::Read);
}

#[inline(always)]
pub(super) fn write_all_keys<T>(owner: &TCell<T>) {
    access(owner, Part::Contents, Use::Write);
    access(owner, Part::Continuity, Use::Write);
}
