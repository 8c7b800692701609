//! This library beside locks and another STM. `docs/performance.md` describes the workloads and the
//! options.
//!
//! `cargo bench --bench throughput -- [OPTION...] [WORKLOAD...]`

mod accounts;
mod beside;
mod chart;
mod exchange;
#[path = "../harness/mod.rs"]
mod harness;
mod lee;
mod memory;
mod shapes;
mod vacation;

use std::path::Path;
use std::time::Duration;

use harness::{Options, Table};

// The columns.
const EAGER: &str = "eager";
const LAZY: &str = "lazy";
const SERIALIZABLE: &str = "serializable";
const FAST_STM: &str = "fast-stm";
const MUTEX: &str = "Mutex";
const RW_LOCK: &str = "RwLock";

fn main() -> std::io::Result<()> {
    let options = Options::parse(11, Duration::from_millis(70));

    let mut applications = Table::new(
        "application, thousands a second",
        &[LAZY, SERIALIZABLE, FAST_STM, MUTEX, RW_LOCK],
        [[LAZY, MUTEX], [SERIALIZABLE, MUTEX], [RW_LOCK, MUTEX]],
    );
    lee::add_rows(&mut applications, options.is_test);
    vacation::add_rows(&mut applications, options.is_test);
    exchange::add_rows(&mut applications);
    let rows = applications.run(&options);
    if let Some(path) = &options.chart {
        // Cargo runs a benchmark in its package's folder, and the user types the path at the root.
        std::fs::write(
            Path::new(env!("CARGO_MANIFEST_DIR")).join("..").join(path),
            chart::draw(&rows),
        )?;
    }

    let mut workloads = Table::new(
        "workload, millions a second",
        &[EAGER, LAZY, SERIALIZABLE, FAST_STM, MUTEX, RW_LOCK],
        [[EAGER, MUTEX], [LAZY, MUTEX], [SERIALIZABLE, FAST_STM]],
    );
    accounts::add_rows(&mut workloads);
    shapes::add_rows(&mut workloads);
    for table in [workloads, accounts::beside_audits(options.is_test), shapes::cost_of_annotating()]
    {
        table.run(&options);
    }
    Ok(())
}
