//! The paper's eager algorithm on the public locks, with or without a known flaw. The checks must
//! catch each flaw, and pass the same code without it.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::atomic::Ordering::{Acquire, Release};

use stm_runtime::locks::{CountingLock, ReadGuard};

use super::named::{self, Litmus};
use super::program::{Access, Program, Registers};
use super::subject::Subject;
use crate::interpreted::AtomicU64;
use crate::pause;

/// What is wrong with a [`Mutant`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Flaw {
    /// The paper's first candidate: it unlocks the whole snapshot, then locks for writing.
    LateWriteLocks,
    /// The snapshot reads each location once, so plain writes can fall between its reads.
    SinglePassSnapshot,
}

/// Each flaw, with a test whose forbidden outcome it lets in.
pub const EXPOSED_BY: [(Flaw, Litmus); 3] = [
    (Flaw::LateWriteLocks, named::LOST_UPDATE),
    (Flaw::LateWriteLocks, named::LOST_UPDATE_2),
    (Flaw::SinglePassSnapshot, named::MESSAGE_PASSING),
];

/// Memory for one run, and a lock for each location.
pub struct Mutant {
    flaw: Option<Flaw>,
    locks: Vec<CountingLock<()>>,
    values: Vec<AtomicU64>,
}

impl Mutant {
    /// Fresh memory for one run of `program`.
    pub fn new(flaw: Option<Flaw>, program: &Program) -> Self {
        let locations = 0..program.locations();
        Self {
            flaw,
            locks: locations.clone().map(|_| CountingLock::new(())).collect(),
            values: locations.map(|_| AtomicU64::new(0)).collect(),
        }
    }

    fn snapshot(&self, reads: &BTreeSet<usize>) -> BTreeMap<usize, u64> {
        let load = |&location: &usize| {
            pause();
            (location, self.values[location].load(Acquire))
        };
        loop {
            let snapshot: BTreeMap<_, _> = reads.iter().map(load).collect();
            if self.flaw == Some(Flaw::SinglePassSnapshot)
                || snapshot == reads.iter().map(load).collect()
            {
                return snapshot;
            }
        }
    }

    /// Returns `None` after losing a promotion.
    fn attempt(&self, accesses: &[Access]) -> Option<Registers> {
        let locations = |wanted: fn(&Access) -> bool| -> BTreeSet<usize> {
            accesses.iter().copied().filter(wanted).map(Access::location).collect()
        };
        let writes = locations(|access| access.is_write());
        let lock = |location: usize| (location, self.locks[location].read());
        let mut readers: BTreeMap<_, _> = locations(|_| true).into_iter().map(lock).collect();
        let mut snapshot = self.snapshot(&locations(|access| !access.is_write()));

        let _writers: Vec<_> = if self.flaw == Some(Flaw::LateWriteLocks) {
            readers.clear();
            pause();
            writes.iter().map(|&location| self.locks[location].write()).collect()
        } else {
            readers.retain(|location, _| writes.contains(location));
            readers.into_values().map(ReadGuard::promote).collect::<Result<_, _>>().ok()?
        };

        let mut registers = Registers::default();
        for &access in accesses {
            match access {
                Access::Read { register, location } => {
                    registers.0.insert(register, snapshot[&location]);
                }
                Access::Write { location, value } => {
                    snapshot.insert(location, value);
                    self.values[location].store(value, Release);
                }
            }
        }
        Some(registers)
    }
}

impl Subject for Mutant {
    fn transaction(&self, _: usize, accesses: &[Access]) -> Registers {
        loop {
            if let Some(registers) = self.attempt(accesses) {
                return registers;
            }
            // Loom would otherwise never run the winner of the promotion again.
            #[cfg(stm_loom)]
            loom::thread::yield_now();
        }
    }

    fn atomic(&self, location: usize) -> &AtomicU64 {
        &self.values[location]
    }

    fn memory(&self) -> Vec<u64> {
        self.values.iter().map(|value| value.load(Acquire)).collect()
    }
}
