//! The check under loom is able to fail.

use support::litmus::mutants::{EXPOSED_BY, Mutant};
use support::litmus::{Model, explore};

#[test]
fn each_flaw_is_caught_and_its_absence_passes() {
    for (flaw, litmus) in EXPOSED_BY {
        let program = litmus.program();
        let run = |flaw| explore(&program, Some(2), move |program| Mutant::new(flaw, program));
        let caught = Model::Rsi.forbidden(&program, &run(Some(flaw)));
        assert!(
            caught.iter().any(|outcome| litmus.is_anomaly(outcome)),
            "{flaw:?} passed {}",
            litmus.name
        );
        assert!(run(None).keys().eq(&Model::Rsi.outcomes(&program)), "{}", litmus.name);
    }
}
