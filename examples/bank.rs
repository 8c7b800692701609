//! Tellers make millions of transfers while a payroll runs and an auditor checks the books.
//!
//! `cargo run --release --example bank`

use std::process::ExitCode;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;
use std::time::{Duration, Instant};

use stm_runtime::prelude::*;
use stm_runtime::stats::{self, Stats};

const ACCOUNTS: usize = 256;
const OPENING_BALANCE: i64 = 1_000;
const TOTAL: i64 = ACCOUNTS as i64 * OPENING_BALANCE;
const STAFF: usize = 8;
const WAGE: i64 = 100;
const TELLERS: u64 = 4;
const TRANSFERS_PER_TELLER: u64 = 2_000_000;

struct Overdrawn;

/// The cells are known from the arguments, so this is eager. They may be the same cell.
#[transaction]
fn transfer(from: &TVar<i64>, to: &TVar<i64>, amount: i64) -> Result<(), Overdrawn> {
    if from.read() < amount {
        return Err(Overdrawn);
    }
    from.modify(|balance| *balance -= amount);
    to.modify(|balance| *balance += amount);
    Ok(())
}

/// This calls other code, so it is lazy. The transfers join it: everyone is paid, or nobody.
#[transaction]
fn payroll(firm: &TVar<i64>, staff: &[TVar<i64>]) -> Result<(), Overdrawn> {
    staff.iter().try_for_each(|account| transfer(firm, account, WAGE))
}

/// All the reads come from one snapshot, so no money is ever seen in flight.
#[transaction]
fn audit(accounts: &[TVar<i64>]) -> i64 {
    accounts.iter().map(|account| account.read()).sum()
}

/// Makes random transfers. Returns how many were to the same account, and how many were refused.
fn teller(accounts: &[TVar<i64>], mut random: Random) -> (u64, u64) {
    let (mut to_self, mut refused) = (0, 0);
    for _ in 0..TRANSFERS_PER_TELLER {
        let (from, to) = (random.below(ACCOUNTS), random.below(ACCOUNTS));
        let amount = random.below(200) as i64;
        to_self += u64::from(from == to);
        refused += u64::from(transfer(&accounts[from], &accounts[to], amount).is_err());
    }
    (to_self, refused)
}

fn main() -> ExitCode {
    let accounts: Vec<_> = (0..ACCOUNTS).map(|_| TVar::new(OPENING_BALANCE)).collect();
    let accounts = accounts.as_slice();
    let is_open = AtomicBool::new(true);
    let start = Instant::now();

    let (tellers, elapsed, (paid, payroll_stats), (totals, audit_stats)) = thread::scope(|scope| {
        let pay = || payroll(&accounts[0], &accounts[1..=STAFF]).is_ok();
        let is_open = &is_open;
        let employer = scope.spawn(move || (repeat_while(is_open, pay), stats::thread()));
        let auditor = scope.spawn(|| (repeat_while(is_open, || audit(accounts)), stats::thread()));
        let tellers: Vec<_> = (0..TELLERS)
            .map(|seed| scope.spawn(move || (teller(accounts, Random(seed)), stats::thread())))
            .collect();

        let tellers: Vec<_> = tellers.into_iter().map(|teller| teller.join()).collect();
        is_open.store(false, Relaxed);
        let tellers: Vec<_> = tellers.into_iter().map(Result::unwrap).collect();
        (tellers, start.elapsed(), employer.join().unwrap(), auditor.join().unwrap())
    });

    let (counts, mut stats): (Vec<(u64, u64)>, Vec<Stats>) = tellers.into_iter().unzip();
    stats.extend([payroll_stats, audit_stats]);
    let sum = |count: fn(&Stats) -> u64| stats.iter().map(count).sum::<u64>();
    let transfers = TELLERS * TRANSFERS_PER_TELLER;
    let millions_a_second = transfers as f64 / elapsed.as_secs_f64() / 1e6;

    println!("{transfers} transfers on {TELLERS} threads in {elapsed:.2?}");
    println!("  throughput      {millions_a_second:.1} million a second");
    println!("  self-transfers  {}", counts.iter().map(|(to_self, _)| to_self).sum::<u64>());
    println!("  refused         {}", counts.iter().map(|(_, refused)| refused).sum::<u64>());
    println!("  payrolls met    {} of {}", paid.iter().filter(|&&paid| paid).count(), paid.len());
    println!("  eager commits   {}", sum(|stats| stats.eager_commits));
    println!("  lazy commits    {}", sum(|stats| stats.lazy_commits));
    println!("  restarts        {}", sum(|stats| stats.restarts));
    println!("  aborts          {}", sum(|stats| stats.aborts));

    if let Some(wrong) = totals.iter().find(|&&total| total != TOTAL) {
        eprintln!("an audit saw a total of {wrong}, not {TOTAL}");
        return ExitCode::FAILURE;
    }
    if accounts.iter().any(|account| account.read() < 0) {
        eprintln!("an account is overdrawn");
        return ExitCode::FAILURE;
    }
    println!("all {} audits saw the same total, {TOTAL}", totals.len());
    ExitCode::SUCCESS
}

/// Runs `job` thousands of times a second while the bank is open, and once after it has closed.
fn repeat_while<T>(is_open: &AtomicBool, job: impl Fn() -> T) -> Vec<T> {
    let mut results = Vec::new();
    while is_open.load(Relaxed) {
        results.push(job());
        thread::sleep(Duration::from_micros(100));
    }
    results.push(job());
    results
}

/// A linear congruential generator, so that this file needs no other crate.
struct Random(u64);

impl Random {
    fn below(&mut self, bound: usize) -> usize {
        self.0 = self.0.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        (self.0 >> 33) as usize % bound
    }
}
