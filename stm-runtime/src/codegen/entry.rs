//! One way to run a body for each outcome of the attribute. Each aborts if its result has `failed`.

use std::cell::RefCell;
use std::panic::Location;

use crate::transaction::{
    self, Algorithm, Checks, Options, Sets, Site, no_sets, observe, transact,
};

const RUNS_ONCE: &str = "a body that runs once is never restarted";

/// Runs a lazy transaction.
#[inline]
#[track_caller]
pub fn lazy<R>(options: Options, body: impl FnMut() -> R, failed: impl Fn(&R) -> bool) -> R {
    let _call = observe::function(&failed, None);
    transact(Algorithm::Lazy(Location::caller()), options, no_sets, body, failed)
}

/// Runs a transaction eagerly, unless the sets turn out to be unknown or too small.
#[inline]
#[cfg_attr(feature = "diagnostics", track_caller)]
pub fn inferred<'d, R>(
    site: &'static Site,
    options: Options,
    declare: impl Fn(&mut Sets<'d>),
    body: impl FnMut() -> R,
    failed: impl Fn(&R) -> bool,
) -> R {
    let _call = observe::function(&failed, Some(site));
    transact(Algorithm::Inferred(site), options, declare, body, failed)
}

/// Runs a transaction eagerly, and its body exactly once.
#[inline]
#[cfg_attr(feature = "diagnostics", track_caller)]
pub fn once<'d, R>(
    site: &'static Site,
    checks: Checks,
    options: Options,
    declare: impl Fn(&mut Sets<'d>),
    body: impl FnOnce() -> R,
    failed: impl Fn(&R) -> bool,
) -> R {
    let _call = observe::function(&failed, None);
    let mut body = Some(body);
    let body = move || body.take().expect(RUNS_ONCE)();
    transact(Algorithm::Once(site, checks), options, declare, body, failed)
}

/// [`once`], for cells in `arguments` that the body may move or drop.
#[inline]
#[cfg_attr(feature = "diagnostics", track_caller)]
pub fn once_with<A, R>(
    site: &'static Site,
    options: Options,
    arguments: A,
    declare: impl for<'d> Fn(&'d A, &mut Sets<'d>),
    body: impl FnOnce(A) -> R,
    failed: impl Fn(&R) -> bool,
) -> R {
    let arguments = RefCell::new(Some(arguments));
    let declare = |sets: &mut Sets<'_>| {
        let arguments = arguments.borrow();
        sets.reborrow(|sets| declare(arguments.as_ref().expect(RUNS_ONCE), sets));
    };
    once(site, Checks::All, options, declare, || body(arguments.take().expect(RUNS_ONCE)), failed)
}

/// Runs a transaction that only reads, and its body exactly once.
#[inline]
#[cfg_attr(feature = "diagnostics", track_caller)]
pub fn read_only<R>(body: impl FnOnce() -> R, failed: impl Fn(&R) -> bool) -> R {
    let _call = observe::function(&failed, None);
    transaction::read_only(body, failed)
}

/// The check of `#[transaction(outermost)]`.
#[inline]
#[track_caller]
pub fn assert_outermost(function: &'static str) {
    assert!(
        !transaction::is_running(),
        "`{function}` is #[transaction(outermost)], but was called inside another transaction, \
         which could still discard its writes or run it again; call it after that one has ended, \
         or from `on_commit`"
    );
}
