//! Bodies that version 0.1.0 compiled, and that a keener inference could break.

use std::collections::HashMap;
use std::sync::atomic::AtomicU64;

use stm_runtime::prelude::*;

use crate::observe::{cells, eagerly, lazily, values};

fn fee() -> i64 {
    1
}

struct Account {
    cash: TVar<i64>,
    history: Vec<TVar<i64>>,
    slot: usize,
}

fn account() -> Account {
    Account { cash: TVar::new(0), history: cells([0, 0]).into(), slot: 1 }
}

#[test]
fn a_get_that_returns_a_wrapper_of_the_users() {
    struct Found<T>(T);
    impl<T> Found<T> {
        fn unwrap(self) -> T {
            self.0
        }
        fn ok_or<E>(self, _: E) -> Result<T, E> {
            Ok(self.0)
        }
        fn map(self, change: impl FnOnce(T)) {
            change(self.0);
        }
    }
    struct Registry(Account);
    impl Registry {
        fn get(&self, _: u8) -> Found<&Account> {
            Found(&self.0)
        }
        fn values(&self) -> Found<&Account> {
            self.get(0)
        }
    }
    #[transaction]
    fn through_fields(registry: &Registry) -> Result<(), ()> {
        registry.get(0).unwrap().cash.write(1);
        registry.get(0).ok_or(())?.history[0].write(2);
        registry.values().map(|found| found.history.iter().for_each(|it| it.modify(|n| *n += 1)));
        Ok(())
    }
    #[transaction]
    fn as_an_index(registry: &Registry, row: &[TVar<i64>]) {
        row[registry.get(0).unwrap().slot].write(5);
    }
    let (registry, row) = (Registry(account()), cells([0, 0]));
    assert_eq!(lazily(|| through_fields(&registry)), Ok(()));
    lazily(|| as_an_index(&registry, &row));
    assert_eq!((registry.0.cash.read(), values(&registry.0.history)), (1, vec![3, 1]));
    assert_eq!(values(&row), [0, 5]);
}

#[test]
fn a_get_whose_type_a_later_call_settles() {
    struct Anything(Box<dyn std::any::Any>);
    impl Anything {
        fn get<T: 'static>(&self, _: u8) -> Option<&T> {
            self.0.downcast_ref()
        }
    }
    fn slot_of(account: &Account) -> i64 {
        account.slot as i64
    }
    #[transaction]
    fn pay(store: &Anything, row: &[TVar<i64>]) -> Option<i64> {
        let found = store.get(0)?;
        let amount = slot_of(found);
        row[found.slot].write(amount);
        Some(found.cash.read())
    }
    let (store, row) = (Anything(Box::new(account())), cells([0, 0]));
    assert_eq!((lazily(|| pay(&store, &row)), values(&row)), (Some(0), vec![0, 1]));
}

#[repr(C, packed)]
#[derive(Clone, Copy)]
struct Header {
    kind: u8,
    at: usize,
}

const HEADER: Header = Header { kind: 0, at: 1 };

#[test]
fn an_index_in_a_packed_struct_wherever_that_is() {
    struct Packet {
        headers: Vec<Header>,
    }
    #[transaction]
    fn by_value(row: &[TVar<i64>], header: Header) {
        row[header.at + header.kind as usize].modify(|n| *n += fee());
    }
    #[transaction]
    fn elsewhere(row: &[TVar<i64>], packet: &Packet) {
        row[HEADER.at].modify(|n| *n += fee());
        for header in &packet.headers {
            row[header.at].modify(|n| *n += 1);
        }
    }
    #[transaction]
    fn copied_first(map: &HashMap<usize, TVar<i64>>, header: &Header) {
        let at = header.at;
        map[&at].write(map[&{ header.at }].read() + fee());
    }
    #[transaction]
    fn as_a_receiver(row: &[TVar<i64>], header: &Header) {
        row[header.at.min(1)].modify(|n| *n += 1);
    }
    let row = cells([0, 0]);
    eagerly(|| by_value(&row, HEADER));
    eagerly(|| elsewhere(&row, &Packet { headers: vec![HEADER] }));
    eagerly(|| copied_first(&HashMap::from([(1, row[1].clone())]), &HEADER));
    lazily(|| as_a_receiver(&row, &HEADER));
    assert_eq!(values(&row), [0, 5]);
}

#[test]
fn a_cell_behind_a_reference_in_a_packed_struct() {
    #[repr(C, packed)]
    #[derive(Clone, Copy)]
    struct Record<'a> {
        kind: u8,
        cell: &'a TVar<i64>,
        row: &'a [TVar<i64>],
        map: &'a HashMap<u8, TVar<i64>>,
        hits: &'static AtomicU64,
        header: &'a TVar<Header>,
    }
    static HITS: AtomicU64 = AtomicU64::new(0);
    #[transaction]
    fn borrowed(record: &Record<'_>) -> Option<()> {
        record.cell.modify(|n| *n += fee());
        record.row[record.row.len() - 1].modify(|n| *n += 1);
        for cell in record.row {
            cell.modify(|n| *n += 1);
        }
        record.row.iter().for_each(|cell| cell.modify(|n| *n += 1));
        record.map.get(&record.kind)?.write(7);
        record.hits.modify(|n| *n += 1);
        Some(())
    }
    #[transaction]
    fn by_value(record: Record<'_>) {
        record.cell.write(record.cell.read() + fee());
    }
    #[transaction]
    fn suspected(record: &Record<'_>) {
        record.header.read().at.swap_bytes();
        record.cell.modify(|n| *n += fee());
    }
    let (cell, row, header) = (&TVar::new(0), &cells([0, 0]), &TVar::new(HEADER));
    let map = &HashMap::from([(3, TVar::new(0))]);
    let record = Record { kind: 3, cell, row, map, hits: &HITS, header };
    assert_eq!(eagerly(|| borrowed(&record)), Some(()));
    eagerly(|| by_value(record));
    eagerly(|| suspected(&record));
    assert_eq!((cell.read(), values(row), map[&3].read(), HITS.read()), (3, vec![2, 3], 7, 1));
}

#[test]
fn a_suspected_call_borrows_no_more_than_it_did() {
    struct Gauge(i64);
    impl Gauge {
        fn read(&self) -> i64 {
            self.0
        }
    }
    struct Panel<'a>(&'a Gauge);
    const FIXED: (Gauge,) = (Gauge(1),);
    #[transaction]
    fn later<'a>(gauge: &'a Gauge, panel: &Panel<'a>) -> impl Fn() -> i64 + use<'a> {
        || FIXED.0.read() + gauge.read() + panel.0.read()
    }
    assert_eq!(later(&Gauge(10), &Panel(&Gauge(100)))(), 111);
}

#[test]
fn a_key_that_is_moved_out_of_a_field() {
    #[derive(Clone)]
    struct Order {
        name: String,
    }
    struct ByName(TVar<i64>);
    impl ByName {
        fn get(&self, name: String) -> Option<&TVar<i64>> {
            (name == "ada").then_some(&self.0)
        }
    }
    #[transaction]
    fn of_elements(cells: &ByName, orders: Vec<Order>) {
        for order in orders {
            cells.get(order.name).unwrap().modify(|n| *n += 1);
        }
    }
    #[transaction]
    fn of_a_clone(cells: &ByName, order: &Order) {
        let order = order.clone();
        cells.get(order.name).unwrap().modify(|n| *n += 1);
    }
    let (cells, order) = (ByName(TVar::new(0)), Order { name: "ada".into() });
    lazily(|| of_a_clone(&cells, &order));
    lazily(|| of_elements(&cells, vec![order]));
    assert_eq!(cells.0.read(), 2);
}

/// Runs each statement before a pattern that takes apart a `$payment`, which is not `Clone`.
macro_rules! beside_each {
    ($payment:ident, $make:expr, $pay:expr; |$row:ident, $n:ident| $($statement:expr;)*) => {$({
        #[transaction]
        fn pay($payment: Payment, $row: &[TVar<i64>], $n: Option<i64>) -> Result<(), ()> {
            $statement;
            $pay;
            Ok(())
        }
        let (cell, row) = (TVar::new(0), cells([1, 1]));
        assert_eq!(pay($make(cell.clone()), &row, Some(1)), Ok(()));
        assert_eq!(cell.read(), 7, "{}", stringify!($statement));
    })*};
}

#[test]
fn a_simple_body_is_lent_an_argument_that_is_not_clone() {
    struct Purse(TVar<i64>);
    struct Payment(Purse, i64);
    beside_each! {
        payment, |cell| Payment(Purse(cell), 7), {
            let Payment(purse, amount) = payment;
            purse.0.write(*amount);
        };
        |row, n|
        row[0].write(n.unwrap_or_default().signum());
        { n.unwrap(); row[0].read() };
        if n.is_some() { row[0].write(2) } else { return Err(()) };
        { if n.is_none() { row[0].write(2); return Ok(()); } n.ok_or(())? };
    }
}

#[test]
fn any_other_body_owns_it() {
    struct Payment(TVar<i64>, i64);
    beside_each! {
        payment, |cell| Payment(cell, 7), {
            let Payment(cell, amount) = payment;
            cell.write(amount);
        };
        |row, n|
        { let sum = || n.unwrap_or(0) + row[0].read(); sum() };
        for cell in row { if Some(cell.read()) != n { return Err(()); } };
        for _ in 0..2 { row[0].write(n.ok_or(())?) };
        { let len = row.len(); for i in 0..len { row[i].write(n.unwrap_or(row[0].read())) } };
    }
}

#[test]
fn an_argument_that_is_borrowed_whole_and_then_taken_apart() {
    #[derive(Clone)]
    struct Order {
        paid: TVar<i64>,
        name: String,
    }
    #[transaction]
    fn file(order: Order, last: &TVar<String>) {
        let whole = &order;
        whole.paid.write(fee());
        last.write(order.name);
    }
    let (paid, last) = (TVar::new(0), TVar::default());
    lazily(|| file(Order { paid: paid.clone(), name: "ada".into() }, &last));
    assert_eq!((paid.read(), last.read()), (1, "ada".into()));
}
