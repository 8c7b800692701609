//! How much a recorder remembers, and that it says when it has had to forget.

use stm_runtime::collections::{TArray, TCounter, TMap};
use stm_runtime::diagnostics::Recorder;
use stm_runtime::prelude::*;
use support::counting::growth;
use support::{alone, within_deadline};

use crate::scenario::{assert_one_skew, assert_quiet, cells, copy, report_of};

/// Each of its transactions differs, and could still come to matter.
fn shift(row: &TArray<i64>) {
    for index in 1..row.len() {
        atomically(|| row[index].write(row[index - 1].read()));
    }
}

#[test]
fn memory_stays_within_the_stated_limit() {
    const LIMIT: usize = 4_000;
    alone(|| {
        let (row, recorder) = (TArray::from_fn(3 * LIMIT, |_| 0), Recorder::with_limit(LIMIT));
        let grown = growth(|| recorder.record(|| shift(&row)));
        assert!(grown.peak < 500 * LIMIT.cast_signed(), "{grown:?}");
        let report = recorder.report();
        assert!(report.forgotten > 0 && report.to_string().contains("had to forget"), "{report}");
        let freed = -growth(|| drop(recorder)).kept;
        assert!(freed > grown.kept * 3 / 4, "{freed} of {grown:?}");
    });
}

/// The dearest access is a transaction of its own, which both reads a sum and adds to it.
#[test]
fn the_stated_limit_covers_the_dearest_accesses() {
    // The hash tables have just doubled at this size.
    const LIMIT: usize = 3_600;
    alone(|| {
        let counters = Vec::from_iter((0..2 * LIMIT).map(|_| TCounter::new(0)));
        let admit = |counter: &TCounter| atomically(|| counter.add(1 - counter.read()));
        // The counters' own growth is not the recorder's.
        counters.iter().for_each(admit);
        let recorder = Recorder::with_limit(LIMIT);
        let grown = growth(|| recorder.record(|| counters.iter().for_each(admit)));
        assert!(recorder.report().forgotten > 0);
        assert!(grown.peak < 800 * LIMIT.cast_signed(), "{grown:?}");
    });
}

#[test]
fn a_busy_function_does_not_push_out_a_rare_one_or_a_finding() {
    let ([x, y], row, recorder) = (cells(), TArray::from_fn(500, |_| 0), Recorder::with_limit(40));
    recorder.record(|| (copy(&x, &y), shift(&row), copy(&y, &x), shift(&row)));
    let report = recorder.report();
    assert_one_skew(&report);
    assert!(report.forgotten > 0);
}

#[test]
fn repeats_freed_cells_and_plain_updates_take_no_room() {
    let ([x, y], map, recorder) = (cells(), TMap::new(), Recorder::with_limit(40));
    recorder.record(|| {
        for key in 0..500 {
            copy(&x, &y);
            copy(&x, &TVar::new(0));
            map.insert(key, ());
        }
    });
    assert_quiet(&recorder.report());
}

#[test]
fn a_transaction_over_the_limit_is_checked_and_then_forgotten() {
    let ([x, y], row, recorder) = (cells(), TArray::from_fn(50, |_| 0), Recorder::with_limit(40));
    recorder.record(|| (copy(&x, &y), atomically(|| (row.to_vec(), copy(&y, &x)))));
    let report = recorder.report();
    assert_one_skew(&report);
    assert_eq!(report.forgotten, 1);
}

#[test]
fn a_huge_transaction_is_forgotten_only_if_it_writes() {
    within_deadline(|| {
        let (row, total) = (TArray::from_fn(100_001, |_| 0), TVar::new(0));
        assert_quiet(&report_of(|| row.to_vec()));
        let report = report_of(|| atomically(|| total.write(row.to_vec().len())));
        assert_eq!(report.forgotten, 1);
    });
}
