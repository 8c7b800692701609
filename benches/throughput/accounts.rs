//! Workloads whose cells are known up front, so that eager transactions and ordered locks can run
//! them too.

use std::array;
use std::hint::black_box;
use std::sync::LazyLock;
use std::sync::atomic::{AtomicI64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use parking_lot::RwLock;
use stm_runtime::prelude::*;

use crate::harness::{Peer, Workload, XorShift, quantile, race, rate};
use crate::memory::{Memory, with_every_memory};

const ACCOUNTS: usize = 1024;
const BALANCE: i64 = 1000;

trait Bank: Sync {
    fn open(accounts: usize) -> Self;
    fn nothing(&self);
    fn transfer(&self, from: usize, to: usize);
    fn sum8(&self, indices: [usize; 8]) -> i64;
    fn audit(&self, accounts: usize) -> i64;
}

impl<M: Memory<i64>> Bank for M {
    fn open(accounts: usize) -> Self {
        Self::new((0..accounts).map(|_| BALANCE))
    }

    fn nothing(&self) {
        self.atomically(|_| Ok(()));
    }

    fn transfer(&self, from: usize, to: usize) {
        self.atomically(|transaction| {
            let (source, target) = (self.read(transaction, from)?, self.read(transaction, to)?);
            self.write(transaction, from, source - 1)?;
            self.write(transaction, to, target + 1)
        });
    }

    fn sum8(&self, indices: [usize; 8]) -> i64 {
        self.atomically(|transaction| {
            indices.iter().try_fold(0, |sum, &index| Ok(sum + self.read(transaction, index)?))
        })
    }

    fn audit(&self, accounts: usize) -> i64 {
        self.atomically(|transaction| {
            (0..accounts).try_fold(0, |sum, index| Ok(sum + self.read(transaction, index)?))
        })
    }
}

struct Eager(Vec<TVar<i64>>);

impl Bank for Eager {
    fn open(accounts: usize) -> Self {
        Self((0..accounts).map(|_| TVar::new(BALANCE)).collect())
    }

    #[transaction]
    fn nothing(&self) {}

    fn transfer(&self, from: usize, to: usize) {
        #[transaction]
        fn transfer(from: &TVar<i64>, to: &TVar<i64>) {
            from.modify(|balance| *balance -= 1);
            to.modify(|balance| *balance += 1);
        }
        transfer(&self.0[from], &self.0[to]);
    }

    fn sum8(&self, indices: [usize; 8]) -> i64 {
        #[transaction]
        fn sum(cells: &[&TVar<i64>]) -> i64 {
            let mut sum = 0;
            for cell in cells {
                sum += cell.read();
            }
            sum
        }
        sum(&indices.map(|index| &self.0[index]))
    }

    #[transaction]
    fn audit(&self, _: usize) -> i64 {
        self.0.iter().map(|cell| cell.read()).sum()
    }
}

struct OrderedLocks(Vec<RwLock<i64>>);

impl Bank for OrderedLocks {
    fn open(accounts: usize) -> Self {
        Self((0..accounts).map(|_| RwLock::new(BALANCE)).collect())
    }

    fn nothing(&self) {}

    fn transfer(&self, from: usize, to: usize) {
        let (mut low, mut high) = (self.0[from.min(to)].write(), self.0[from.max(to)].write());
        let upward = if from < to { 1 } else { -1 };
        *low -= upward;
        *high += upward;
    }

    fn sum8(&self, mut indices: [usize; 8]) -> i64 {
        indices.sort_unstable();
        // A lock that is taken twice can deadlock behind a waiting writer.
        let is_new = |at: usize| at == 0 || indices[at - 1] != indices[at];
        let guards: [_; 8] = array::from_fn(|at| is_new(at).then(|| self.0[indices[at]].read()));
        let mut last = 0;
        let value = |guard: &Option<_>| {
            last = guard.as_deref().copied().unwrap_or(last);
            last
        };
        guards.iter().map(value).sum()
    }

    fn audit(&self, _: usize) -> i64 {
        let guards: Vec<_> = self.0.iter().map(RwLock::read).collect();
        guards.iter().map(|guard| **guard).sum()
    }
}

#[derive(Clone, Copy)]
enum Mix {
    Empty,
    Transfer,
    Read8,
    Mix90,
    Audit,
}

#[inline(always)]
fn transfer(bank: &impl Bank, accounts: usize, random: &mut XorShift) {
    let (from, to) = random.pair_below(accounts);
    bank.transfer(from, to);
}

#[inline(always)]
fn read8(bank: &impl Bank, random: &mut XorShift) -> i64 {
    bank.sum8(array::from_fn(|_| random.below(ACCOUNTS)))
}

fn check(bank: &impl Bank, accounts: usize) {
    assert_eq!(bank.audit(accounts), accounts as i64 * BALANCE, "money was made or lost");
}

fn throughput<B: Bank>(mix: Mix, accounts: usize, threads: usize, slice: Duration) -> f64 {
    let bank = &B::open(accounts);
    let figure = match mix {
        Mix::Empty => rate(threads, slice, |_| black_box(bank).nothing()),
        Mix::Transfer => rate(threads, slice, |random| transfer(bank, accounts, random)),
        Mix::Read8 => rate(threads, slice, |random| read8(bank, random)),
        Mix::Mix90 => rate(threads, slice, |random| match random.below(10) {
            0 => transfer(bank, accounts, random),
            _ => _ = black_box(read8(bank, random)),
        }),
        Mix::Audit => rate(threads, slice, |_| check(bank, accounts)),
    };
    check(bank, accounts);
    figure
}

/// The 99th percentile of a transfer on `hot`, in microseconds, reading the clock included.
fn tail_latency<B: Bank>(slice: Duration) -> f64 {
    let bank = &B::open(2);
    let (times, _) = race(2, slice, |mut random, stop| {
        let mut times = Vec::with_capacity(1 << 22);
        while times.is_empty() || !stop.load(Relaxed) {
            let start = Instant::now();
            transfer(bank, 2, &mut random);
            times.push(start.elapsed().as_secs_f64() * 1e6);
        }
        times
    });
    check(bank, 2);
    quantile(times.concat(), 0.99)
}

fn creation<B: Bank>(_: Duration) -> f64 {
    const CELLS: usize = 1_000_000;
    let start = Instant::now();
    let bank = black_box(B::open(CELLS));
    let seconds = start.elapsed().as_secs_f64();
    assert_eq!(bank.sum8([0, 1, 2, 3, 4, 5, 6, CELLS - 1]), 8 * BALANCE);
    CELLS as f64 / seconds / 1e6
}

static ATOMICS: LazyLock<Vec<AtomicI64>> =
    LazyLock::new(|| (0..ACCOUNTS).map(|_| AtomicI64::new(BALANCE)).collect());

fn on_atomics(transfer: fn(&'static AtomicI64, &'static AtomicI64), slice: Duration) -> f64 {
    let figure = rate(2, slice, |random| {
        let (from, to) = random.pair_below(ACCOUNTS);
        transfer(&ATOMICS[from], &ATOMICS[to]);
    });
    let total: i64 = ATOMICS.iter().map(|atomic| atomic.load(Relaxed)).sum();
    assert_eq!(total, ACCOUNTS as i64 * BALANCE, "money was made or lost");
    figure
}

#[transaction]
fn transfer_atomics(from: &'static AtomicI64, to: &'static AtomicI64) {
    from.modify(|balance| *balance -= 1);
    to.modify(|balance| *balance += 1);
}

macro_rules! with_every_bank {
    ($workload:expr, $sample:ident $(, $argument:expr)*) => {
        with_every_memory!($workload, $sample $(, $argument)*)
            .with(Peer::Eager, move |slice| $sample::<Eager>($($argument,)* slice))
            .with(Peer::OrderedLocks, move |slice| $sample::<OrderedLocks>($($argument,)* slice))
    };
}

pub fn workloads() -> Vec<Workload> {
    let mixes = [
        ("transfer", Mix::Transfer, ACCOUNTS, &[1, 2, 8, 64][..]),
        ("hot", Mix::Transfer, 2, &[2, 64]),
        ("read8", Mix::Read8, ACCOUNTS, &[1, 2]),
        ("mix90", Mix::Mix90, ACCOUNTS, &[2]),
        ("audit", Mix::Audit, ACCOUNTS, &[1]),
    ];
    let mut workloads = Vec::new();
    for (name, mix, accounts, thread_counts) in mixes {
        for &threads in thread_counts {
            let workload = Workload::new(format!("{name} {threads}t"));
            workloads.push(with_every_bank!(workload, throughput, mix, accounts, threads));
        }
    }
    // The peers have no atomics, so they run the same transfer on their own cells.
    let atomics = Workload::new("atomics 2t")
        .with(Peer::Eager, |slice| on_atomics(transfer_atomics, slice))
        .with(Peer::Lazy, |slice| {
            on_atomics(|from, to| atomically(|| transfer_atomics(from, to)), slice)
        });
    workloads.extend([
        with_every_memory!(Workload::new("empty 1t"), throughput, Mix::Empty, 1, 1)
            .with(Peer::Eager, |slice| throughput::<Eager>(Mix::Empty, 1, 1, slice)),
        crate::memory::with_peer_stms!(atomics, throughput, Mix::Transfer, ACCOUNTS, 2),
        with_every_bank!(Workload::new("create 1t"), creation),
        with_every_bank!(Workload::new("p99 of hot 2t (µs)").of_latency(), tail_latency),
    ]);
    workloads
}
