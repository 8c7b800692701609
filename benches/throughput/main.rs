//! This library beside other STMs and locks. `docs/performance.md` describes the workloads.
//!
//! `cargo bench --bench throughput -- [--chart FILE.svg] [WORKLOAD...]`

mod accounts;
mod chart;
mod containers;
mod dynamic;
mod harness;
mod memory;
mod report;
mod routing;

use std::time::Duration;

use harness::Schedule;

fn main() -> std::io::Result<()> {
    // Without `--bench`, `cargo test` is running this, and only wants the invariants checked.
    let mut schedule = Schedule { rounds: 1, slice: Duration::from_millis(5) };
    let (mut chart, mut filters) = (None, Vec::new());
    let mut arguments = std::env::args().skip(1);
    while let Some(argument) = arguments.next() {
        match argument.as_str() {
            "--bench" => schedule = Schedule { rounds: 21, slice: Duration::from_millis(70) },
            "--chart" => chart = Some(arguments.next().expect("--chart takes a file name")),
            _ => filters.push(argument),
        }
    }

    let workloads = [
        accounts::workloads(),
        dynamic::workloads(),
        routing::workloads(),
        containers::workloads(),
    ];
    let is_wanted =
        |name: &str| filters.is_empty() || filters.iter().any(|word| name.contains(word));
    report::print_header();
    let mut rows = Vec::new();
    for workload in workloads.into_iter().flatten().filter(|workload| is_wanted(&workload.name)) {
        let row = workload.measure(schedule);
        report::print_row(&row);
        rows.push(row);
    }
    chart.map_or(Ok(()), |path| std::fs::write(path, chart::draw(&rows)))
}
