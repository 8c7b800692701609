//! Starts threads together, stops them, and counts their steps.

use std::hint::black_box;
use std::sync::Barrier;
use std::sync::atomic::{AtomicBool, AtomicI64, Ordering::Relaxed};
use std::thread;
use std::time::{Duration, Instant};

use super::XorShift;

/// When a run ends.
#[derive(Clone, Copy)]
pub enum Limit {
    Time(Duration),
    /// For each thread. A profiler then sees the same work in every run.
    Steps(u64),
}

/// One of a race's threads.
pub struct Runner<'a> {
    pub index: usize,
    most_steps: u64,
    is_over: &'a AtomicBool,
}

impl Runner<'_> {
    /// Calls `step` at least once, and then until the limit. Returns the number of calls.
    #[inline]
    pub fn repeat(&self, mut step: impl FnMut(&mut XorShift)) -> u64 {
        let (mut random, mut steps) = (XorShift::new(self.index), 0);
        loop {
            step(&mut random);
            steps += 1;
            if steps >= self.most_steps || self.is_over.load(Relaxed) {
                return steps;
            }
        }
    }
}

/// Runs `work` on each thread. It returns its number of steps, and this their millions a second.
pub fn race(threads: usize, limit: Limit, work: &(dyn Fn(Runner) -> u64 + Sync)) -> f64 {
    let (is_over, start) = (&AtomicBool::new(false), &Barrier::new(threads + 1));
    let most_steps = if let Limit::Steps(steps) = limit { steps } else { u64::MAX };
    let run = |index| {
        start.wait();
        timed(work, Runner { index, most_steps, is_over })
    };
    let runs: Vec<_> = thread::scope(|scope| {
        let runners = Vec::from_iter((0..threads).map(|index| scope.spawn(move || run(index))));
        start.wait();
        if let Limit::Time(slice) = limit {
            thread::sleep(slice);
            is_over.store(true, Relaxed);
        }
        runners.into_iter().map(|runner| runner.join().expect("a runner panicked")).collect()
    });
    let began = runs.iter().map(|run| run.0).min().expect("there is a runner");
    let ended = runs.iter().map(|run| run.2).fold(began, Instant::max);
    runs.iter().map(|run| run.1).sum::<u64>() as f64 / (ended - began).as_secs_f64() / 1e6
}

/// Each runner keeps its own time, since the thread that waits for them may not have a core. It is
/// not inlined, so that a profiler can leave out all the rest.
#[inline(never)]
fn timed(work: &dyn Fn(Runner) -> u64, runner: Runner) -> (Instant, u64, Instant) {
    (Instant::now(), work(runner), Instant::now())
}

/// Millions of calls of `step` a second, over all threads.
pub fn rate<R>(threads: usize, limit: Limit, step: impl Fn(&mut XorShift) -> R + Sync) -> f64 {
    race(threads, limit, &|runner| runner.repeat(|random| _ = black_box(step(random))))
}

/// [`rate`], and the sum of what the calls returned.
pub fn tally(
    threads: usize,
    limit: Limit,
    step: impl Fn(&mut XorShift) -> i64 + Sync,
) -> (f64, i64) {
    let total = AtomicI64::new(0);
    let rate = race(threads, limit, &|runner| {
        let mut sum = 0;
        let steps = runner.repeat(|random| sum += step(random));
        total.fetch_add(sum, Relaxed);
        steps
    });
    (rate, total.into_inner())
}
