//! A travel agency in the manner of STAMP's vacation, on `TOrdMap`s and on locked `BTreeMap`s.
//!
//! Snapshot isolation is enough for it: a request writes every row whose rule it relies on.

mod agency;

use std::collections::BTreeMap;

use parking_lot::{Mutex, RwLock};
use stm_runtime::collections::TOrdMap;
use stm_runtime::{TVar, atomically, serializably, snapshot};

use self::agency::{Agency, Customer, KINDS, Offer, Request, Rows};
use crate::beside::Load;
use crate::harness::{Limit, Table, XorShift, rate};
use crate::memory::Lock;
use crate::{LAZY, MUTEX, RW_LOCK, SERIALIZABLE};

const ROWS: usize = 65_536;

impl<V: Copy + Send + Sync + 'static> Rows<V> for &TOrdMap<u32, V> {
    fn with<R>(&self, id: u32, inspect: impl Fn(&V) -> R) -> Option<R> {
        TOrdMap::with(self, &id, inspect)
    }

    fn modify(&mut self, id: u32, change: impl Fn(&mut V)) {
        TOrdMap::modify(self, &id, change);
    }

    fn upsert(&mut self, id: u32, default: impl Fn() -> V, change: impl Fn(&mut V)) {
        TOrdMap::upsert(self, id, default, change);
    }

    fn remove(&mut self, id: u32) -> Option<V> {
        TOrdMap::remove(self, &id)
    }
}

/// A row that owns memory has a cell of its own, so that changing it does not copy a leaf.
impl Rows<Customer> for &TOrdMap<u32, TVar<Customer>> {
    fn with<R>(&self, id: u32, inspect: impl Fn(&Customer) -> R) -> Option<R> {
        TOrdMap::with(self, &id, |row| row.with(&inspect))
    }

    fn modify(&mut self, id: u32, change: impl Fn(&mut Customer)) {
        TOrdMap::with(self, &id, |row| row.modify(&change));
    }

    fn upsert(&mut self, id: u32, default: impl Fn() -> Customer, change: impl Fn(&mut Customer)) {
        if TOrdMap::with(self, &id, |row| row.modify(&change)).is_none() {
            let mut row = default();
            change(&mut row);
            self.insert(id, TVar::new(row));
        }
    }

    /// Writes the cell too, so as to conflict with a change to it.
    fn remove(&mut self, id: u32) -> Option<Customer> {
        TOrdMap::remove(self, &id).map(|row| row.replace(Customer::new()))
    }
}

impl<V> Rows<V> for BTreeMap<u32, V> {
    fn with<R>(&self, id: u32, inspect: impl Fn(&V) -> R) -> Option<R> {
        self.get(&id).map(inspect)
    }

    fn modify(&mut self, id: u32, change: impl Fn(&mut V)) {
        self.get_mut(&id).map(change);
    }

    fn upsert(&mut self, id: u32, default: impl Fn() -> V, change: impl Fn(&mut V)) {
        change(self.entry(id).or_insert_with(default));
    }

    fn remove(&mut self, id: u32) -> Option<V> {
        BTreeMap::remove(self, &id)
    }
}

type Shared = Agency<TOrdMap<u32, Offer>, TOrdMap<u32, TVar<Customer>>>;
type Plain = Agency<BTreeMap<u32, Offer>, BTreeMap<u32, Customer>>;

fn open<O, C, Row>(rows: usize) -> Agency<O, C>
where
    O: FromIterator<(u32, Offer)>,
    C: FromIterator<(u32, Row)>,
    Row: Default,
{
    let (ids, mut random) = (0..rows as u32, XorShift::new(rows));
    Agency {
        offers: [(); _].map(|()| ids.clone().map(|id| (id, Offer::random(&mut random))).collect()),
        customers: ids.map(|id| (id, Row::default())).collect(),
    }
}

/// For each offer, its places that are booked less the bookings that customers hold.
struct Audit([Vec<i64>; KINDS]);

impl Audit {
    fn new(rows: usize) -> Self {
        Self([(); _].map(|()| vec![0; rows]))
    }

    fn count_offer(&mut self, kind: usize, id: u32, offer: &Offer) {
        assert!(!offer.is_overbooked());
        self.0[kind][id as usize] += i64::from(offer.booked);
    }

    fn count_customer(&mut self, bookings: &Customer) {
        for booking in bookings {
            self.0[usize::from(booking.listing.kind)][booking.listing.id as usize] -= 1;
        }
    }

    fn finish(self) {
        assert!(self.0.iter().flatten().all(|&excess| excess == 0), "a booking went astray");
    }
}

/// Thousands of requests a second.
fn serve(
    (rows, load, limit): (usize, Load, Limit),
    serve: impl Fn(&Request) -> u32 + Sync,
    audit: impl Fn(&mut Audit) + Sync,
) -> f64 {
    let audit = || {
        let mut counts = Audit::new(rows);
        audit(&mut counts);
        counts.finish();
    };
    let step = |random: &mut XorShift| serve(&Request::random(random, rows));
    1e3 * load.run(&audit, &|threads| rate(threads, limit, step))
}

fn in_transactions(is_serializable: bool, run @ (rows, ..): (usize, Load, Limit)) -> f64 {
    let Shared { offers, customers } = &open(rows);
    let body = |request: &_| Agency { offers: offers.each_ref(), customers }.serve(request);
    let transact = |request: &_| match is_serializable {
        true => serializably(|| body(request)),
        false => atomically(|| body(request)),
    };
    serve(run, transact, |audit| {
        let audit = std::cell::RefCell::new(audit);
        snapshot(|| {
            for (kind, table) in offers.iter().enumerate() {
                table.fold((), |(), &id, offer| audit.borrow_mut().count_offer(kind, id, offer));
            }
            customers.fold((), |(), _, row| row.with(|all| audit.borrow_mut().count_customer(all)));
        });
    })
}

fn under_lock<L: Lock<Plain>>(run @ (rows, ..): (usize, Load, Limit)) -> f64 {
    let lock = L::from(open(rows));
    let transact = |request: &_| lock.exclusive(|agency| agency.serve(request));
    serve(run, transact, |audit| {
        lock.audit(|Plain { offers, customers }| {
            for (kind, table) in offers.iter().enumerate() {
                table.iter().for_each(|(&id, offer)| audit.count_offer(kind, id, offer));
            }
            customers.values().for_each(|bookings| audit.count_customer(bookings));
        });
    })
}

pub fn add_rows(table: &mut Table, is_test: bool) {
    let rows = if is_test { 256 } else { ROWS };
    for load in Load::ALL {
        table.add(load.row_name("vacation"), move || {
            vec![
                (LAZY, Box::new(move |limit| in_transactions(false, (rows, load, limit)))),
                (SERIALIZABLE, Box::new(move |limit| in_transactions(true, (rows, load, limit)))),
                (MUTEX, Box::new(move |limit| under_lock::<Mutex<_>>((rows, load, limit)))),
                (RW_LOCK, Box::new(move |limit| under_lock::<RwLock<_>>((rows, load, limit)))),
            ]
        });
    }
}
