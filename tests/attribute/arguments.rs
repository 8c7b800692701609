//! By-value arguments of a body that runs again.

use std::cell::Cell;
use std::rc::Rc;
use std::sync::Arc;

use stm_runtime::prelude::*;

use crate::observe::{Rerun, eagerly, lazily};

/// Keeps count of how many of its kind were made and dropped.
struct Tracked(Rc<Census>);

#[derive(Default)]
struct Census {
    clones: Cell<u32>,
    drops: Cell<u32>,
}

impl Clone for Tracked {
    fn clone(&self) -> Self {
        self.0.clones.update(|count| count + 1);
        Self(self.0.clone())
    }
}

impl Drop for Tracked {
    fn drop(&mut self) {
        self.0.drops.update(|count| count + 1);
    }
}

impl Tracked {
    fn look(&self) {}

    fn finish(self) {}

    #[transaction]
    fn finish_in_transaction(self, rerun: &Rerun) {
        rerun.once();
        drop(self);
    }
}

/// How many clones a transaction makes in two attempts. Checks that each value is dropped once.
#[track_caller]
fn clones(transaction: fn(Tracked, &Rerun)) -> u32 {
    let (census, rerun) = (Rc::new(Census::default()), Rerun::new());
    transaction(Tracked(census.clone()), &rerun);
    assert_eq!(rerun.attempts.get(), 2);
    assert_eq!(census.drops.get(), census.clones.get() + 1);
    census.clones.get()
}

macro_rules! clones {
    ($argument:pat => $body:expr) => {{
        #[transaction]
        fn transaction($argument: Tracked, rerun: &Rerun) {
            rerun.once();
            $body;
        }
        clones(transaction)
    }};
}

#[test]
fn a_consumed_argument_is_cloned_for_each_attempt() {
    macro_rules! discard {
        ($value:expr) => {
            drop($value)
        };
    }
    assert_eq!(clones!(value => drop(value)), 2);
    assert_eq!(clones!(value => value.finish()), 2);
    assert_eq!(clones!(value => discard!(value)), 2);
    assert_eq!(clones!(value => drop(move || value.look())), 2);
    assert_eq!(clones(Tracked::finish_in_transaction), 2);
}

#[test]
fn a_borrowed_argument_is_not_cloned() {
    assert_eq!(clones!(value => Tracked::look(&value)), 0);
    assert_eq!(clones!(value => value.look()), 0);
    assert_eq!(clones!(_value => {}), 0);
    assert_eq!(clones!(_ => {}), 0);
}

#[test]
fn a_borrowed_argument_needs_no_clone() {
    struct Order<'a> {
        stock: &'a TVar<i64>,
        amount: i64,
        note: String,
    }
    impl Order<'_> {
        #[transaction]
        fn place(self) {
            let stock = self.stock;
            stock.modify(|left| *left -= self.amount);
        }

        #[transaction]
        fn file(self, notes: &TVar<String>) {
            self.stock.modify(|left| *left -= self.amount);
            notes.write(self.note);
        }
    }
    #[transaction]
    fn apply(cell: &TVar<i64>, change: impl Fn(i64) -> i64, fallback: Box<dyn Fn() -> i64>) {
        cell.write(change(cell.read()) + fallback());
    }
    let (stock, notes) = (&TVar::new(10), TVar::default());
    let order = || Order { stock, amount: 2, note: "urgent".into() };
    eagerly(|| order().place());
    eagerly(|| order().file(&notes));
    apply(stock, |left| left * 2, Box::new(|| 1));
    assert_eq!((stock.read(), &*notes.read()), (13, "urgent"));
}

#[test]
fn changed_arguments_are_fresh_on_each_attempt() {
    struct Point {
        x: i64,
        y: i64,
    }
    #[transaction]
    fn change(
        rerun: &Rerun,
        mut list: Vec<i64>,
        (mut count, label): (i64, String),
        Point { mut x, y }: Point,
        mut slot: Option<i64>,
        &[mut first, _]: &[i64; 2],
    ) -> (Vec<i64>, String) {
        rerun.once();
        count += 1;
        x += y;
        first *= 2;
        list.extend([count, x, first, slot.replace(9).unwrap()]);
        (list, label + "!")
    }
    let rerun = Rerun::new();
    let result = change(&rerun, vec![0], (0, "go".into()), Point { x: 1, y: 1 }, Some(4), &[3, 0]);
    assert_eq!((result, rerun.attempts.get()), ((vec![0, 1, 2, 6, 4], "go!".into()), 2));
}

#[test]
fn a_changed_self_is_fresh_on_each_attempt() {
    #[derive(Clone, Debug)]
    struct Counter(u32);
    fn one() -> u32 {
        1
    }
    impl Counter {
        #[transaction]
        fn next(mut self, rerun: &Rerun) -> String {
            struct Step(u32);
            impl Step {
                fn size(&self) -> u32 {
                    self.0
                }
            }
            use std::cmp::{self};
            rerun.once();
            self.0 += cmp::max(Step(one()).size(), self::zero());
            format!("{self:?} {}", self.0)
        }
    }
    assert_eq!(Counter(0).next(&Rerun::new()), "Counter(1) 1");
}

fn zero() -> u32 {
    0
}

#[test]
fn a_format_string_can_consume_an_argument() {
    #[transaction]
    fn greeter(rerun: &Rerun, name: String) -> impl Fn() -> String + use<> {
        rerun.once();
        move || format!("hello {name}")
    }
    assert_eq!(greeter(&Rerun::new(), "Ada".into())(), "hello Ada");
}

#[test]
fn a_consumed_handle_is_still_declared() {
    #[transaction]
    fn link(
        node: TVar<i64>,
        head: &TVar<Option<TVar<i64>>>,
        count: Arc<TVar<i64>>,
    ) -> Arc<TVar<i64>> {
        node.write(count.replace(1));
        head.write(Some(node));
        count
    }
    let (node, head, count) = (TVar::new(0), TVar::default(), Arc::new(TVar::new(7)));
    let count = eagerly(|| link(node, &head, count));
    assert_eq!((head.read().unwrap().read(), count.read()), (7, 1));
}

#[test]
fn a_move_closure_can_take_a_field_from_beside_a_cell() {
    struct Job {
        runs: TVar<i64>,
        id: u8,
    }
    type Handle = Arc<Job>;
    impl Job {
        #[transaction]
        fn shared(self: Arc<Self>) -> impl Fn() -> u8 {
            self.runs.modify(|runs| *runs += 1);
            move || self.id
        }
        #[transaction]
        fn owned(self) -> impl Fn() -> u8 {
            self.runs.modify(|runs| *runs += 1);
            move || self.id
        }
    }
    #[transaction]
    fn aliased(job: Handle) -> impl Fn() -> u8 {
        job.runs.modify(|runs| *runs += 1);
        move || job.id
    }
    let runs = TVar::new(0);
    let job = |id| Job { runs: runs.clone(), id };
    assert_eq!(eagerly(|| Arc::new(job(1)).shared())(), 1);
    assert_eq!(lazily(|| job(2).owned())(), 2);
    assert_eq!(lazily(|| aliased(Arc::new(job(3))))(), 3);
    assert_eq!(runs.read(), 3);
}
