//! Runs a program under loom.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use itertools::Itertools;

use super::program::{Outcome, Program};
use super::subject::{self, Subject};
use crate::model;

/// Runs `program` on a `new` subject in every execution that loom finds within a number of
/// preemptions, and counts the outcomes.
pub fn explore<S: Subject>(
    program: &Program,
    preemption_bound: Option<usize>,
    new: impl Fn(&Program) -> S + Send + Sync + 'static,
) -> BTreeMap<Outcome, usize> {
    // These are std's types, so that loom sees no synchronisation but the subject's.
    let counts = Arc::new(Mutex::new(BTreeMap::new()));
    let (program, tally) = (Arc::new(program.clone()), Arc::clone(&counts));
    model::check(preemption_bound, move || {
        let subject = Arc::new(new(&program));
        let spawn = |thread| {
            let (program, subject) = (Arc::clone(&program), Arc::clone(&subject));
            loom::thread::spawn(move || {
                subject::run_thread(&*subject, thread, &program.threads[thread])
            })
        };
        let threads = (0..program.threads.len()).map(spawn).collect_vec();
        let outcome =
            subject::outcome(&*subject, threads.into_iter().map(|thread| thread.join().unwrap()));
        *tally.lock().unwrap().entry(outcome).or_default() += 1;
    });
    std::mem::take(&mut counts.lock().unwrap())
}
