//! Tellers make millions of transfers while a payroll runs: first alone, and then beside an auditor
//! who checks the books without pause.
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

/// All the reads come from one snapshot, so no money is seen in flight, and no teller waits.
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

/// Runs the payroll thousands of times a second while the bank is open. Returns how many were met.
fn employer(accounts: &[TVar<i64>], is_open: &AtomicBool) -> u64 {
    let mut met = 0;
    while is_open.load(Relaxed) {
        met += u64::from(payroll(&accounts[0], &accounts[1..=STAFF]).is_ok());
        thread::sleep(Duration::from_micros(100));
    }
    met
}

/// Returns how many audits there were, or the first total that was wrong.
fn auditor(accounts: &[TVar<i64>], is_open: &AtomicBool) -> Result<u64, i64> {
    let mut audits = 0;
    loop {
        match audit(accounts) {
            TOTAL => audits += 1,
            wrong => return Err(wrong),
        }
        if !is_open.load(Relaxed) {
            return Ok(audits);
        }
    }
}

/// Opens the bank until the tellers are done, prints a report, and returns their transfers a second.
fn shift(accounts: &[TVar<i64>], tellers: u64) -> f64 {
    let (is_open, start) = (AtomicBool::new(true), Instant::now());
    let (results, elapsed, payrolls) = thread::scope(|scope| {
        let employer = scope.spawn(|| employer(accounts, &is_open));
        let hire = |seed| scope.spawn(move || (teller(accounts, Random(seed)), stats::thread()));
        let hired: Vec<_> = (0..tellers).map(hire).collect();
        let results: Vec<_> = hired.into_iter().map(|teller| teller.join()).collect();
        is_open.store(false, Relaxed);
        (results, start.elapsed(), employer.join().unwrap())
    });

    let (counts, stats): (Vec<(u64, u64)>, Vec<Stats>) =
        results.into_iter().map(Result::unwrap).unzip();
    let sum = |count: fn(&Stats) -> u64| stats.iter().map(count).sum::<u64>();
    let rate = (tellers * TRANSFERS_PER_TELLER) as f64 / elapsed.as_secs_f64();
    println!("  transfers       {:.1} million a second", rate / 1e6);
    println!("  self-transfers  {}", counts.iter().map(|(to_self, _)| to_self).sum::<u64>());
    println!("  refused         {}", counts.iter().map(|(_, refused)| refused).sum::<u64>());
    println!("  eager commits   {}", sum(|stats| stats.eager_commits));
    println!("  restarts        {}", sum(|stats| stats.restarts));
    println!("  payrolls met    {payrolls}");
    rate
}

fn main() -> ExitCode {
    let accounts: Vec<_> = (0..ACCOUNTS).map(|_| TVar::new(OPENING_BALANCE)).collect();
    // One core is left for the auditor, so that the tellers have the same share in both shifts.
    let tellers = thread::available_parallelism().map_or(1, |cores| cores.get() - 1).clamp(1, 4);

    println!("{tellers} teller(s), with no auditor:");
    let alone = shift(&accounts, tellers as u64);

    println!("{tellers} teller(s), beside a nonstop auditor:");
    let is_open = AtomicBool::new(true);
    let (audited, audits) = thread::scope(|scope| {
        let auditor = scope.spawn(|| auditor(&accounts, &is_open));
        let rate = shift(&accounts, tellers as u64);
        is_open.store(false, Relaxed);
        (rate, auditor.join().unwrap())
    });
    println!("the tellers kept {:.0}% of their rate", 100.0 * audited / alone);

    match audits {
        Err(wrong) => eprintln!("an audit saw a total of {wrong}, not {TOTAL}"),
        Ok(_) if accounts.iter().any(|it| it.read() < 0) => eprintln!("an account is overdrawn"),
        Ok(audits) => {
            println!("all {audits} audits saw the same total, {TOTAL}");
            return ExitCode::SUCCESS;
        }
    }
    ExitCode::FAILURE
}

/// A linear congruential generator, so that this file needs no other crate.
struct Random(u64);

impl Random {
    fn below(&mut self, bound: usize) -> usize {
        self.0 = self.0.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        (self.0 >> 33) as usize % bound
    }
}
