//! How functions and reads are named, accepted and printed.

use std::pin::pin;
use std::task::{Context, Waker};

use stm_runtime::collections::TArray;
use stm_runtime::diagnostics::Recorder;
use stm_runtime::prelude::*;
use stm_runtime::{TCell, serializably, snapshot, wait, wait_async};

use crate::scenario::{assert_one_skew, assert_quiet, both_ways, cells, copy, report_of};

struct Slot<T>(TVar<T>);

impl<T: Clone + Send + Sync + 'static> Slot<T> {
    #[transaction]
    fn get(&self) -> T {
        self.0.read()
    }
}

const GET_LINE: u32 = line!() - 4;

trait Reset {
    fn reset(&self);
}

impl Reset for Slot<u8> {
    #[transaction(eager)]
    fn reset(&self) {
        self.0.write(0);
    }
}

#[transaction(lazy)]
fn raise(from: &TCell<i64>, to: &TCell<i64>) {
    to.write(from.read() + 1);
}

const RAISE_LINE: u32 = line!() - 3;

#[transaction(read_only)]
fn look(cell: &TVar<u8>) -> u8 {
    cell.read()
}

fn names_in<R>(scenario: impl FnOnce() -> R) -> Vec<&'static str> {
    let mut names = Vec::from_iter(report_of(scenario).functions.iter().map(|it| it.name));
    names.sort_unstable();
    names
}

#[test]
fn a_function_goes_by_its_path() {
    let (byte, callback) = (Slot(TVar::new(1_u8)), Slot(TVar::new(i8::abs as fn(i8) -> i8)));
    let [x, y] = cells();
    assert_eq!(
        names_in(|| (byte.get(), callback.get(), byte.reset(), raise(&x, &y), look(&byte.0))),
        [
            "<diagnostics::names::Slot as diagnostics::names::Reset>::reset",
            "diagnostics::names::Slot::get",
            "diagnostics::names::look",
            "diagnostics::names::raise",
        ]
    );
}

#[test]
fn a_closure_or_a_lone_access_goes_by_its_line() {
    let cell = TVar::new(0);
    let first_line = line!() + 2;
    let names = names_in(|| {
        atomically(|| cell.write(1));
        _ = try_atomically(|| Err::<(), _>(cell.read()));
        serializably(|| cell.read());
        snapshot(|| cell.read());
        wait(|| Ok(cell.read()));
        _ = pin!(wait_async(|| Ok(cell.read()))).poll(&mut Context::from_waker(Waker::noop()));
        cell.read();
        cell.replace(2);
    });
    let expected = (first_line..first_line + 8).map(|line| format!("{}:{line}", file!()));
    assert_eq!(names, Vec::from_iter(expected));
}

#[test]
fn a_read_in_a_helper_is_placed_there_and_charged_to_the_outermost() {
    let (x, y) = (Slot(TVar::new(0)), Slot(TVar::new(0)));
    let caller = format!("{}:{}", file!(), line!() + 1);
    let report = report_of(|| (atomically(|| y.0.write(x.get())), raise(&y.0, &x.0)));
    assert_one_skew(&report);
    let skew = report.skews[0];
    assert_eq!(skew.functions, ["diagnostics::names::raise", &caller]);
    assert_eq!(skew.reads.map(|read| read.line()), [RAISE_LINE, GET_LINE]);
}

#[test]
fn a_method_passed_as_a_value_is_placed_at_its_transaction() {
    #[transaction]
    fn total(cells: &[&TVar<i64>]) -> i64 {
        cells.iter().copied().map(TVar::read).sum()
    }
    let attribute_line = line!() - 4;
    let report = both_ways(|from, to| atomically(|| to.write(total(&[from]))));
    assert_eq!(assert_one_skew(&report), [attribute_line; 2]);

    let pointer: fn(&TVar<i64>) -> i64 = TVar::read;
    let report = both_ways(|from, to| atomically(|| to.write(pointer(from))));
    assert_eq!(assert_one_skew(&report), [line!() - 1; 2]);
}

#[test]
fn a_pair_is_reported_once_with_both_reads_and_the_fix() {
    let row = TArray::from_fn(20, |_| 0);
    let report = report_of(|| {
        for index in 1..row.len() {
            raise(&row[index - 1], &row[index]);
            raise(&row[index], &row[index - 1]);
        }
    });
    assert_one_skew(&report);
    let text = report.to_string();
    let read = format!("diagnostics::names::raise  reads at {}:{RAISE_LINE}:", file!());
    assert_eq!(text.matches(&read).count(), 2, "{text}");
    assert!(text.contains("`ensure`") && text.contains("serializable"), "{text}");
}

#[test]
fn accepting_a_pair_hides_only_that_pair() {
    let ([x, y], recorder) = (cells(), Recorder::new());
    recorder.record(|| (copy(&x, &y), raise(&y, &x), copy(&y, &x)));
    recorder.accept("aise", "opy");
    assert_eq!(recorder.report().skews.len(), 2);
    recorder.accept("copy", "names::raise");
    let report = recorder.report();
    assert_one_skew(&report);
    assert_eq!(report.skews[0].functions, ["diagnostics::scenario::copy"; 2]);
}

#[test]
fn a_method_is_accepted_by_its_type_wherever_it_is_implemented() {
    struct Desk;

    trait Book {
        fn book(from: &TVar<i64>, to: &TVar<i64>);
    }

    impl Book for Desk {
        #[transaction]
        fn book(from: &TVar<i64>, to: &TVar<i64>) {
            copy(from, to);
        }
    }

    let ([x, y], recorder) = (cells(), Recorder::new());
    recorder.record(|| (Desk::book(&x, &y), Slot::<u8>::cancel(&y, &x)));
    recorder.accept("Slot::book", "Desk::cancel");
    recorder.accept("esk::book", "lot::cancel");
    assert_one_skew(&recorder.report());
    recorder.accept("Desk::book", "names::Slot::cancel");
    assert_quiet(&recorder.report());
}

mod elsewhere {
    use super::*;

    impl<T> Slot<T> {
        #[transaction]
        pub(super) fn cancel(from: &TVar<i64>, to: &TVar<i64>) {
            copy(from, to);
        }
    }
}
