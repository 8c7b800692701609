//! Transactions: running a body against the log, eagerly or lazily, and all calls of users' code.
//!
//! The hot paths are always inlined, but their outer functions not in debug builds. Inlining with no
//! optimiser adds up the stack frames, and a recursive transaction would soon overflow.

mod access;
mod attempt;
mod cleanup;
mod declare;
mod eager;
mod finish;
mod irrevocable;
mod locate;
mod nested;
mod plain;
mod run;
mod thread;
mod undeclared;

pub use declare::{Access, Sets};
pub use run::{Options, Site, inferred, lazy, once, once_with};

pub(crate) use access::{modify, read, with, write};
pub(crate) use cleanup::bury;
pub(crate) use plain::{modify_atomic, read_atomic, write_atomic};
pub(crate) use thread::{Mode, Thread};

use crate::log::Extras;

/// Runs `body` as a lazy transaction, and commits whatever it returns.
///
/// The body may run more than once, so it should have no effects but on cells; see
/// [`on_commit`]. A panic discards its writes. Inside another transaction it joins that one.
///
/// ```
/// use stm_runtime::prelude::*;
///
/// let (left, right) = (TVar::new(1), TVar::new(2));
/// atomically(|| left.write(right.replace(left.read())));
/// assert_eq!((left.read(), right.read()), (2, 1));
/// ```
#[inline]
pub fn atomically<R>(body: impl Fn() -> R) -> R {
    lazy(Options::PLAIN, body, |_| false)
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
pub fn try_atomically<T, E>(body: impl Fn() -> Result<T, E>) -> Result<T, E> {
    lazy(Options::PLAIN, body, Result::is_err)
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
    let thread = Thread::current();
    if !thread.join() {
        return hook();
    }
    let hook = Box::new(hook);
    let mut log = thread.log();
    log.hooks.push(hook);
    log.extras |= Extras::CLEANUP;
}

#[cfg(stm_loom)]
pub(crate) fn create_globals() {
    crate::log::create_globals();
    irrevocable::create_globals();
}
