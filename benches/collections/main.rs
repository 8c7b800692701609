//! The collections beside what users would otherwise pick. `docs/collections.md` has the figures.
//!
//! `cargo bench --bench collections -- [OPTION...] [WORKLOAD...]`

#[path = "../harness/mod.rs"]
#[expect(dead_code, unused_imports, reason = "the other benchmark uses the rest")]
mod harness;
mod maps;
mod others;

use std::time::Duration;

use harness::{Contender, Options, Table};

/// A table whose first column is this library's, and is divided by each of the others.
struct Comparison {
    columns: &'static [&'static str],
    table: Table,
}

impl Comparison {
    fn new(title: &'static str, columns: &'static [&'static str]) -> Self {
        let ratios = columns[1..].iter().map(|&peer| [columns[0], peer]);
        Self { columns, table: Table::new(title, columns, ratios) }
    }

    /// `setup` returns the contenders in the order of the columns.
    fn add(&mut self, name: String, setup: impl FnOnce() -> Vec<Contender> + 'static) {
        let columns = self.columns;
        self.table.add(name, move || columns.iter().copied().zip(setup()).collect());
    }
}

fn main() {
    let options = Options::parse(11, Duration::from_millis(50));
    let sizes = if options.is_test { [256, 2_560] } else { [16_384, 163_840] };
    for comparison in maps::tables(sizes).into_iter().chain(others::tables(sizes[0])) {
        comparison.table.run(&options);
    }
}
