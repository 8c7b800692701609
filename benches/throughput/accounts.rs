//! Workloads whose cells are known up front, so that eager transactions can run them too.

use std::array;
use std::hint::black_box;
use std::sync::atomic::{AtomicI64, Ordering::Relaxed};
use std::time::Instant;

use parking_lot::Mutex;
use stm_runtime::prelude::*;
use stm_runtime::{serializably, stats};

use crate::beside::Load;
use crate::harness::{Contender, Limit, Table, XorShift, quantile, race, rate};
use crate::memory::{Memory, Reader, Writer, on_every_memory};
use crate::{EAGER, FAST_STM, LAZY, MUTEX, RW_LOCK, SERIALIZABLE};

const ACCOUNTS: usize = 1024;
const BALANCE: i64 = 1000;

trait Bank: Sync {
    fn open(accounts: usize) -> Self;
    fn transfer(&self, from: usize, to: usize);
    /// Transfers only if the source has the money.
    fn checked(&self, from: usize, to: usize);
    fn sum8(&self, indices: [usize; 8]) -> i64;
    fn sum(&self, accounts: usize) -> i64;

    fn audit(&self, accounts: usize) {
        assert_eq!(self.sum(accounts), accounts as i64 * BALANCE, "money was made or lost");
    }
}

impl<M: Memory> Bank for M {
    fn open(accounts: usize) -> Self {
        Self::from_values(vec![BALANCE; accounts])
    }

    fn transfer(&self, from: usize, to: usize) {
        self.update(|mut cells| {
            cells.add(from, -1)?;
            cells.add(to, 1)
        });
    }

    fn checked(&self, from: usize, to: usize) {
        self.update(|mut cells| {
            if cells.get(from)? > 0 {
                cells.add(from, -1)?;
                cells.add(to, 1)?;
            }
            Ok(())
        });
    }

    fn sum8(&self, indices: [usize; 8]) -> i64 {
        self.inspect(|mut cells| indices.iter().try_fold(0, |sum, &at| Ok(sum + cells.get(at)?)))
    }

    fn sum(&self, accounts: usize) -> i64 {
        self.total(accounts)
    }
}

struct Eager(Vec<TVar<i64>>);

impl Bank for Eager {
    fn open(accounts: usize) -> Self {
        let (bank, before) =
            (Self((0..accounts).map(|_| BALANCE.into()).collect()), stats::thread());
        bank.transfer(0, 1);
        bank.checked(1, 0);
        bank.sum8([0; 8]);
        bank.audit(accounts);
        assert_eq!(stats::thread().lazy_commits, before.lazy_commits, "a function is not eager");
        bank
    }

    #[transaction]
    fn transfer(&self, from: usize, to: usize) {
        self.0[from].modify(|balance| *balance -= 1);
        self.0[to].modify(|balance| *balance += 1);
    }

    #[transaction]
    fn checked(&self, from: usize, to: usize) {
        if self.0[from].read() > 0 {
            self.0[from].modify(|balance| *balance -= 1);
            self.0[to].modify(|balance| *balance += 1);
        }
    }

    fn sum8(&self, indices: [usize; 8]) -> i64 {
        #[transaction]
        fn sum(cells: &[&TVar<i64>]) -> i64 {
            cells.iter().map(|cell| cell.read()).sum()
        }
        sum(&indices.map(|index| &self.0[index]))
    }

    #[transaction]
    fn sum(&self, _: usize) -> i64 {
        self.0.iter().map(|cell| cell.read()).sum()
    }
}

/// The contenders of a row, given a function of a `Bank`, these arguments and a limit.
macro_rules! on_every_bank {
    ($run:ident($($argument:expr),*)) => {{
        let mut contenders = on_every_memory!($run($($argument),*));
        contenders.push((EAGER, Box::new(move |limit| $run::<Eager>($($argument,)* limit))));
        contenders
    }};
}

#[derive(Clone, Copy)]
enum Mix {
    Transfer,
    Checked,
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

fn throughput<B: Bank>(mix: Mix, accounts: usize, load: Load, limit: Limit) -> f64 {
    let bank = &B::open(accounts);
    load.run(&|| bank.audit(accounts), &|threads| match mix {
        Mix::Transfer => rate(threads, limit, |random| transfer(bank, accounts, random)),
        Mix::Checked => rate(threads, limit, |random| {
            let (from, to) = random.pair_below(accounts);
            bank.checked(from, to);
        }),
        Mix::Read8 => rate(threads, limit, |random| assert_eq!(read8(bank, random), 8 * BALANCE)),
        Mix::Mix90 => rate(threads, limit, |random| match random.below(10) {
            0 => transfer(bank, accounts, random),
            _ => _ = black_box(read8(bank, random)),
        }),
        Mix::Audit => rate(threads, limit, |_| bank.audit(accounts)),
    })
}

/// A quantile of the time that a transfer takes beside audits, in microseconds, reading the clock
/// included.
fn latency<B: Bank>(accounts: usize, fraction: f64, limit: Limit) -> f64 {
    let bank = &B::open(accounts);
    Load::BesideAudits.run(&|| bank.audit(accounts), &|threads| {
        let times = Mutex::new(Vec::with_capacity(1 << 22));
        race(threads, limit, &|runner| {
            let mut times = times.lock();
            runner.repeat(|random| {
                let start = Instant::now();
                transfer(bank, accounts, random);
                times.push(start.elapsed().as_secs_f64() * 1e6);
            })
        });
        quantile(times.into_inner(), fraction).expect("a runner takes at least one step")
    })
}

#[transaction]
fn transfer_atomics(from: &'static AtomicI64, to: &'static AtomicI64) {
    from.modify(|balance| *balance -= 1);
    to.modify(|balance| *balance += 1);
}

fn on_atomics(transfer: fn(&'static AtomicI64, &'static AtomicI64)) -> Contender {
    static ATOMICS: [AtomicI64; ACCOUNTS] = [const { AtomicI64::new(BALANCE) }; _];
    Box::new(move |limit| {
        let figure = rate(2, limit, |random| {
            let (from, to) = random.pair_below(ACCOUNTS);
            transfer(&ATOMICS[from], &ATOMICS[to]);
        });
        let total: i64 = ATOMICS.iter().map(|atomic| atomic.load(Relaxed)).sum();
        assert_eq!(total, ACCOUNTS as i64 * BALANCE, "money was made or lost");
        figure
    })
}

pub fn add_rows(table: &mut Table) {
    for (name, mix, accounts, threads) in [
        ("transfer", Mix::Transfer, ACCOUNTS, 1),
        ("transfer", Mix::Transfer, ACCOUNTS, 2),
        ("transfer", Mix::Transfer, ACCOUNTS, 64),
        ("hot", Mix::Transfer, 2, 2),
        ("checked", Mix::Checked, ACCOUNTS, 2),
        ("read8", Mix::Read8, ACCOUNTS, 1),
        ("read8", Mix::Read8, ACCOUNTS, 2),
        ("mix90", Mix::Mix90, ACCOUNTS, 2),
        ("audit", Mix::Audit, ACCOUNTS, 1),
    ] {
        let load = Load::Writers(threads);
        table.add(load.row_name(name), move || on_every_bank!(throughput(mix, accounts, load)));
    }
    table.add("atomics 2t", || {
        // The peers cannot use atomics, so they make the same transfer on their own cells.
        let mut peers = on_every_memory!(throughput(Mix::Transfer, ACCOUNTS, Load::Writers(2)));
        peers.retain(|(column, _)| [FAST_STM, MUTEX, RW_LOCK].contains(column));
        peers.extend([
            (EAGER, on_atomics(transfer_atomics)),
            (LAZY, on_atomics(|from, to| atomically(|| transfer_atomics(from, to)))),
            (SERIALIZABLE, on_atomics(|from, to| serializably(|| transfer_atomics(from, to)))),
        ]);
        peers
    });
}

pub fn beside_audits(is_test: bool) -> Table {
    let accounts = if is_test { ACCOUNTS } else { 65_536 };
    let columns = &[EAGER, LAZY, SERIALIZABLE, FAST_STM, MUTEX, RW_LOCK];
    let mut table = Table::new("a writer beside audits", columns, [[LAZY, MUTEX]]);
    table.add("transfers, millions a second", move || {
        on_every_bank!(throughput(Mix::Transfer, accounts, Load::BesideAudits))
    });
    for (name, fraction) in [("p99 latency, µs", 0.99), ("p99.9 latency, µs", 0.999)] {
        table.add(name, move || on_every_bank!(latency(accounts, fraction)));
    }
    table
}
