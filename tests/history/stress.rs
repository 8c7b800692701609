//! The runtime's histories hold no anomaly that their isolation level forbids.
//!
//! `STM_SOAK_SECONDS` keeps each test going for that long, and `STM_SEED` sets the first seed.

use std::time::{Duration, Instant};

use support::interpreted::{Isolation, Kind};
use support::{setting, within_deadline};

use crate::checker::{Anomaly, Findings, check};
use crate::workload;

const ROUNDS: u64 = 20;
const EVERY_KIND: &[Kind] = &[Kind::Word, Kind::List, Kind::Atomic, Kind::Wide];

fn round(kinds: &'static [Kind], isolation: Isolation, seed: u64) -> Findings {
    check(&within_deadline(move || workload::run(kinds, isolation, seed)))
}

fn stress(kinds: &'static [Kind]) {
    let (started, soak) = (Instant::now(), Duration::from_secs(setting("STM_SOAK_SECONDS")));
    for count in (0..).take_while(|&count| count < ROUNDS || started.elapsed() < soak) {
        let seed = setting("STM_SEED").wrapping_add(count);
        for isolation in [Isolation::Snapshot, Isolation::Serializable] {
            let mut findings = round(kinds, isolation, seed);
            if isolation == Isolation::Snapshot {
                findings.remove(&Anomaly::WriteSkew);
            }
            if let Some((anomaly, witness)) = findings.first_key_value() {
                panic!("{anomaly:?} under {isolation:?} with STM_SEED={seed}: {witness}");
            }
        }
    }
}

#[test]
fn boxed_lists() {
    stress(&[Kind::List]);
}

#[test]
fn inline_values() {
    stress(&[Kind::Word, Kind::Wide]);
}

#[test]
fn atomics() {
    stress(&[Kind::Atomic]);
}

#[test]
fn every_kind_of_cell_together() {
    stress(EVERY_KIND);
}

/// Shows that the workload's transactions overlap, and that an anomaly survives being recorded.
#[test]
fn write_skew_is_found_where_it_is_allowed() {
    let has_write_skew =
        |seed| round(EVERY_KIND, Isolation::Snapshot, seed).contains_key(&Anomaly::WriteSkew);
    assert!((0..2_000).any(has_write_skew));
}
