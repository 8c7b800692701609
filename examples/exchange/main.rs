//! An exchange for one share: an order book, the traders' accounts, and a depth report that does
//! not stop the trading.
//!
//! `cargo run --release --example exchange`

mod market;
mod orders;

use std::ops::ControlFlow::Break;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::thread;

use stm_runtime::snapshot;

use market::Exchange;
use orders::Trader;

const TRADERS: u64 = 3;
const LEAST_ORDERS: u64 = 100_000;
const REPORTS: usize = 10;
const ORDERS_DURING_A_REPORT: u64 = 1_000;

fn trade(exchange: &Exchange, seed: u64, orders: &AtomicU64, is_closing: &AtomicBool) {
    let mut trader = Trader::new(seed);
    while !is_closing.load(Relaxed) || orders.load(Relaxed) < LEAST_ORDERS {
        let number = orders.fetch_add(1, Relaxed);
        trader.trade(number, |order| exchange.submit(order), |stale| exchange.cancel(stale));
    }
}

/// A snapshot runs once, so it may print, and it holds up no writer, so it may take its time.
fn report(exchange: &Exchange, orders: &AtomicU64) {
    snapshot(|| {
        let depth = exchange.depth();
        let target = orders.load(Relaxed) + ORDERS_DURING_A_REPORT;
        while orders.load(Relaxed) < target {
            thread::yield_now();
        }
        assert_eq!(exchange.depth(), depth, "the report has seen a later order");
        exchange.audit();
        println!("{:6} trades; bids {:?}, asks {:?}", exchange.tape.len(), depth[0], depth[1]);
    });
}

fn main() {
    let exchange = &Exchange::open();
    let (orders, is_closing) = (&AtomicU64::new(0), &AtomicBool::new(false));
    thread::scope(|scope| {
        for seed in 0..TRADERS {
            scope.spawn(move || trade(exchange, seed, orders, is_closing));
        }
        let reports = scope.spawn(|| (0..REPORTS).for_each(|_| report(exchange, orders))).join();
        is_closing.store(true, Relaxed);
        reports.expect("every report adds up");
    });

    exchange.audit();
    let last = exchange.tape.rfold_while(None, |_, trade| Break(Some(trade.price)));
    println!(
        "{} orders traded {} shares, the last at {}; all cash and shares are accounted for",
        orders.load(Relaxed),
        exchange.volume.read(),
        last.expect("there were trades"),
    );
    println!("{ORDERS_DURING_A_REPORT} or more arrived during each report, which saw none of them");
}
