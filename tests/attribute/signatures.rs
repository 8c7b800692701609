//! Receivers, generics and results.

use std::error::Error;
use std::fmt::Display;
use std::ops::AddAssign;
use std::pin::Pin;
use std::rc::Rc;
use std::sync::Arc;

use stm_runtime::prelude::*;

use crate::observe::{aborted, cells, eagerly, lazily};

struct Counter {
    count: TVar<i64>,
    step: i64,
    name: String,
}

fn counter(count: &TVar<i64>) -> Counter {
    Counter { count: count.clone(), step: 1, name: "ticks".into() }
}

macro_rules! receivers {
    ($($name:ident: $receiver:ty = $wrap:expr;)*) => {
        impl Counter {$(
            #[transaction]
            fn $name(self: $receiver) {
                self.count.modify(|count| *count += self.step);
            }
        )*}

        #[test]
        fn every_shared_or_owned_receiver() {$(
            let count = TVar::new(0);
            eagerly(|| $wrap(counter(&count)).$name());
            assert_eq!(count.read(), 1);
        )*}
    };
}

receivers! {
    shared: &Self = std::convert::identity;
    owned: Self = std::convert::identity;
    boxed: Box<Self> = Box::new;
    counted: Rc<Self> = Rc::new;
    atomic: Arc<Self> = Arc::new;
    borrowed_atomic: &Arc<Self> = Arc::new;
    pinned: Pin<Arc<Self>> = Arc::pin;
}

trait Tally {
    fn cell(&self) -> &TVar<i64>;

    fn add(&self, amount: i64);

    #[transaction]
    fn double(&self) -> i64 {
        self.add(self.cell().read());
        self.cell().read()
    }

    #[transaction]
    fn finish(self: Box<Self>) -> i64 {
        self.cell().replace(0)
    }
}

impl Tally for Counter {
    fn cell(&self) -> &TVar<i64> {
        &self.count
    }

    #[transaction]
    fn add(&self, amount: i64) {
        self.count.modify(|count| *count += amount);
    }
}

#[test]
fn trait_impls_default_methods_and_dyn() {
    let tally: Box<dyn Tally> = Box::new(counter(&TVar::new(1)));
    eagerly(|| tally.add(2));
    assert_eq!(lazily(|| tally.double()), 6);
    assert_eq!(lazily(|| tally.finish()), 6);
}

#[test]
fn generics_lifetimes_and_where_clauses() {
    #[transaction]
    fn add_to_last<'a, T, const N: usize, const LAST: usize>(
        row: &'a [TVar<T>; N],
        amount: T,
        _: &(),
    ) -> &'a TVar<T>
    where
        T: AddAssign + Clone + Send + Sync + 'static,
    {
        row[LAST].modify(|value| *value += amount);
        &row[LAST]
    }
    let row = cells([1, 2]);
    assert_eq!(eagerly(|| add_to_last::<_, 2, 1>(&row, 5, &())).read(), 7);
}

#[test]
fn impl_trait_in_arguments_and_results() {
    #[transaction]
    fn label(cell: &TVar<i64>, unit: impl Display) -> impl Display {
        format!("{} {unit}", cell.read())
    }
    #[transaction]
    fn scaler(cell: &TVar<i64>) -> impl Fn(&i64) -> i64 + use<> {
        let factor = cell.read();
        move |value| value.abs() * factor
    }
    #[transaction]
    fn take(cell: &TVar<i64>) -> Result<impl Iterator<Item = impl Display>, String> {
        let count = cell.replace(0);
        if count > 2 { Err("too many".into()) } else { Ok(0..count) }
    }
    let cell = TVar::new(3);
    assert_eq!(eagerly(|| label(&cell, "m")).to_string(), "3 m");
    assert_eq!(scaler(&cell)(&-2), 6);
    assert!(aborted(|| take(&cell)).is_err());
    assert_eq!(cell.read(), 3);
}

impl Counter {
    #[transaction]
    fn prefix(&self) -> &str {
        &self.name[..self.count.read() as usize]
    }

    #[transaction]
    fn shown(&self) -> Box<dyn Display + '_> {
        Box::new(&self.name)
    }
}

#[test]
fn results_that_coerce_or_borrow() {
    #[transaction]
    fn adder(cell: &TVar<i64>, extra: i64) -> Box<dyn Fn(i64) -> i64> {
        let value = cell.read();
        if value == 0 {
            return Box::new(|other| other);
        }
        Box::new(move |other| other + value + extra)
    }
    let cell = TVar::new(4);
    assert_eq!(adder(&cell, 1)(2), 7);
    let counter = counter(&cell);
    assert_eq!((counter.prefix(), &*counter.shown().to_string()), ("tick", "ticks"));
}

#[test]
fn a_result_aborts_under_any_alias() {
    type Outcome = Result<i64, Box<dyn Error>>;
    trait Parser {
        type Output;
        fn parse(cell: &TVar<i64>, text: &str) -> Self::Output;
    }
    impl Parser for Counter {
        type Output = Outcome;

        #[transaction]
        fn parse(cell: &TVar<i64>, text: &str) -> Self::Output {
            cell.write(-1);
            cell.write(text.parse()?);
            Ok(cell.read())
        }
    }
    #[transaction]
    fn forward(cell: &TVar<i64>, verdict: Option<std::fmt::Error>) -> std::fmt::Result {
        cell.write(-1);
        verdict.map_or(Ok(()), Err)
    }
    let cell = TVar::new(0);
    assert_eq!(Counter::parse(&cell, "12").unwrap(), 12);
    assert!(aborted(|| Counter::parse(&cell, "twelve")).is_err());
    assert!(aborted(|| forward(&cell, Some(std::fmt::Error))).is_err());
    assert_eq!(cell.read(), 12);
}

#[test]
fn other_results_commit() {
    #[derive(Debug, PartialEq)]
    enum Result {
        Err,
    }
    #[transaction]
    fn none(cell: &TVar<i64>) -> Option<i64> {
        cell.modify(|value| *value += 1);
        None
    }
    #[transaction]
    fn namesake(cell: &TVar<i64>) -> Result {
        cell.modify(|value| *value += 1);
        Result::Err
    }
    #[transaction]
    fn generic<T: Clone>(cell: &TVar<i64>, result: T) -> T {
        cell.modify(|value| *value += 1);
        result
    }
    let cell = TVar::new(0);
    assert_eq!((none(&cell), namesake(&cell)), (None, Result::Err));
    assert_eq!(generic(&cell, Err::<(), ()>(())), Err(()));
    assert_eq!(cell.read(), 3);
}

#[test]
fn a_function_that_never_returns_rolls_back() {
    #[transaction]
    fn give_up(cell: &TVar<i64>) -> ! {
        cell.write(1);
        panic!("giving up")
    }
    let cell = TVar::new(0);
    let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| give_up(&cell)));
    assert_eq!((outcome.is_err(), cell.read()), (true, 0));
}

#[test]
fn a_returned_closure_can_borrow_from_its_own_parameter() {
    #[transaction]
    fn clipper(width: &TVar<usize>) -> impl Fn(&str) -> &str + use<> {
        let width = width.read();
        move |text| &text[..width]
    }
    #[transaction]
    fn picker<Item>(at: &TVar<usize>) -> Option<impl Fn(&[Item]) -> Option<&Item> + use<Item>> {
        let at = at.read();
        if at > 0 {
            return Some(move |items| items.get(at));
        }
        None
    }
    #[transaction]
    fn stripper<'p>(on: &TVar<usize>) -> impl for<'t> Fn(&'t str, &'p str) -> &'t str + use<'p> {
        let times = on.read();
        move |text, prefix| &text[prefix.len() * times..]
    }
    let one = TVar::new(1);
    assert_eq!(eagerly(|| clipper(&one))("abc"), "a");
    assert_eq!(picker(&one).unwrap()(&[4, 5]), Some(&5));
    assert_eq!(stripper(&one)("abc", "ab"), "c");
}
