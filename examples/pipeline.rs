//! A pipeline of bounded queues: back-pressure, a choice between two queues, a clean shutdown and
//! a timeout, with no condition variable.
//!
//! `cargo run --release --example pipeline`
//!
//! ```text
//! producer -> urgent  \
//!                      workers -> results -> collector
//! producer -> routine /
//! ```

use std::ops::Range;
use std::thread;
use std::time::Duration;

use stm_runtime::collections::TQueue;
use stm_runtime::prelude::*;
use stm_runtime::{Retry, TimedOut, guard, wait, wait_timeout};

const URGENT_JOBS: Range<u64> = 0..10_000;
const ROUTINE_JOBS: Range<u64> = URGENT_JOBS.end..50_000;
const CAPACITY: usize = 16;
const WORKERS: usize = 3;

/// Jobs that wait for a worker.
struct Inbox {
    urgent: TQueue<u64>,
    routine: TQueue<u64>,
    producers: TVar<usize>,
}

impl Inbox {
    fn new(producers: usize) -> Self {
        Self {
            urgent: TQueue::bounded(CAPACITY),
            routine: TQueue::bounded(CAPACITY),
            producers: TVar::new(producers),
        }
    }

    /// An urgent job, or else a routine one, or else `None` if no more will come.
    ///
    /// This never blocks, so the caller chooses whether to wait, and for how long. A caller that
    /// waits is woken by a change to any of the three.
    #[transaction]
    fn next_job(&self) -> Result<Option<u64>, Retry> {
        let job = self.urgent.pop().or_else(|Retry| self.routine.pop());
        job.map(Some).or_else(|Retry| guard(self.producers.read() == 0).map(|()| None))
    }

    /// Feeds one of the two queues, and sleeps whenever it is full.
    fn produce(&self, queue: &TQueue<u64>, jobs: Range<u64>) {
        for job in jobs {
            wait(|| queue.push(job));
        }
        self.producers.modify(|count| *count -= 1);
    }
}

fn work(inbox: &Inbox, results: &TQueue<(u64, u64)>) {
    while let Some(job) = wait(|| inbox.next_job()) {
        // The work comes between the transactions, where it holds no lock and is never rerun.
        let root = job.isqrt();
        wait(|| results.push((job, root)));
    }
}

fn urgent_jobs_go_first() -> Result<(), Retry> {
    let inbox = Inbox::new(0);
    inbox.routine.push(1)?;
    inbox.urgent.push(2)?;
    assert_eq!([inbox.next_job()?, inbox.next_job()?, inbox.next_job()?], [Some(2), Some(1), None]);
    println!("an urgent job overtook a routine one");
    Ok(())
}

fn main() -> Result<(), Retry> {
    urgent_jobs_go_first()?;

    let inbox = Inbox::new(2);
    let results = TQueue::bounded(CAPACITY);
    let all_jobs = URGENT_JOBS.chain(ROUTINE_JOBS);
    let mut collected: Vec<_> = thread::scope(|scope| {
        scope.spawn(|| inbox.produce(&inbox.urgent, URGENT_JOBS));
        scope.spawn(|| inbox.produce(&inbox.routine, ROUTINE_JOBS));
        for _ in 0..WORKERS {
            scope.spawn(|| work(&inbox, &results));
        }
        all_jobs.clone().map(|_| wait(|| results.pop())).collect()
    });

    collected.sort_unstable();
    let expected = all_jobs.map(|job| (job, job.isqrt()));
    assert!(collected.iter().copied().eq(expected), "a job was lost or done twice");
    println!("{WORKERS} workers did {} jobs, each exactly once, and stopped", collected.len());

    let patience = Duration::from_millis(50);
    assert_eq!(wait_timeout(patience, || results.pop()), Err(TimedOut));
    println!("waiting for one more result timed out after {patience:?}");
    Ok(())
}
