//! The option `eager`: a body that runs exactly once.

use std::collections::HashMap;
use std::fmt::Write as _;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{LazyLock, Mutex};

use stm_runtime::prelude::*;
use support::within_deadline;

use crate::observe::{aborted, cells, eagerly, values};

/// Neither `Clone` nor `Copy`.
#[derive(Debug, PartialEq)]
struct Token(i64);

#[derive(Debug)]
struct Till {
    sales: u32,
    drawers: Vec<TVar<i64>>,
}

static TAKINGS: LazyLock<TVar<i64>> = LazyLock::new(TVar::default);

impl Till {
    #[transaction(eager)]
    fn sell(&mut self, drawer: usize, price: &TVar<i64>) -> &mut u32 {
        self.sales += 1;
        self.drawers[drawer].modify(|cash| *cash += price.read());
        TAKINGS.modify(|cash| *cash += price.read());
        &mut self.sales
    }

    #[transaction(eager)]
    fn close(self) -> (String, Self) {
        for drawer in &self.drawers {
            drawer.write(0);
        }
        (format!("{{self}} {self:.0?}").replace(char::is_numeric, "n"), self)
    }
}

#[test]
fn mutable_and_moved_receivers() {
    let mut till = Till { sales: 0, drawers: cells([0, 0]).to_vec() };
    let price = TVar::new(4);
    assert_eq!(eagerly(|| *till.sell(1, &price)), 1);
    assert_eq!((values(&till.drawers), TAKINGS.read()), (vec![0, 4], 4));
    let (text, till) = eagerly(|| till.close());
    assert_eq!(text, "{self} Till { sales: n, drawers: [TVar(n), TVar(n)] }");
    assert_eq!(values(&till.drawers), [0, 0]);
}

#[test]
fn io_and_mutable_and_moved_arguments() {
    #[transaction(eager)]
    fn record(
        cell: TVar<i64>,
        token: Token,
        text: &mut String,
        bytes: &mut impl std::io::Write,
    ) -> Token {
        let mut cursor = std::io::Cursor::new(Vec::new());
        assert_eq!(std::io::Write::write(&mut cursor, b"ab").unwrap(), 2);
        write!(text, "{}", cell.replace(token.0)).unwrap();
        assert_eq!(bytes.write(b"done").unwrap(), 4);
        println!("now {}", cell.read());
        drop(cell);
        token
    }
    let (cell, mut text, mut bytes) = (TVar::new(1), String::new(), Vec::new());
    let handle = cell.clone();
    assert_eq!(eagerly(|| record(handle, Token(2), &mut text, &mut bytes)), Token(2));
    assert_eq!((cell.read(), &*text, &*bytes), (2, "1", &b"done"[..]));
    assert_eq!(record(TVar::new(3), Token(4), &mut text, &mut bytes), Token(4));
}

#[test]
fn calls_may_touch_the_declared_cells() {
    fn double(cell: &TVar<i64>) {
        cell.modify(|value| *value *= 2);
    }
    macro_rules! plus_one {
        ($value:expr) => {
            $value + 1
        };
    }
    #[transaction(eager)]
    fn grow(cell: &TVar<i64>, step: &TVar<i64>) -> Result<(), Token> {
        if cell.read() > 9 {
            return Err(Token(0));
        }
        cell.write(plus_one!(step.read()));
        double(cell);
        Ok(())
    }
    let [cell, step] = &cells([0, 4]);
    assert_eq!(eagerly(|| grow(cell, step)), Ok(()));
    assert_eq!(aborted(|| grow(cell, step)), Err(Token(0)));
    assert_eq!(cell.read(), 10);
}

#[test]
fn a_call_outside_the_sets_rolls_back_and_names_the_function() {
    fn peek(cell: &TVar<i64>) -> i64 {
        cell.read()
    }
    #[transaction(eager)]
    fn overreach(known: &TVar<i64>, unknown: &TVar<i64>) -> i64 {
        known.write(1);
        peek(unknown)
    }
    let [known, unknown] = &cells([0, 0]);
    let panic = catch_unwind(AssertUnwindSafe(|| overreach(known, unknown))).unwrap_err();
    assert!(panic.downcast_ref::<String>().unwrap().contains("`overreach`"));
    assert_eq!(known.read(), 0);
}

#[test]
fn a_modify_closure_sees_its_own_cell_from_before_without_a_rerun() {
    fn length(list: &TVar<Vec<usize>>) -> usize {
        list.with(Vec::len)
    }
    #[transaction(eager)]
    fn append(list: &TVar<Vec<usize>>) {
        for _ in 0..3 {
            list.modify(|items| items.extend([9, length(list)]));
        }
    }
    let list = TVar::default();
    eagerly(|| append(&list));
    assert_eq!(list.read(), [9, 0, 9, 2, 9, 4]);
}

#[test]
fn the_body_runs_once_under_contention() {
    #[transaction(eager)]
    fn next(counter: &TVar<i64>, step: &TVar<i64>, seen: &Mutex<Vec<i64>>) {
        let value = counter.read();
        seen.lock().unwrap().push(value);
        std::thread::yield_now();
        counter.write(value + step.read());
    }
    let seen = within_deadline(|| {
        let ([counter, step], seen) = (&cells([0, 1]), Mutex::default());
        std::thread::scope(|scope| {
            for _ in 0..4 {
                scope.spawn(|| (0..100).for_each(|_| next(counter, step, &seen)));
            }
        });
        seen.into_inner().unwrap()
    });
    assert_eq!(seen, Vec::from_iter(0..400));
}

#[test]
fn lookups_computed_indices_and_an_error_after_a_write() {
    #[transaction(eager)]
    fn take(rows: &HashMap<u8, Vec<TVar<i64>>>, key: u8, i: usize) -> Result<i64, Token> {
        let cell = &rows.get(&key).ok_or(Token(0))?[i * 2];
        cell.modify(|left| *left -= 1);
        if cell.read() < 0 { Err(Token(1)) } else { Ok(cell.read()) }
    }
    let rows = HashMap::from([(1, cells([0, 0, 1]).to_vec())]);
    assert_eq!(eagerly(|| take(&rows, 1, 1)), Ok(0));
    assert_eq!([1, 2].map(|key| aborted(|| take(&rows, key, 1))), [Err(Token(1)), Err(Token(0))]);
    assert_eq!(values(&rows[&1]), [0; 3]);
}
