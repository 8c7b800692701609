//! Clones for each attempt, with errors that advise only what would work for the body.
//!
//! The attribute picks the module. Its functions stay outside the macro, or rustc would quote that.
//! For a type like `Vec<U>`, rustc drops the message but quotes the bound's line, comment and all.

/// Stands in as the `Self` type, or rustc would advise calling the closure.
pub struct Attempt;

macro_rules! advising {
    ($advice:tt) => {
        use super::Attempt;

        /// `Clone`, with an error that says why it is needed.
        #[diagnostic::on_unimplemented(
            message = "this transaction consumes or changes an argument of type `{Self}`, which is \
                not `Clone`",
            note = "the body may run more than once, and each attempt needs its own clone",
            note = $advice
        )]
        pub trait Argument: Sized {
            /// The value for one attempt.
            fn for_attempt(&self) -> Self;
        }

        impl<T: Clone> Argument for T {
            #[inline]
            fn for_attempt(&self) -> T {
                self.clone()
            }
        }

        /// The same for a closure, which is `Clone` if all that it consumes is.
        #[diagnostic::on_unimplemented(
            message = "this transaction consumes or changes an argument that is not `Clone`",
            label = "the body may run more than once, and each attempt needs its own clone",
            note = $advice
        )]
        pub trait ClonesBody<F> {
            /// The body for one attempt.
            fn cloned(body: &F) -> F;
        }

        #[diagnostic::do_not_recommend]
        impl<F: Clone> ClonesBody<F> for Attempt {
            #[inline]
            fn cloned(body: &F) -> F {
                body.clone()
            }
        }
    };
}

/// For a body that can be `eager`.
pub mod or_eager {
    advising!(
        "make it `Clone`, only borrow it, or use `#[transaction(eager)]` to run exactly once"
    );

    /// A clone of `argument` for one attempt.
    #[inline]
    pub fn fresh<T>(argument: &T) -> T
    where
        T: Argument, // each attempt clones it: make it `Clone`, only borrow it, or use `eager`
    {
        argument.for_attempt()
    }

    /// Runs a clone of `body`.
    #[inline]
    pub fn run_clone<R, F: FnOnce() -> R>(body: &F) -> R
    where
        Attempt: ClonesBody<F>,
    {
        Attempt::cloned(body)()
    }
}

/// For another body with no evident write.
pub mod or_read_only {
    advising!(
        "make it `Clone`, only borrow it, or, if the function only reads `TVar`s, use \
        `#[transaction(read_only)]` to run exactly once"
    );

    /// A clone of `argument` for one attempt.
    #[inline]
    pub fn fresh<T>(argument: &T) -> T
    where
        T: Argument, // each attempt clones it: make it `Clone`, or only borrow it
    {
        argument.for_attempt()
    }

    /// Runs a clone of `body`.
    #[inline]
    pub fn run_clone<R, F: FnOnce() -> R>(body: &F) -> R
    where
        Attempt: ClonesBody<F>,
    {
        Attempt::cloned(body)()
    }
}

/// For any other body.
pub mod or_nothing {
    advising!("make it `Clone`, put it in an `Arc`, or only borrow it");

    /// A clone of `argument` for one attempt.
    #[inline]
    pub fn fresh<T>(argument: &T) -> T
    where
        T: Argument, // each attempt clones it: put it in an `Arc`, or only borrow it
    {
        argument.for_attempt()
    }

    /// Runs a clone of `body`.
    #[inline]
    pub fn run_clone<R, F: FnOnce() -> R>(body: &F) -> R
    where
        Attempt: ClonesBody<F>,
    {
        Attempt::cloned(body)()
    }
}
