//! A counter that threads add to without conflict.

use std::fmt;

use super::stripes::Stripes;
use crate::sync::capacity;

const STRIPES: usize = capacity(64, 2);

/// A sum that many threads add to.
///
/// Adds from different threads do not conflict while the process has at most 64 threads that use
/// transactions, and they roll back like any write. Arithmetic wraps.
///
/// Two transactions that each [`read`](Self::read) and then [`add`](Self::add) do not conflict
/// either. To enforce a limit, use a [`TVar`](crate::TVar) or a serializable transaction.
///
/// ```
/// use stm_runtime::{collections::TCounter, prelude::*};
///
/// let sales = TCounter::new(0);
/// sales.add(2);
/// let refused = try_atomically(|| {
///     sales.add(1);
///     Err::<(), _>("sold out")
/// });
/// assert_eq!((refused, sales.read()), (Err("sold out"), 2));
/// ```
#[derive(Clone)]
pub struct TCounter(Stripes);

impl TCounter {
    /// A counter that starts at `value`.
    #[must_use]
    pub fn new(value: i64) -> Self {
        Self(Stripes::new(STRIPES, value))
    }

    /// Adds `amount`, which may be negative.
    #[inline]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn add(&self, amount: i64) {
        self.0.add(amount);
    }

    /// The sum, from one snapshot.
    #[must_use]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn read(&self) -> i64 {
        self.0.sum()
    }
}

impl Default for TCounter {
    fn default() -> Self {
        Self::new(0)
    }
}

impl From<i64> for TCounter {
    fn from(value: i64) -> Self {
        Self::new(value)
    }
}

impl fmt::Debug for TCounter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("TCounter").field(&self.read()).finish()
    }
}
