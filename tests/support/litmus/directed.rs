//! Programs aimed at particular steps of the runtime.

use super::axioms::Model;
use super::named::{self, Litmus};
use super::program::Program;
use super::random::Shape;

const SOURCES: [&str; 10] = [
    // Blind writes must not interleave.
    "[x:=1, y:=1] || [y:=2, x:=2]",
    // The two programs on which the paper's promotion deadlocks.
    "[x:=1, y:=1] || [a=y, b=x]",
    "[x:=1, y:=1] || [a=x, b=y] || [y:=2]",
    // A snapshot with no lock must still be validated, and follow its thread's last commit.
    "[x:=1, y:=1] || [a=x, b=y, z:=1]",
    "[x:=1]; [a=y] || [y:=1]; [b=x]",
    // Missing a write orders the plain accesses around both transactions.
    "z:=1; [a=x] || [x:=1]; b=z",
    "z:=1; [a=x] || [x:=1]; [b=z]",
    // A commit to a TVar and to an atomic is seen whole, and after what preceded it.
    "[x:=1, y:=1] || a=y; [b=x]",
    "y:=1; [x:=1] || [a=y, b=x]",
    // A reader sees a state that no serial order of the other two passes through.
    "[a=y, x:=1] || [y:=1] || [b=x, c=y]",
];

/// The named tests, and then the directed programs.
pub fn fixed_programs() -> impl Iterator<Item = Program> {
    named::ALL.iter().map(Litmus::program).chain(SOURCES.map(Program::parse))
}

/// The programs on which serializability makes a difference: the fixed ones, then random ones.
pub fn programs_with_write_skew(shape: Shape) -> impl Iterator<Item = Program> {
    fixed_programs()
        .filter(Program::is_transactional)
        .chain(shape.transactional())
        .filter(|program| Model::Si.outcomes(program) != Model::Serial.outcomes(program))
}
