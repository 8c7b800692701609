//! Every outcome that the runtime shows is one that the specification allows. Loom also fails an
//! execution that deadlocks, does not end, or races on a value.

use support::interpreted::{Cell, Isolation, Kind};
use support::litmus::{
    Access, Program, Setup, Shape, Subject, explore, fixed_programs, programs_with_write_skew,
};
use support::setting;

use crate::limits::is_modelled_faithfully;

const KINDS: [&[Kind]; 3] =
    [&[Kind::Atomic], &[Kind::Word], &[Kind::List, Kind::Atomic, Kind::Wide]];

/// Allows `preemptions` for two threads, and one fewer for each further thread.
fn assert_sound(programs: impl Iterator<Item = Program>, isolation: Isolation, preemptions: usize) {
    for program in programs {
        let bound = (preemptions + 2).saturating_sub(program.threads.len()).max(1)
            + setting("STM_EXTRA_PREEMPTIONS") as usize;
        for setup in Setup::all(&program, &KINDS, isolation) {
            setup.assert_sound(
                &program,
                &explore(&program, Some(bound), move |program| setup.subject(program)),
            );
        }
    }
}

fn with_threads(wanted: impl Fn(usize) -> bool) -> impl Iterator<Item = Program> {
    fixed_programs().filter(move |program| wanted(program.threads.len()))
}

#[test]
fn named_and_directed_programs_of_two_threads() {
    assert_sound(with_threads(|threads| threads == 2), Isolation::Snapshot, 3);
}

#[test]
fn named_and_directed_programs_of_more_threads() {
    assert_sound(with_threads(|threads| threads > 2), Isolation::Snapshot, 3);
}

#[test]
fn random_transactions() {
    assert_sound(Shape::SMALL.transactional().take(15), Isolation::Snapshot, 2);
    assert_sound(Shape::LARGE.transactional().take(8), Isolation::Snapshot, 2);
}

#[test]
fn random_transactions_beside_plain_accesses() {
    let programs = |shape: Shape| shape.with_plain_accesses().filter(is_modelled_faithfully);
    assert_sound(programs(Shape::SMALL).take(30), Isolation::Snapshot, 2);
    assert_sound(programs(Shape::LARGE).take(10), Isolation::Snapshot, 2);
}

#[test]
fn serializable_transactions_are_serial() {
    assert_sound(programs_with_write_skew(Shape::SMALL).take(10), Isolation::Serializable, 2);
}

#[test]
fn transactions_that_ensure_every_read_are_serial() {
    assert_sound(programs_with_write_skew(Shape::SMALL).take(6), Isolation::Ensured, 2);
}

#[test]
fn atomics_that_share_a_lock() {
    for program in with_threads(|threads| threads == 2) {
        for setup in Setup::all(&program, &[&[Kind::Atomic]], Isolation::Snapshot) {
            let observed = explore(&program, Some(2), move |program| {
                // Under loom, atomics take the table's four locks in turn, at their first use.
                // After `x` and three strangers, the next one shares the lock of `x`.
                let subject = setup.subject(program);
                subject.transaction(0, &[Access::Read { register: 'a', location: 0 }]);
                for stranger in &[Kind::Atomic; 3].map(Cell::new) {
                    stranger.read();
                }
                subject
            });
            setup.assert_sound(&program, &observed);
        }
    }
}
