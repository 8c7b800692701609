//! Where loom's memory model is weaker than release and acquire, and so would raise false alarms.

use itertools::Itertools;
use support::litmus::mutants::Mutant;
use support::litmus::{Model, Program, Step, explore};

/// Loom orders a location's stores only partially. A load that puts a racing store before another
/// thread's first store forgets that this one is before that thread's second. It takes three
/// stores, and a plain one among them, since locks order the rest.
pub fn is_modelled_faithfully(program: &Program) -> bool {
    let written = |step: &Step| {
        step.accesses()
            .iter()
            .filter(|access| access.is_write())
            .map(|write| write.location())
            .collect_vec()
    };
    let stores = program.steps().flat_map(written).counts();
    let plain_steps = program.steps().filter(|step| matches!(step, Step::Plain(_)));
    plain_steps.flat_map(written).all(|location| stores[&location] < 3)
}

/// If this fails, loom has been mended and no program needs leaving out.
#[test]
fn loom_can_reorder_one_threads_stores_with_no_transaction_involved() {
    let program = Program::parse("x:=1; x:=2 || x:=3; a=x");
    let observed = explore(&program, None, |program| Mutant::new(None, program));
    assert!(Model::Rsi.forbidden(&program, &observed).iter().any(|outcome| outcome.memory == [1]));
    assert!(!is_modelled_faithfully(&program));
}
