//! The real runtime as a subject.

use std::collections::BTreeMap;
use std::convert::Infallible;
use std::sync::atomic::Ordering::Acquire;

use itertools::iproduct;
use stm_runtime::stats;

use super::axioms::Model;
use super::program::{Access, Outcome, Program, Registers};
use super::subject::Subject;
use crate::interpreted::{AtomicU64, Cell, Isolation, Kind, Sets, eager, lazy};
use crate::pause;

/// How a transaction runs.
#[derive(Clone, Copy, Debug)]
enum Algorithm {
    Eager,
    Lazy,
}

/// The algorithms that a program's transactions take in turn: all eager, all lazy, and each mix.
const ALGORITHMS: [&[Algorithm]; 4] = [
    &[Algorithm::Eager],
    &[Algorithm::Lazy],
    &[Algorithm::Eager, Algorithm::Lazy],
    &[Algorithm::Lazy, Algorithm::Eager],
];

/// One way to run a program on the runtime.
#[derive(Clone, Copy, Debug)]
pub struct Setup {
    /// Taken in turn, both across threads and along each.
    algorithms: &'static [Algorithm],
    /// Taken in turn by the locations. One that plain code accesses is an atomic regardless.
    kinds: &'static [Kind],
    isolation: Isolation,
}

impl Setup {
    /// Eager, lazy and mixed, on each of `kinds` that makes a difference to `program`.
    pub fn all(program: &Program, kinds: &[&'static [Kind]], isolation: Isolation) -> Vec<Self> {
        let mut kinds = kinds.to_vec();
        kinds.dedup_by_key(|kinds| layout(program, kinds));
        iproduct!(kinds, ALGORITHMS)
            .map(|(kinds, algorithms)| Self { algorithms, kinds, isolation })
            .collect()
    }

    /// Panics if `program`, run this way, has shown an outcome that it must not.
    pub fn assert_sound(self, program: &Program, observed: &BTreeMap<Outcome, usize>) {
        let model = if self.isolation == Isolation::Snapshot { Model::Rsi } else { Model::Serial };
        let forbidden = model.forbidden(program, observed);
        assert!(forbidden.is_empty(), "{model:?} forbids {forbidden:?} of `{program}` as {self:?}");
    }

    /// Fresh memory for one run of `program`.
    pub fn subject(self, program: &Program) -> impl Subject + use<> {
        Runtime {
            setup: self,
            cells: layout(program, self.kinds).into_iter().map(Cell::new).collect(),
        }
    }
}

fn layout(program: &Program, kinds: &[Kind]) -> Vec<Kind> {
    let kind =
        |(location, &kind)| if program.has_plain_access_to(location) { Kind::Atomic } else { kind };
    (0..program.locations()).zip(kinds.iter().cycle()).map(kind).collect()
}

struct Runtime {
    setup: Setup,
    cells: Vec<Cell>,
}

impl Runtime {
    fn sets(&self, accesses: &[Access]) -> Sets<'_> {
        let mut sets = Sets::default();
        for &access in accesses {
            match access {
                Access::Read { location, .. } => sets.add_read(&self.cells[location]),
                Access::Write { location, .. } => sets.add_write(&self.cells[location]),
            }
        }
        sets
    }

    fn interpret(&self, accesses: &[Access]) -> Registers {
        let read =
            if self.setup.isolation == Isolation::Ensured { Cell::ensure } else { Cell::read };
        let mut registers = Registers::default();
        for &access in accesses {
            let cell = &self.cells[access.location()];
            match access {
                Access::Read { register, .. } => {
                    registers.0.insert(register, read(cell));
                }
                Access::Write { value, .. } => cell.write(value),
            }
            pause();
        }
        registers
    }
}

impl Subject for Runtime {
    fn transaction(&self, position: usize, accesses: &[Access]) -> Registers {
        let Setup { algorithms, isolation, .. } = self.setup;
        let before = stats::thread();
        match algorithms[position % algorithms.len()] {
            Algorithm::Eager => {
                let registers = eager(isolation, &self.sets(accesses), || self.interpret(accesses));
                assert_eq!(stats::thread().eager_commits, before.eager_commits + 1);
                registers
            }
            Algorithm::Lazy => {
                let Ok(registers) =
                    lazy::<_, Infallible>(isolation, &|| Ok(self.interpret(accesses)));
                assert_eq!(stats::thread().lazy_commits, before.lazy_commits + 1);
                registers
            }
        }
    }

    fn atomic(&self, location: usize) -> &AtomicU64 {
        match &self.cells[location] {
            Cell::Atomic(atomic) => atomic,
            _ => panic!("plain code cannot access a TVar"),
        }
    }

    fn memory(&self) -> Vec<u64> {
        let value = |cell: &Cell| match cell {
            Cell::Atomic(atomic) => atomic.load(Acquire),
            _ => cell.read(),
        };
        self.cells.iter().map(value).collect()
    }
}
