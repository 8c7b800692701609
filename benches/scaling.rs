//! How the cost of one transaction grows with its size.
//!
//! This is apart from `throughput` because counting allocations would slow the peers there.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Instant;

use stm_runtime::prelude::*;
use support::counting::{Counting, growth};

#[global_allocator]
static ALLOCATOR: Counting = Counting;

#[transaction]
fn increment_all(cells: &[TVar<u64>]) {
    for cell in cells {
        cell.modify(|value| *value += 1);
    }
}

#[transaction]
fn sum(cells: &[TVar<u64>]) -> u64 {
    cells.iter().map(|cell| cell.read()).sum()
}

/// Nanoseconds and peak bytes for each cell: the medians of five transactions.
fn cost(len: usize, transaction: fn(&[TVar<u64>])) -> (f64, f64) {
    let mut runs = [(); 5].map(|()| {
        let cells: Vec<_> = (0..len).map(|_| TVar::new(1)).collect();
        let start = Instant::now();
        let heap = growth(|| transaction(&cells));
        (start.elapsed().as_nanos() as f64 / len as f64, heap.peak as f64 / len as f64)
    });
    runs.sort_by(|left, right| left.0.total_cmp(&right.0));
    runs[2]
}

static CLONES: AtomicUsize = AtomicUsize::new(0);

struct Large(Vec<u64>);

impl Clone for Large {
    fn clone(&self) -> Self {
        CLONES.fetch_add(1, Relaxed);
        Self(self.0.clone())
    }
}

fn main() {
    type Row = (&'static str, fn(&[TVar<u64>]));
    let rows: [Row; 4] = [
        ("eager, reads", |cells| assert_eq!(sum(cells), cells.len() as u64)),
        ("lazy, reads", |cells| assert_eq!(atomically(|| sum(cells)), cells.len() as u64)),
        ("eager, updates", increment_all),
        ("lazy, updates", |cells| {
            atomically(|| cells.iter().for_each(|cell| cell.modify(|value| *value += 1)))
        }),
    ];
    println!(
        "| one transaction | each of 100,000 cells | each of 1,000,000 cells |\n|---|--:|--:|"
    );
    for (name, transaction) in rows {
        let [small, large] = [100_000, 1_000_000].map(|len| {
            let (nanoseconds, bytes) = cost(len, transaction);
            format!("{nanoseconds:.0} ns, {bytes:.0} bytes")
        });
        println!("| {name} | {small} | {large} |");
    }

    let large = TVar::new(Large(vec![0; 1_000_000]));
    atomically(|| (0..1_000).for_each(|index| large.modify(|large| large.0[index] += 1)));
    assert_eq!(large.with(|large| large.0.iter().sum::<u64>()), 1_000);
    println!("\nClones in 1,000 calls of `modify` on one 8 MB value: {}", CLONES.load(Relaxed));
}
