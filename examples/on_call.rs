//! Write skew, the anomaly that snapshot isolation allows, and two cures for it.
//!
//! `cargo run --release --example on_call`
//!
//! Two doctors are on call, and either may leave if the other stays. When both ask at once, each
//! sees the other on call, and each writes only their own cell. No write conflicts, so both leave.

use std::process::ExitCode;
use std::sync::{Barrier, Once};
use std::thread;

use stm_runtime::prelude::*;

const NIGHTS: usize = 1_000;

/// Wrong: the colleague's cell may change before this commits.
#[transaction]
fn leave_after_read(me: &TVar<bool>, colleague: &TVar<bool>, hesitate: &dyn Fn()) {
    if colleague.read() {
        hesitate();
        me.write(false);
    }
}

/// Right: `ensure` protects the one read that the decision rests on.
#[transaction]
fn leave_after_ensure(me: &TVar<bool>, colleague: &TVar<bool>, hesitate: &dyn Fn()) {
    if colleague.ensure() {
        hesitate();
        me.write(false);
    }
}

/// Right: `serializable` protects every read, also in the functions that this one calls.
#[transaction(serializable)]
fn leave_serializably(me: &TVar<bool>, colleague: &TVar<bool>, hesitate: &dyn Fn()) {
    leave_after_read(me, colleague, hesitate);
}

type Leave = fn(&TVar<bool>, &TVar<bool>, &dyn Fn());

/// Both doctors ask to leave at once. Returns how many are still on call.
fn night(leave: Leave) -> usize {
    let doctors = [TVar::new(true), TVar::new(true)];
    // This forces an overlap that real programs meet only now and then. Do not copy it: a
    // transaction that waits for another thread can deadlock.
    let both_have_looked = Barrier::new(2);
    let ask = |me, colleague| {
        let first_attempt = Once::new();
        leave(me, colleague, &|| first_attempt.call_once(|| _ = both_have_looked.wait()));
    };
    thread::scope(|scope| {
        scope.spawn(|| ask(&doctors[0], &doctors[1]));
        ask(&doctors[1], &doctors[0]);
    });
    doctors.iter().filter(|on_call| on_call.read()).count()
}

fn main() -> ExitCode {
    let rules: [(&str, Leave, usize); 3] = [
        ("read", leave_after_read, 0),
        ("ensure", leave_after_ensure, 1),
        ("serializable", leave_serializably, 1),
    ];
    for (name, leave, expected) in rules {
        let on_call: Vec<_> = (0..NIGHTS).map(|_| night(leave)).collect();
        let uncovered = on_call.iter().filter(|&&doctors| doctors == 0).count();
        println!("{name:>12}: nobody was on call on {uncovered} of {NIGHTS} nights");
        if on_call.iter().any(|&doctors| doctors != expected) {
            eprintln!("every night should have ended with {expected} on call");
            return ExitCode::FAILURE;
        }
    }
    ExitCode::SUCCESS
}
