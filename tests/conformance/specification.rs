//! The specification itself, against known outcome sets and the paper's theorems.

use std::collections::BTreeSet;

use itertools::Itertools;
use support::litmus::named::{self, Litmus};
use support::litmus::{Access, Model, Outcome, Program, Registers, Shape, Step};

const KNOWN_OUTCOMES: [(Litmus, &str); named::ALL.len()] = [
    (named::LOST_UPDATE, "a=0 b=1 | a=2 b=0"),
    (named::WRITE_SKEW, "a=0 b=0 | a=0 b=1 | a=1 b=0"),
    (named::WRITE_SKEW_2, "a=0 b=0 | a=0 b=1 | a=1 b=0 | a=1 b=1"),
    (named::LOST_UPDATE_2, "a=1 b=0 | a=1 b=1 | a=2 b=1"),
    (
        named::STORE_BUFFERING,
        "a=0 b=0 c=0 d=0 | a=0 b=0 c=0 d=1 | a=0 b=1 c=0 d=0 | \
         a=0 b=1 c=0 d=1",
    ),
    (named::MESSAGE_PASSING, "a=0 b=0 | a=0 b=1 | a=1 b=1"),
    (named::WRITE_ORDER, "a=0 b=0 | a=0 b=1 | a=1 b=1"),
    (named::SNAPSHOT_OF_PLAIN_WRITES, "a=0 b=0 | a=1 b=0 | a=1 b=1"),
    (
        named::OVERWRITTEN_SYNC,
        "a=1 b=0 c=0 | a=1 b=0 c=1 | a=1 b=1 c=1 | a=1 b=2 c=0 | a=1 b=2 c=1 | \
         a=2 b=0 c=0 | a=2 b=0 c=1 | a=2 b=1 c=1 | a=2 b=2 c=1",
    ),
    (named::INTERMEDIATE_WRITE, "a=0 | a=1 | a=2"),
    (
        named::LONG_FORK,
        "a=0 b=0 c=0 d=0 | a=0 b=0 c=0 d=1 | a=0 b=0 c=1 d=0 | \
         a=0 b=0 c=1 d=1 | a=0 b=1 c=0 d=0 | a=0 b=1 c=1 d=0 | \
         a=0 b=1 c=1 d=1 | a=1 b=0 c=0 d=0 | a=1 b=0 c=0 d=1 | \
         a=1 b=0 c=1 d=1 | a=1 b=1 c=0 d=0 | a=1 b=1 c=0 d=1 | \
         a=1 b=1 c=1 d=0 | a=1 b=1 c=1 d=1",
    ),
];

fn registers(model: Model, program: &Program) -> String {
    model.outcomes(program).into_iter().map(|outcome| outcome.registers).dedup().join(" | ")
}

#[test]
fn named_tests_have_their_known_outcomes() {
    for (litmus, known) in KNOWN_OUTCOMES {
        let program = litmus.program();
        assert_eq!(program.to_string(), litmus.source);
        assert_eq!(registers(Model::Rsi, &program), known, "{}", litmus.name);
        assert_eq!(known.contains(litmus.anomaly), litmus.allowed, "{}", litmus.name);
        if program.is_transactional() {
            assert_eq!(registers(Model::Si, &program), known, "{}", litmus.name);
        }
    }
}

#[test]
fn blind_writes_of_two_transactions_do_not_interleave() {
    let outcomes = Model::Si.outcomes(&Program::parse("[x:=1, y:=1] || [y:=2, x:=2]"));
    let memories = outcomes.into_iter().map(|outcome| outcome.memory).collect_vec();
    assert_eq!(memories, [[1, 1], [2, 2]]);
}

#[test]
fn si_and_rsi_agree_without_plain_accesses() {
    for program in Shape::LARGE.transactional().take(200) {
        assert_eq!(Model::Si.outcomes(&program), Model::Rsi.outcomes(&program), "{program}");
    }
}

#[test]
fn wrapping_plain_accesses_in_transactions_adds_no_outcome() {
    for program in Shape::LARGE.with_plain_accesses().take(100) {
        let mut wrapped = program.clone();
        for step in wrapped.threads.iter_mut().flatten() {
            *step = Step::Transaction(step.accesses().to_vec());
        }
        let before = Model::Rsi.outcomes(&program);
        assert!(Model::Rsi.outcomes(&wrapped).is_subset(&before), "{program}");
    }
}

#[test]
fn the_serial_model_is_every_interleaving_of_whole_transactions() {
    let mut stricter_than_si = 0;
    for program in Shape::LARGE.transactional().take(200) {
        let serial = Model::Serial.outcomes(&program);
        assert_eq!(serial, interleavings(&program), "{program}");
        let si = Model::Si.outcomes(&program);
        assert!(serial.is_subset(&si), "{program}");
        stricter_than_si += usize::from(serial != si);
    }
    assert!(stricter_than_si >= 5, "only {stricter_than_si} random programs have write skew");
}

fn interleavings(program: &Program) -> BTreeSet<Outcome> {
    let turns = program.threads.iter().enumerate();
    let turns = turns.flat_map(|(thread, steps)| vec![thread; steps.len()]).collect_vec();
    let run = |schedule: Vec<&usize>| {
        let mut threads = program.threads.iter().map(|steps| steps.iter()).collect_vec();
        let mut registers = Registers::default();
        let mut memory = vec![0; program.locations()];
        for &thread in schedule {
            for access in threads[thread].next().unwrap().accesses() {
                match *access {
                    Access::Read { register, location } => {
                        registers.0.insert(register, memory[location]);
                    }
                    Access::Write { location, value } => memory[location] = value,
                }
            }
        }
        Outcome { registers, memory }
    };
    turns.iter().permutations(turns.len()).unique().map(run).collect()
}
