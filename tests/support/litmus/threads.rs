//! Runs a program many times on real threads.

use std::collections::BTreeMap;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};
use std::{hint, mem, panic, thread};

use itertools::Itertools;

use super::program::{Outcome, Program};
use super::subject::{self, Subject};

/// Runs `program` `rounds` times, each on a `new` subject, and counts the outcomes.
pub fn observe<S: Subject>(
    program: &Program,
    rounds: usize,
    new: impl Fn(&Program) -> S,
) -> BTreeMap<Outcome, usize> {
    let subjects = (0..rounds).map(|_| new(program)).collect_vec();
    let arrivals = AtomicUsize::new(0);
    let run_rounds = |thread, steps| {
        let gate = Gate(&arrivals);
        let run_round = |(round, subject)| {
            gate.wait_for((round + 1) * program.threads.len());
            subject::run_thread(subject, thread, steps)
        };
        subjects.iter().enumerate().map(run_round).collect_vec()
    };
    let mut results = thread::scope(|scope| {
        let spawn = |(thread, steps)| scope.spawn(move || run_rounds(thread, steps));
        let threads =
            program.threads.iter().map(Vec::as_slice).enumerate().map(spawn).collect_vec();
        let results = threads.into_iter().map(|thread| thread.join());
        results
            .map(|result| result.unwrap_or_else(|panic| panic::resume_unwind(panic)))
            .collect_vec()
    });

    let mut counts = BTreeMap::new();
    for (round, subject) in subjects.iter().enumerate() {
        let threads = results.iter_mut().map(|rounds| mem::take(&mut rounds[round]));
        *counts.entry(subject::outcome(subject, threads)).or_default() += 1;
    }
    counts
}

/// Starts a round's threads together. `std::sync::Barrier` wakes them too far apart to race.
struct Gate<'a>(&'a AtomicUsize);

impl Gate<'_> {
    fn wait_for(&self, arrivals: usize) {
        self.0.fetch_add(1, Relaxed);
        let arrived = Instant::now();
        while self.0.load(Relaxed) < arrivals {
            if arrived.elapsed() < Duration::from_micros(30) {
                hint::spin_loop();
            } else {
                thread::sleep(Duration::from_micros(1));
            }
        }
    }
}

impl Drop for Gate<'_> {
    /// Opens the gate for good, so that a thread that panics strands nobody.
    fn drop(&mut self) {
        self.0.fetch_max(usize::MAX / 2, Relaxed);
    }
}
