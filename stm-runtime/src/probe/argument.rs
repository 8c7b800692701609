//! Arguments for a body that may run again.

use super::Probe;

/// `Clone`, with an error that says why it is needed.
#[diagnostic::on_unimplemented(
    message = "this transaction consumes or changes an argument of type `{Self}`, which is not \
        `Clone`",
    note = "the body may run more than once, and each attempt needs its own clone",
    note = "make it `Clone`, only borrow it, or use `#[transaction(eager)]` to run exactly once"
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

/// A clone of `argument` for one attempt. For a type like `Vec<U>`, rustc drops the message above
/// but quotes the bound's line, so that has the advice too.
#[inline]
pub fn fresh<T>(argument: &T) -> T
where
    T: Argument, // each attempt clones it: make it `Clone`, only borrow it, or use `eager`
{
    argument.for_attempt()
}

/// The same for a closure, which is `Clone` if all that it consumes is.
#[diagnostic::on_unimplemented(
    message = "this transaction consumes or changes an argument that is not `Clone`",
    label = "the body may run more than once, and each attempt needs its own clone",
    note = "make it `Clone`, only borrow it, or use `#[transaction(eager)]` to run exactly once"
)]
pub trait ClonesBody<F> {
    /// The body for one attempt.
    fn cloned(body: &F) -> F;
}

/// Stands in as the `Self` type, or rustc would advise calling the closure.
pub struct Attempt;

#[diagnostic::do_not_recommend]
impl<F: Clone> ClonesBody<F> for Attempt {
    #[inline]
    fn cloned(body: &F) -> F {
        body.clone()
    }
}

/// Runs a clone of `body`.
#[inline]
pub fn run_clone<R, F: FnOnce() -> R>(body: &F) -> R
where
    Attempt: ClonesBody<F>,
{
    Attempt::cloned(body)()
}

/// Lets a closure consume what it captures.
#[inline]
pub fn consuming<R, F: FnOnce() -> R>(body: F) -> F {
    body
}

/// The argument is `Clone`.
pub trait Cloned<T> {
    /// A clone.
    fn cloned_or_borrowed(self) -> T;
}

impl<T: Clone> Cloned<T> for Probe<'_, T> {
    #[inline]
    fn cloned_or_borrowed(self) -> T {
        self.0.clone()
    }
}

/// The argument is not `Clone`.
pub trait Borrowed<'a, T> {
    /// A reference.
    fn cloned_or_borrowed(self) -> &'a T;
}

impl<'a, T> Borrowed<'a, T> for &Probe<'a, T> {
    #[inline]
    fn cloned_or_borrowed(self) -> &'a T {
        self.0
    }
}
