//! Write skew, the anomaly that snapshot isolation allows, two cures, and the detector that finds it.
//!
//! `cargo run --release --example on_call`
//!
//! Two doctors are on call, and either may leave if the other stays. When both ask at once, each
//! sees the other on call, and each writes only their own cell. No write conflicts, so both leave.
//!
//! The detector needs `--features diagnostics`. Without that, this has Cargo run it again with it.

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

/// An ordinary test, in which the doctors take turns and nothing goes wrong. Returns whether the
/// detector has found write skew in it all the same.
#[cfg(feature = "diagnostics")]
fn is_found_out(leave: Leave) -> bool {
    let doctors = [TVar::new(true), TVar::new(true)];
    let recorder = stm_runtime::diagnostics::Recorder::new();
    for (me, colleague) in [(&doctors[0], &doctors[1]), (&doctors[1], &doctors[0])] {
        recorder.record(|| leave(me, colleague, &|| ()));
        me.write(true);
    }
    let report = recorder.report();
    println!("{report}");
    !report.skews.is_empty()
}

/// The feature cannot be on from the start, since Cargo would give it to the benchmarks too.
#[cfg(not(feature = "diagnostics"))]
fn run_again_with_the_detector() -> Option<ExitCode> {
    // Only `cargo run` sets this, and only on Unix can a running program be rebuilt.
    let cargo = std::env::var_os("CARGO").filter(|_| cfg!(unix))?;
    let status = std::process::Command::new(cargo)
        .args(["run", "--manifest-path", concat!(env!("CARGO_MANIFEST_DIR"), "/../Cargo.toml")])
        .args(["--example", "on_call", "--features", "diagnostics"])
        .args((!cfg!(debug_assertions)).then_some("--release"))
        .status();
    Some(if status.ok()?.success() { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

fn main() -> ExitCode {
    #[cfg(not(feature = "diagnostics"))]
    match run_again_with_the_detector() {
        Some(status) => return status,
        None => println!("Build this with `--features diagnostics` to see the detector.\n"),
    }

    let rules: [(&str, Leave, usize); 3] = [
        ("read", leave_after_read, 0),
        ("ensure", leave_after_ensure, 1),
        ("serializable", leave_serializably, 1),
    ];
    #[cfg(feature = "diagnostics")]
    for (name, leave, on_call) in rules {
        println!("== The detector on `{name}`, with one thread\n");
        if is_found_out(leave) != (on_call == 0) {
            eprintln!("it should report the rule that leaves nobody on call, and no other");
            return ExitCode::FAILURE;
        }
        println!();
    }

    println!("== Both doctors ask at once\n");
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
