//! What a body returns.

use super::Probe;

/// The result is a `Result`.
pub trait Fallible {
    /// Whether the transaction aborts.
    fn signals_abort(self) -> bool;
}

impl<T, E> Fallible for Probe<'_, Result<T, E>> {
    #[inline]
    fn signals_abort(self) -> bool {
        self.0.is_err()
    }
}

/// The result is anything else.
pub trait Infallible: Sized {
    /// Whether the transaction aborts.
    #[inline]
    fn signals_abort(self) -> bool {
        false
    }
}

impl<T> Infallible for &Probe<'_, T> {}
