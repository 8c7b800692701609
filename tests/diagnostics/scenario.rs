//! Recording a scenario, and asking about its report.

use std::panic::Location;

use stm_runtime::diagnostics::{FunctionStats, Recorder, Report};
use stm_runtime::prelude::*;

pub fn cells<const N: usize>() -> [TVar<i64>; N] {
    std::array::from_fn(|_| TVar::new(0))
}

/// Skews with itself, if it is also called the other way round.
#[transaction]
pub fn copy(from: &TVar<i64>, to: &TVar<i64>) {
    to.write(from.read());
}

pub fn report_of<R>(scenario: impl FnOnce() -> R) -> Report {
    let recorder = Recorder::new();
    recorder.record(scenario);
    recorder.report()
}

/// Runs `step` on two cells, and then on the same two the other way round.
pub fn both_ways<R>(step: impl Fn(&TVar<i64>, &TVar<i64>) -> R) -> Report {
    let [x, y] = cells();
    report_of(|| (step(&x, &y), step(&y, &x)))
}

#[track_caller]
pub fn assert_quiet(report: &Report) {
    assert!(!report.functions.is_empty(), "nothing was recorded");
    assert!(report.skews.is_empty() && report.half_protected.is_empty(), "{report}");
    assert_eq!(report.forgotten, 0);
}

/// Returns the lines of the two reads in ascending order. They must be in the caller's file.
#[track_caller]
pub fn assert_one_skew(report: &Report) -> [u32; 2] {
    assert_eq!((report.skews.len(), report.half_protected.len()), (1, 0), "{report}");
    let reads = report.skews[0].reads;
    let files = [Location::caller().file(), file!()];
    assert!(reads.iter().all(|read| files.contains(&read.file())), "{report}");
    let mut lines = reads.map(Location::line);
    lines.sort_unstable();
    lines
}

#[track_caller]
pub fn stats_of(report: &Report, ending: &str) -> FunctionStats {
    let found = report.functions.iter().find(|function| function.name.ends_with(ending));
    *found.unwrap_or_else(|| panic!("no function is called `{ending}` in\n{report}"))
}
