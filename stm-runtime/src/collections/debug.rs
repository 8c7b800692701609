//! `{:?}` for the collections. One that is met again inside itself shows as `[..]` or `{..}`.

use std::fmt::{Debug, Formatter, Result};

use crate::CellId;
use crate::cell::Printing;

pub(super) fn list<T: Debug>(
    f: &mut Formatter<'_>,
    id: CellId,
    items: impl FnOnce() -> Vec<T>,
) -> Result {
    match Printing::begin(id) {
        Some(_printing) => f.debug_list().entries(items()).finish(),
        None => f.debug_list().finish_non_exhaustive(),
    }
}

pub(super) fn map<K: Debug, V: Debug>(
    f: &mut Formatter<'_>,
    id: CellId,
    pairs: impl FnOnce() -> Vec<(K, V)>,
) -> Result {
    match Printing::begin(id) {
        Some(_printing) => f.debug_map().entries(pairs()).finish(),
        None => f.debug_map().finish_non_exhaustive(),
    }
}
