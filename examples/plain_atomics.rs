//! A metered service. Its workers count requests with plain `fetch_add`s and run no transaction.
//! Billers read those counters transactionally, keep a ledger in a `TVar`, and close the service
//! through atomics that the workers poll with plain loads.
//!
//! `cargo run --release --example plain_atomics`

use std::hash::{BuildHasher, RandomState};
use std::hint::black_box;
use std::sync::atomic::Ordering::{Acquire, Release};
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::thread;

use stm_runtime::prelude::*;

const WORKERS: u64 = 3;
const BILLERS: usize = 2;
const QUOTA: u64 = 300_000;

static STARTED: AtomicU64 = AtomicU64::new(0);
static FINISHED: AtomicU64 = AtomicU64::new(0);
/// Written before `CLOSED`, by the same transaction.
static BILLED_AT_CLOSING: AtomicU64 = AtomicU64::new(0);
static CLOSED: AtomicBool = AtomicBool::new(false);

/// Serves requests until the service closes, and returns how many.
fn serve() -> u64 {
    let hasher = RandomState::new();
    let mut served = 0;
    while !CLOSED.load(Acquire) {
        STARTED.fetch_add(1, Release);
        black_box(hasher.hash_one(black_box([served; 256])));
        FINISHED.fetch_add(1, Release);
        served += 1;
    }
    assert!(BILLED_AT_CLOSING.load(Acquire) >= QUOTA, "a commit's writes arrived out of order");
    served
}

struct Invoice {
    requests: u64,
    /// Negative if the snapshot has a request that finished without starting.
    in_flight: i128,
}

/// Bills the requests that have finished since the last invoice, whoever wrote that.
#[transaction]
fn bill(billed: &TVar<u64>) -> Invoice {
    // Two plain loads in this order could find more requests finished than started.
    let started = STARTED.read();
    let finished = FINISHED.read();
    if finished >= QUOTA && !CLOSED.read() {
        BILLED_AT_CLOSING.write(finished);
        CLOSED.write(true);
    }
    Invoice {
        requests: finished - billed.replace(finished),
        in_flight: started as i128 - finished as i128,
    }
}

/// Bills until the service closes, and returns the numbers of invoices and of requests on them.
fn keep_billing(billed: &TVar<u64>) -> (u64, u64) {
    let (mut invoices, mut requests) = (0, 0);
    while !CLOSED.load(Acquire) {
        let invoice = bill(billed);
        assert!((0..=WORKERS.into()).contains(&invoice.in_flight), "a snapshot was torn");
        invoices += 1;
        requests += invoice.requests;
    }
    (invoices, requests)
}

fn main() {
    let billed = TVar::new(0);
    let (served, bills) = thread::scope(|scope| {
        let workers = [(); WORKERS as usize].map(|()| scope.spawn(serve));
        let billers = [(); BILLERS].map(|()| scope.spawn(|| keep_billing(&billed)));
        let bills = billers.map(|biller| biller.join());
        // Only a biller's failure leaves the service open, and the workers must stop even so.
        CLOSED.store(true, Release);
        (workers.map(|worker| worker.join().unwrap()), bills.map(Result::unwrap))
    });

    let served: u64 = served.iter().sum();
    let invoices: u64 = bills.iter().map(|(invoices, _)| invoices).sum();
    let requests = bills.iter().map(|(_, requests)| requests).sum::<u64>() + bill(&billed).requests;
    println!("{WORKERS} workers served {served} requests, counted on plain atomics");
    println!(
        "{BILLERS} billers took {invoices} snapshots, and closed the service at {}",
        BILLED_AT_CLOSING.load(Acquire)
    );
    assert_eq!(requests, served, "a request was billed twice or not at all");
    println!("every snapshot was consistent, and every request was billed exactly once");
}
