//! The runtime reaches every outcome that the specification allows the named tests.

use support::interpreted::{Isolation, Kind};
use support::litmus::named::{self, Litmus};
use support::litmus::{Model, Setup, explore};

/// `excused` says whether the test's own anomaly may be missing.
fn assert_complete(litmus: &Litmus, kinds: &'static [Kind], excused: bool) {
    let program = litmus.program();
    let preemptions = if program.threads.len() > 2 { 1 } else { 2 };
    for setup in Setup::all(&program, &[kinds], Isolation::Snapshot) {
        let observed = explore(&program, Some(preemptions), move |program| setup.subject(program));
        let mut missing = Model::Rsi.outcomes(&program);
        missing.retain(|outcome| {
            !(observed.contains_key(outcome) || excused && litmus.is_anomaly(outcome))
        });
        assert!(missing.is_empty(), "{} as {setup:?} never shows {missing:?}", litmus.name);
    }
}

#[test]
fn on_atomics() {
    for litmus in named::ALL {
        assert_complete(litmus, &[Kind::Atomic], false);
    }
}

/// Two readers of a `TVar` synchronise, through its counting lock or through their snapshots'
/// fences, and that rules out store buffering.
#[test]
fn on_tvars_but_for_store_buffering() {
    for litmus in named::ALL {
        assert_complete(litmus, &[Kind::Word], litmus.name == named::STORE_BUFFERING.name);
    }
}
