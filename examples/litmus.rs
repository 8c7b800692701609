//! Runs each named litmus test on real threads, and prints the outcomes that the axioms allow
//! beside how often each was seen. Fails if any other is seen.
//!
//! `cargo run --release --example litmus`

use std::collections::BTreeMap;
use std::process::ExitCode;

use support::interpreted::{Isolation, Kind};
use support::litmus::named::{self, Litmus};
use support::litmus::{Model, Outcome, Setup, observe};

const ROUNDS: usize = 2_000;
const COLUMNS: [&str; 4] = ["eager", "lazy", "eager+lazy", "lazy+eager"];

/// Prints one test's table, and returns how many forbidden outcomes it shows.
fn report(litmus: &Litmus) -> usize {
    let program = litmus.program();
    let allowed = Model::Rsi.outcomes(&program);
    let mut rows: BTreeMap<Outcome, [usize; COLUMNS.len()]> =
        allowed.iter().map(|outcome| (outcome.clone(), [0; _])).collect();
    for (column, setup) in
        Setup::all(&program, &[&[Kind::Word]], Isolation::Snapshot).into_iter().enumerate()
    {
        for (outcome, count) in observe(&program, ROUNDS, |program| setup.subject(program)) {
            rows.entry(outcome).or_default()[column] = count;
        }
    }

    let verdict = if litmus.allowed { "allowed" } else { "forbidden" };
    println!("{}: {program}\n  {} is {verdict}", litmus.name, litmus.anomaly);
    println!("  {:48}{}", "", COLUMNS.map(|name| format!("{name:>12}")).concat());
    for (outcome, counts) in &rows {
        let verdict = if allowed.contains(outcome) { "allowed" } else { "FORBIDDEN" };
        let counts = counts.map(|count| format!("{count:>12}")).concat();
        println!("  {verdict:10}{:38}{counts}", format!("{outcome:?}"));
    }
    println!();
    rows.len() - allowed.len()
}

fn main() -> ExitCode {
    println!("[..] is a transaction, `a=x` reads x and `x:=1` writes it. Locations start at 0.");
    println!("Those with plain accesses are atomics, and the rest are TVars.\n");
    let forbidden: usize = named::ALL.iter().map(report).sum();
    println!("{forbidden} forbidden outcomes seen. Not every allowed one occurs on every machine.");
    if forbidden == 0 { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}
