//! The detector against the axioms, on random pairs of transactions that never overlap.

use support::interpreted::{Isolation, Kind};
use support::litmus::{Model, Program, Setup, Shape, Subject};
use support::within_deadline;

use crate::scenario::report_of;

const KINDS: [&[Kind]; 3] =
    [&[Kind::Atomic], &[Kind::List, Kind::Wide], &[Kind::Word, Kind::Atomic]];

/// Of each verdict, how many pairs are tried.
const PAIRS: usize = 30;

fn pairs() -> impl Iterator<Item = Program> {
    let is_pair = |program: &Program| program.threads.len() == 2 && program.steps().count() == 2;
    Shape::LARGE.transactional().filter(is_pair)
}

fn can_skew(program: &Program) -> bool {
    !Model::Si.outcomes(program).is_subset(&Model::Serial.outcomes(program))
}

/// In either order, by either algorithm, and on each kind of cell.
fn assert_verdict(program: &Program, isolation: Isolation, skews: usize) {
    let steps = Vec::from_iter(program.steps());
    for setup in Setup::all(program, &KINDS, isolation) {
        for order in [[0, 1], [1, 0]] {
            let subject = setup.subject(program);
            let report =
                report_of(|| order.map(|at| subject.transaction(at, steps[at].accesses())));
            let found = (report.skews.len(), report.half_protected.len());
            assert_eq!(found, (skews, 0), "`{program}` as {setup:?}:\n{report}");
        }
    }
}

#[test]
fn every_pair_with_an_outcome_that_is_not_serial_is_reported_unless_protected() {
    within_deadline(|| {
        for program in pairs().filter(can_skew).take(PAIRS) {
            assert_verdict(&program, Isolation::Snapshot, 1);
            assert_verdict(&program, Isolation::Serializable, 0);
            assert_verdict(&program, Isolation::Ensured, 0);
        }
    });
}

#[test]
fn no_other_pair_is() {
    within_deadline(|| {
        for program in pairs().filter(|program| !can_skew(program)).take(PAIRS) {
            assert_verdict(&program, Isolation::Snapshot, 0);
        }
    });
}
