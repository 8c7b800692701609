//! The options `read_only` and `outermost`.

use std::io::Write;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::thread;

use stm_runtime::prelude::*;
use support::within_deadline;

use crate::observe::{cells, eagerly, lazily, values};

fn panic_of<R>(call: impl FnOnce() -> R) -> String {
    let panic = catch_unwind(AssertUnwindSafe(call)).err().expect("it panics");
    let text = panic.downcast_ref::<&str>().map(ToString::to_string);
    text.or_else(|| panic.downcast_ref::<String>().cloned()).unwrap()
}

fn sum(row: &[TVar<i64>]) -> i64 {
    row.iter().map(TVar::read).sum()
}

/// Neither `Clone` nor `Copy`.
struct Token(i64);

struct Report {
    lines: Vec<u8>,
    last: Option<i64>,
}

impl Report {
    #[transaction(read_only)]
    fn add(&mut self, row: &[TVar<i64>], mut token: Token) -> std::io::Result<Token> {
        println!("adding up");
        token.0 += sum(row);
        self.last.replace(token.0);
        assert_eq!(self.lines.write(b"= ")?, 2);
        write!(self.lines, "{}", token.0)?;
        self.lines.push(b'.');
        Ok(token)
    }
}

#[test]
fn read_only_allows_io_calls_and_mutable_and_moved_arguments() {
    let mut report = Report { lines: Vec::new(), last: None };
    assert_eq!(report.add(&cells([1, 2]), Token(10)).unwrap().0, 13);
    assert_eq!((&*report.lines, report.last), (&b"= 13."[..], Some(13)));
}

#[test]
fn read_only_runs_once_on_one_snapshot_beside_a_writer() {
    #[transaction(read_only)]
    fn audit(row: &[TVar<i64>], totals: &mut Vec<i64>) {
        let first = row[0].read();
        thread::yield_now();
        totals.push(first + sum(&row[1..]));
    }
    #[transaction]
    fn shift(row: &[TVar<i64>]) {
        row[0].modify(|value| *value -= 1);
        row[1].modify(|value| *value += 1);
    }
    let totals = within_deadline(|| {
        let (row, mut totals) = (&cells([0, 0]), Vec::new());
        thread::scope(|scope| {
            let auditor = scope.spawn(|| (0..200).for_each(|_| audit(row, &mut totals)));
            while !auditor.is_finished() {
                shift(row);
                thread::yield_now();
            }
        });
        totals
    });
    assert_eq!(totals, [0; 200]);
}

#[test]
fn read_only_joins_a_caller_and_refuses_a_hidden_write() {
    fn clear(cell: &TVar<i64>) {
        cell.write(0);
    }
    #[transaction(read_only)]
    fn total(row: &[TVar<i64>], clears: bool) -> i64 {
        if clears {
            clear(&row[0]);
        }
        sum(row)
    }
    let row = cells([1, 2]);
    let seen = atomically(|| {
        row[0].write(5);
        total(&row, false)
    });
    assert!(panic_of(|| total(&row, true)).contains("read_only"));
    assert_eq!((seen, values(&row)), (7, vec![5, 2]));
}

#[test]
fn outermost_combines_with_each_option_and_panics_inside_a_transaction() {
    macro_rules! check {
        ($run:expr, $($option:ident),*) => {{
            #[transaction(outermost, $($option),*)]
            fn balance(cell: &TVar<i64>) -> i64 {
                cell.read()
            }
            let cell = TVar::new(3);
            assert_eq!($run(|| balance(&cell)), 3);
            let nested = || {
                cell.write(0);
                balance(&cell)
            };
            assert!(panic_of(|| atomically(nested)).contains("`balance`"));
            assert_eq!(cell.read(), 3);
        }};
    }
    fn plainly(call: impl FnOnce() -> i64) -> i64 {
        call()
    }
    check!(eagerly,);
    check!(eagerly, eager);
    check!(lazily, lazy, serializable);
    check!(plainly, read_only);
}

#[test]
fn outermost_makes_a_job_that_rayon_steals_loud() {
    #[transaction(outermost)]
    fn pay(paid: &TVar<i64>) {
        paid.write(100);
    }
    #[transaction(outermost)]
    fn refuse() -> Result<(), ()> {
        rayon::yield_now();
        Err(())
    }
    let message = within_deadline(|| {
        let (pool, paid) = (rayon::ThreadPoolBuilder::new().num_threads(1).build(), TVar::new(0));
        panic_of(|| {
            pool.unwrap().scope(|scope| {
                scope.spawn(|_| pay(&paid));
                refuse()
            })
        })
    });
    assert!(message.contains("`pay`"), "{message}");
}
