//! The collections beside what users would otherwise pick. `docs/collections.md` has the figures.
//!
//! `cargo bench --bench collections -- [WORKLOAD...]`

#[path = "../throughput/harness.rs"]
#[allow(dead_code, reason = "the other benchmark uses the rest")]
mod harness;
mod maps;
mod others;
mod table;

use std::time::Duration;

use harness::Schedule;

fn main() {
    let (flags, filters): (Vec<_>, Vec<_>) =
        std::env::args().skip(1).partition(|argument| argument.starts_with("--"));
    // Without `--bench`, `cargo test` is running this, and only wants the results checked.
    let (schedule, sizes) = if flags.iter().any(|flag| flag == "--bench") {
        (Schedule { rounds: 11, slice: Duration::from_millis(50) }, [16_384, 163_840])
    } else {
        (Schedule { rounds: 1, slice: Duration::from_millis(2) }, [256, 2_560])
    };
    for table in maps::tables(sizes).into_iter().chain(others::tables(sizes)) {
        table.print(schedule, &filters);
    }
}
