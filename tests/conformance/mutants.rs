//! The check on real threads is able to fail.

use support::litmus::mutants::{EXPOSED_BY, Mutant};
use support::litmus::{Model, observe};
use support::within_deadline;

#[test]
fn each_flaw_is_caught_and_its_absence_passes() {
    within_deadline(|| {
        for (flaw, litmus) in EXPOSED_BY {
            let program = litmus.program();
            let forbidden = |flaw| {
                Model::Rsi.forbidden(
                    &program,
                    &observe(&program, 500, |program| Mutant::new(flaw, program)),
                )
            };
            let mut caught = (0..100).flat_map(|_| forbidden(Some(flaw)));
            assert!(
                caught.any(|outcome| litmus.is_anomaly(&outcome)),
                "{flaw:?} passed {}",
                litmus.name
            );
            assert_eq!(forbidden(None), [], "{}", litmus.name);
        }
    });
}
