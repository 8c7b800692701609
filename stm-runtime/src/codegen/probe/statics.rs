//! The statics and constants that a declaration starts from.

use std::sync::LazyLock;

use super::Probe;

/// The static is a `LazyLock`.
pub trait LazyStatic {
    /// Runs its initialiser, if that has not run yet.
    fn initialise_static(self);

    /// Whether its initialiser has run.
    fn has_initialised(self) -> bool;
}

impl<T, F: FnOnce() -> T> LazyStatic for Probe<'_, LazyLock<T, F>> {
    #[inline]
    fn initialise_static(self) {
        LazyLock::force(self.0);
    }

    #[inline]
    fn has_initialised(self) -> bool {
        LazyLock::get(self.0).is_some()
    }
}

/// The static or constant is anything else.
pub trait OtherStatic: Sized {
    /// Does nothing.
    #[inline]
    fn initialise_static(self) {}

    /// It has no initialiser to run.
    #[inline]
    fn has_initialised(self) -> bool {
        true
    }
}

impl<T: ?Sized> OtherStatic for &Probe<'_, T> {}
