//! Running a closure as a transaction.

#![forbid(unsafe_code)]

use std::panic::Location;

use crate::transaction::{self, Algorithm, Options, no_sets, observe, transact};

/// Runs `body` as a lazy transaction, and commits whatever it returns.
///
/// The body may run more than once, so it should have no effects but on cells; see
/// [`on_commit`]. A panic discards its writes. An `Err` does not: that takes [`try_atomically`].
/// Inside another transaction it joins that one.
///
/// ```
/// use stm_runtime::prelude::*;
///
/// let (left, right) = (TVar::new(1), TVar::new(2));
/// atomically(|| left.write(right.replace(left.read())));
/// assert_eq!((left.read(), right.read()), (2, 1));
/// ```
#[inline]
#[track_caller]
pub fn atomically<R>(body: impl Fn() -> R) -> R {
    lazy(Options::PLAIN, body, never_fails)
}

/// Like [`atomically`], but an `Err` discards the writes.
///
/// # Errors
///
/// Whatever error the body returns.
///
/// ```
/// use stm_runtime::prelude::*;
///
/// let stock = TVar::new(1);
/// let order = try_atomically(|| {
///     stock.modify(|count| *count -= 2);
///     if stock.read() < 0 { Err("sold out") } else { Ok(()) }
/// });
/// assert_eq!((order, stock.read()), (Err("sold out"), 1));
/// ```
#[inline]
#[track_caller]
pub fn try_atomically<T, E>(body: impl Fn() -> Result<T, E>) -> Result<T, E> {
    lazy(Options::PLAIN, body, Result::is_err)
}

/// Like [`atomically`], but every read is an [`ensure`](crate::TVar::ensure), also in what the body
/// calls. That makes the writers of those cells wait, and rules out write skew with any transaction
/// that protects its reads too.
///
/// An `Err` commits. To abort on one, use [`try_atomically`] inside the body.
///
/// ```
/// use stm_runtime::{prelude::*, serializably};
///
/// let on_call = [TVar::new(true), TVar::new(true)];
/// std::thread::scope(|scope| {
///     for (me, colleague) in [(&on_call[0], &on_call[1]), (&on_call[1], &on_call[0])] {
///         scope.spawn(|| serializably(|| me.write(!colleague.read())));
///     }
/// });
/// assert!(on_call.iter().any(TVar::read));
/// ```
#[inline]
#[track_caller]
pub fn serializably<R>(body: impl Fn() -> R) -> R {
    let options = Options { serializable: true, ..Options::PLAIN };
    lazy(options, body, never_fails)
}

/// Runs `body` as a transaction that only reads.
///
/// As the outermost transaction it sees the state at its start, runs exactly once, and holds up no
/// writer, so it may do I/O and take as long as it likes. Inside another it joins that one, and
/// sees its writes.
///
/// # Panics
///
/// If the body writes, which then writes nothing, or reads a plain atomic, which could not be
/// validated.
///
/// ```
/// use stm_runtime::{prelude::*, snapshot};
///
/// let (debit, credit) = (TVar::new(-5), TVar::new(5));
/// let mut report = Vec::new();
/// snapshot(|| {
///     report.push(debit.read());
///     report.push(credit.read());
/// });
/// assert_eq!(report, [-5, 5]);
/// ```
#[inline]
#[cfg_attr(feature = "diagnostics", track_caller)]
pub fn snapshot<R>(body: impl FnOnce() -> R) -> R {
    let _call = observe::closure();
    transaction::read_only(body, never_fails)
}

/// Runs `hook` once the outermost transaction has committed and freed its locks.
///
/// Hooks run in order, and may start transactions. Those of a discarded attempt or an aborted
/// inner transaction never run. If one panics, the commit stands, the others still run, and the
/// panic then reaches the caller. Outside a transaction the hook runs at once.
///
/// ```
/// use stm_runtime::{on_commit, prelude::*};
///
/// let visits = TVar::new(0);
/// atomically(|| {
///     let count = visits.modify(|count| { *count += 1; *count });
///     on_commit(move || println!("visitor number {count}"));
/// });
/// ```
pub fn on_commit(hook: impl FnOnce() + 'static) {
    transaction::on_commit(hook);
}

#[inline]
#[track_caller]
fn lazy<R>(options: Options, body: impl Fn() -> R, failed: impl Fn(&R) -> bool) -> R {
    let _call = observe::closure();
    transact(Algorithm::Lazy(Location::caller()), options, no_sets, body, failed)
}

#[inline]
fn never_fails<R>(_: &R) -> bool {
    false
}
