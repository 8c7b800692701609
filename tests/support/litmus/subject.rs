//! What it takes to run a program on an implementation of transactions.

use std::sync::atomic::Ordering::{Acquire, Release};

use super::program::{Access, Outcome, Registers, Step};
use crate::interpreted::AtomicU64;
use crate::pause;

/// An implementation of transactions, with the memory for one run of one program.
pub trait Subject: Send + Sync + 'static {
    /// Runs `accesses` as a transaction. `position` is the thread's index plus the step's.
    fn transaction(&self, position: usize, accesses: &[Access]) -> Registers;

    /// The atomic behind a location that plain code accesses.
    fn atomic(&self, location: usize) -> &AtomicU64;

    /// Every location's value, once the threads have finished.
    fn memory(&self) -> Vec<u64>;
}

pub(super) fn run_thread(subject: &impl Subject, thread: usize, steps: &[Step]) -> Registers {
    let mut registers = Registers::default();
    for (index, step) in steps.iter().enumerate() {
        pause();
        match *step {
            Step::Plain(Access::Read { register, location }) => {
                registers.0.insert(register, subject.atomic(location).load(Acquire));
            }
            Step::Plain(Access::Write { location, value }) => {
                subject.atomic(location).store(value, Release)
            }
            Step::Transaction(ref accesses) => {
                registers.0.extend(subject.transaction(thread + index, accesses).0)
            }
        }
    }
    registers
}

pub(super) fn outcome(
    subject: &impl Subject,
    threads: impl IntoIterator<Item = Registers>,
) -> Outcome {
    let registers = Registers(threads.into_iter().flat_map(|registers| registers.0).collect());
    Outcome { registers, memory: subject.memory() }
}
