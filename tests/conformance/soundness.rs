//! Every outcome that the runtime shows is one that the specification allows.

use support::interpreted::{Isolation, Kind};
use support::litmus::{Program, Setup, Shape, fixed_programs, observe, programs_with_write_skew};
use support::within_deadline;

const KINDS: [&[Kind]; 4] =
    [&[Kind::Atomic], &[Kind::Word], &[Kind::List, Kind::Wide], &[Kind::Word, Kind::Atomic]];

fn assert_sound(programs: impl Iterator<Item = Program>, isolation: Isolation, rounds: usize) {
    for program in programs {
        within_deadline(move || {
            for setup in Setup::all(&program, &KINDS, isolation) {
                setup.assert_sound(
                    &program,
                    &observe(&program, rounds, |program| setup.subject(program)),
                );
            }
        });
    }
}

#[test]
fn named_and_directed_programs() {
    assert_sound(fixed_programs(), Isolation::Snapshot, 80);
}

#[test]
fn random_transactions() {
    assert_sound(Shape::LARGE.transactional().take(25), Isolation::Snapshot, 25);
}

#[test]
fn random_transactions_beside_plain_accesses() {
    assert_sound(Shape::LARGE.with_plain_accesses().take(40), Isolation::Snapshot, 25);
}

#[test]
fn serializable_transactions_are_serial() {
    assert_sound(programs_with_write_skew(Shape::LARGE).take(10), Isolation::Serializable, 40);
}

#[test]
fn transactions_that_ensure_every_read_are_serial() {
    assert_sound(programs_with_write_skew(Shape::LARGE).take(10), Isolation::Ensured, 40);
}
