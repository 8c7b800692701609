//! The results as a Markdown table.

use crate::harness::{Peer, Row};

const RATIOS: [(Peer, Peer); 3] =
    [(Peer::Eager, Peer::FastStm), (Peer::Lazy, Peer::FastStm), (Peer::Eager, Peer::OrderedLocks)];

pub fn print_header() {
    let ratios = RATIOS.map(|(peer, baseline)| format!("{} ÷ {}", peer.name(), baseline.name()));
    println!("Millions of operations a second. A ratio above 1 is in this library's favour.\n");
    println!("| workload | {} | {} |", Peer::ALL.map(Peer::name).join(" | "), ratios.join(" | "));
    println!("|---|{}", "--:|".repeat(Peer::ALL.len() + RATIOS.len()));
}

pub fn print_row(row: &Row) {
    let medians = Peer::ALL.map(|peer| figure(row.median(peer)));
    let ratios = RATIOS.map(|(peer, baseline)| figure(row.advantage(peer, baseline)));
    println!("| {} | {} | {} |", row.name, medians.join(" | "), ratios.join(" | "));
}

/// Two significant digits, which is all that a noisy machine supports.
fn figure(value: Option<f64>) -> String {
    value.map_or_else(String::new, |value| {
        let decimals = (1.0 - value.log10().floor()).clamp(0.0, 9.0) as usize;
        format!("{value:.decimals$}")
    })
}
