//! The old values that are kept for snapshots.

#![cfg(not(stm_locks_only))]

use std::thread;

use stm_runtime::prelude::*;
use stm_runtime::snapshot;
use support::counting::growth;

use crate::alone;

const VALUE: usize = 10_000;
/// For the threads themselves, and the lists that name the values.
const SLACK: isize = 64 << 10;

/// The growth of the heap while `work` runs beside a reader that has stalled.
fn beside_a_stalled_reader(work: impl FnOnce() + Send) -> support::counting::Growth {
    growth(|| snapshot(|| thread::scope(|scope| scope.spawn(work).join().unwrap())))
}

#[test]
fn a_stalled_reader_keeps_one_value_a_cell_whatever_comes_and_goes_beside_it() {
    alone(|| {
        let cells = [(); 20].map(|()| TVar::new(vec![0_u8; VALUE]));
        let grown = beside_a_stalled_reader(|| {
            for cell in cells.iter().cycle().take(1000) {
                // Each write also overtakes a short snapshot.
                let write = || cell.write(vec![1; VALUE]);
                snapshot(|| thread::scope(|scope| scope.spawn(write).join().unwrap()));
            }
        });
        let one_of_each = (cells.len() * VALUE).cast_signed();
        assert!((one_of_each..one_of_each + SLACK).contains(&grown.peak), "{grown:?}");
        assert!(grown.kept < SLACK, "{grown:?}");
    });
}

#[test]
fn it_keeps_nothing_of_cells_that_have_gone() {
    alone(|| {
        let grown = beside_a_stalled_reader(|| {
            for _ in 0..20_000 {
                TVar::new(vec![0_u8; 100]).write(Vec::new());
                TVar::new(0).write(1);
            }
        });
        assert!(grown.peak < SLACK, "{grown:?}");
    });
}
