//! The detector against the axioms, on random pairs of transactions that never overlap.

use support::interpreted::{Isolation, Kind};
use support::litmus::{Model, Program, Setup, Shape, Step, Subject};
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

/// Whether each only reads something that the other writes, so that just a shared write can help.
fn is_crossed(program: &Program) -> bool {
    let steps = Vec::from_iter(program.steps().map(Step::accesses));
    let writes =
        |at: usize, location| steps[at].iter().any(|it| it.is_write() && it.location() == location);
    [0, 1].into_iter().all(|at| {
        steps[at].iter().any(|it| !writes(at, it.location()) && writes(1 - at, it.location()))
    })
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
        let is_safe = |program: &Program| !can_skew(program);
        let near_misses = pairs().filter(is_crossed).filter(is_safe).take(PAIRS / 6);
        for program in pairs().filter(is_safe).take(PAIRS).chain(near_misses) {
            assert_verdict(&program, Isolation::Snapshot, 0);
        }
    });
}
