//! A stackful coroutine can end a transaction while code inside it is still running. This is a
//! binary of its own because it runs itself, to watch a process abort.

#![cfg(not(stm_loom))]

use std::cell::RefCell;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::process::Command;

use corosensei::{Coroutine, Yielder};
use stm_runtime::prelude::*;
use support::within_deadline;

/// Starts `inner` inside a transaction, which ends when `inner` suspends.
fn suspend_in_a_transaction(inner: impl FnOnce(&Yielder<(), ()>) + 'static) {
    let coroutine = Coroutine::new(|yielder: &Yielder<(), ()>, ()| inner(yielder));
    let coroutine = Box::leak(Box::new(RefCell::new(coroutine)));
    atomically(|| _ = coroutine.borrow_mut().resume(()));
}

#[test]
fn a_borrow_that_would_outlive_its_transaction_aborts_the_process() {
    const NAME: &str = "a_borrow_that_would_outlive_its_transaction_aborts_the_process";
    if std::env::var_os(NAME).is_some() {
        let cell = TVar::new(vec![7]);
        return suspend_in_a_transaction(move |yielder| cell.with(|_| yielder.suspend(())));
    }
    let mut child = Command::new(std::env::current_exe().unwrap());
    child.args([NAME, "--nocapture"]).env(NAME, "");
    let output = within_deadline(move || child.output().unwrap());
    assert!(!output.status.success());
    assert!(String::from_utf8_lossy(&output.stderr).contains("a coroutine must not suspend"));
}

#[test]
fn an_inner_transaction_that_would_outlive_the_outer_one_rolls_both_back() {
    within_deadline(|| {
        let cell = TVar::new(0);
        let handle = cell.clone();
        let inner = move |yielder: &Yielder<(), ()>| {
            atomically(|| {
                handle.write(1);
                yielder.suspend(());
            });
        };
        let panic = catch_unwind(AssertUnwindSafe(|| suspend_in_a_transaction(inner))).unwrap_err();
        assert!(panic.downcast_ref::<&str>().unwrap().contains("a coroutine must not suspend"));
        assert_eq!(cell.read(), 0);
    });
}
