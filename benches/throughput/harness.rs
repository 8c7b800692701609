//! Runs every contender of a workload in turn, round after round, and takes the medians.

use std::hint::black_box;
use std::sync::Barrier;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;
use std::time::{Duration, Instant};

#[derive(Clone, Copy, PartialEq)]
pub enum Peer {
    Eager,
    Lazy,
    Stm,
    FastStm,
    Mutex,
    OrderedLocks,
}

impl Peer {
    pub const ALL: [Self; 6] =
        [Self::Eager, Self::Lazy, Self::Stm, Self::FastStm, Self::Mutex, Self::OrderedLocks];

    pub fn name(self) -> &'static str {
        match self {
            Self::Eager => "eager",
            Self::Lazy => "lazy",
            Self::Stm => "stm",
            Self::FastStm => "fast-stm",
            Self::Mutex => "one Mutex",
            Self::OrderedLocks => "ordered locks",
        }
    }
}

#[derive(Clone, Copy)]
pub struct Schedule {
    pub rounds: usize,
    pub slice: Duration,
}

/// Runs for about the given time, checks its invariant, and returns its figure.
type Sample = Box<dyn Fn(Duration) -> f64>;

pub struct Workload {
    pub name: String,
    is_latency: bool,
    contenders: Vec<(Peer, Sample)>,
}

impl Workload {
    /// The samples are in millions of operations a second.
    pub fn new(name: impl Into<String>) -> Self {
        Self { name: name.into(), is_latency: false, contenders: Vec::new() }
    }

    /// The samples are times, so that less is better.
    pub fn of_latency(self) -> Self {
        Self { is_latency: true, ..self }
    }

    pub fn with(mut self, peer: Peer, sample: impl Fn(Duration) -> f64 + 'static) -> Self {
        self.contenders.push((peer, Box::new(sample)));
        self
    }

    pub fn measure(self, schedule: Schedule) -> Row {
        let mut samples = vec![Vec::new(); self.contenders.len()];
        for _ in 0..schedule.rounds {
            for ((_, sample), samples) in self.contenders.iter().zip(&mut samples) {
                samples.push(sample(schedule.slice));
            }
        }
        let peers = self.contenders.iter().map(|(peer, _)| *peer);
        Row { samples: peers.zip(samples).collect(), name: self.name, is_latency: self.is_latency }
    }
}

pub struct Row {
    pub name: String,
    is_latency: bool,
    samples: Vec<(Peer, Vec<f64>)>,
}

impl Row {
    fn samples(&self, peer: Peer) -> Option<&Vec<f64>> {
        self.samples.iter().find(|(other, _)| *other == peer).map(|(_, samples)| samples)
    }

    pub fn median(&self, peer: Peer) -> Option<f64> {
        Some(quantile(self.samples(peer)?.clone(), 0.5))
    }

    /// How many times better `peer` did than `baseline`. A virtual machine's speed drifts, so this
    /// compares within each round, and then takes the median.
    pub fn advantage(&self, peer: Peer, baseline: Peer) -> Option<f64> {
        let rounds = self.samples(peer)?.iter().zip(self.samples(baseline)?);
        let ratio = quantile(rounds.map(|(ours, theirs)| ours / theirs).collect(), 0.5);
        Some(if self.is_latency { ratio.recip() } else { ratio })
    }
}

pub fn quantile(mut samples: Vec<f64>, fraction: f64) -> f64 {
    samples.sort_unstable_by(f64::total_cmp);
    samples[((samples.len() - 1) as f64 * fraction).round() as usize]
}

pub struct XorShift(u64);

impl XorShift {
    #[inline]
    pub fn below(&mut self, bound: usize) -> usize {
        self.0 ^= self.0 << 13;
        self.0 ^= self.0 >> 7;
        self.0 ^= self.0 << 17;
        (((self.0 >> 32) * bound as u64) >> 32) as usize
    }

    /// Two different numbers.
    #[inline]
    pub fn pair_below(&mut self, bound: usize) -> (usize, usize) {
        let first = self.below(bound);
        let second = self.below(bound - 1);
        (first, second + usize::from(second >= first))
    }
}

/// Runs `work` on each of `threads` threads, which is to return once the flag is set. Returns the
/// results, and the seconds that they took.
pub fn race<R: Send>(
    threads: usize,
    slice: Duration,
    work: impl Fn(XorShift, &AtomicBool) -> R + Sync,
) -> (Vec<R>, f64) {
    let (stop, start) = (AtomicBool::new(false), Barrier::new(threads + 1));
    thread::scope(|scope| {
        let worker = |index: usize| {
            let (stop, start, work) = (&stop, &start, &work);
            scope.spawn(move || {
                start.wait();
                let began = Instant::now();
                let seed = 0x9E37_79B9_7F4A_7C15_u64.wrapping_mul(index as u64 + 1);
                (work(XorShift(seed), stop), began)
            })
        };
        let workers: Vec<_> = (0..threads).map(worker).collect();
        start.wait();
        thread::sleep(slice);
        stop.store(true, Relaxed);
        // The workers keep the time: with more threads than cores, this one starts late.
        let (results, starts): (_, Vec<_>) =
            workers.into_iter().map(|worker| worker.join().unwrap()).unzip();
        (results, starts.iter().min().expect("there is a worker").elapsed().as_secs_f64())
    })
}

/// Millions of calls of `step` a second, over all threads.
pub fn rate<R>(threads: usize, slice: Duration, step: impl Fn(&mut XorShift) -> R + Sync) -> f64 {
    let (counts, seconds) = race(threads, slice, |mut random, stop| {
        let mut count = 0_u64;
        while count == 0 || !stop.load(Relaxed) {
            black_box(step(&mut random));
            count += 1;
        }
        count
    });
    counts.iter().sum::<u64>() as f64 / seconds / 1e6
}
