//! An exchange for one share: an order book, the traders' accounts, and a depth report that does
//! not stop the trading.
//!
//! `cargo run --release --example exchange`

use std::ops::ControlFlow::{self, Break, Continue};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::thread;

use stm_runtime::collections::{TCounter, TMap, TOrdMap, TVec};
use stm_runtime::prelude::*;
use stm_runtime::snapshot;

const ACCOUNTS: u32 = 200;
const OPENING: Holdings = Holdings { cash: 20_000, shares: 200 };
const TRADERS: u64 = 3;
const LEAST_ORDERS: u64 = 100_000;
const REPORTS: usize = 10;
const ORDERS_DURING_A_REPORT: u64 = 1_000;
const DEPTH: usize = 3;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
struct Holdings {
    cash: i64,
    shares: i64,
}

impl Holdings {
    fn plus(self, other: Self) -> Self {
        Self { cash: self.cash + other.cash, shares: self.shares + other.shares }
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Side {
    Buy,
    Sell,
}

#[derive(Clone, Copy)]
struct Order {
    /// Earlier orders have lower numbers.
    number: u64,
    account: u32,
    side: Side,
    price: i64,
    quantity: i64,
}

impl Order {
    /// The best price comes first on either side, and then the earliest order.
    fn rank(&self) -> (i64, u64) {
        (if self.side == Side::Buy { -self.price } else { self.price }, self.number)
    }

    /// What the exchange holds for the order while it is open.
    fn deposit(&self) -> Holdings {
        match self.side {
            Side::Buy => Holdings { cash: self.price * self.quantity, shares: 0 },
            Side::Sell => Holdings { cash: 0, shares: self.quantity },
        }
    }
}

#[derive(Clone, Copy)]
struct Trade {
    price: i64,
    quantity: i64,
}

struct Uncovered;

type Book = TOrdMap<(i64, u64), Order>;
/// Prices, each with the quantity on offer.
type Levels = Vec<(i64, i64)>;

#[derive(Default)]
struct Exchange {
    accounts: TMap<u32, Holdings>,
    bids: Book,
    asks: Book,
    tape: TVec<Trade>,
    volume: TCounter,
}

impl Exchange {
    /// The book that an order of this side rests in, and the one that it trades with.
    fn books(&self, side: Side) -> (&Book, &Book) {
        if side == Side::Buy { (&self.bids, &self.asks) } else { (&self.asks, &self.bids) }
    }

    /// Trades as much as it can, and leaves the rest in the book.
    ///
    /// Without `serializable`, a bid and an ask that arrive together could each find no match and
    /// rest in different books, with the bid above the ask.
    #[transaction(serializable)]
    fn submit(&self, order: Order) -> Result<(), Uncovered> {
        let (mut order, (own, opposite)) = (order, self.books(order.side));
        let Holdings { cash, shares } = order.deposit();
        let left = self.credit(order.account, Holdings { cash: -cash, shares: -shares });
        if left.cash < 0 || left.shares < 0 {
            return Err(Uncovered);
        }
        while order.quantity > 0
            && let Some((rank, resting)) = opposite.first()
        {
            let (bid, ask) =
                if order.side == Side::Buy { (order, resting) } else { (resting, order) };
            if bid.price < ask.price {
                break;
            }
            let quantity = order.quantity.min(resting.quantity);
            self.settle(&bid, &ask, Trade { price: resting.price, quantity });
            order.quantity -= quantity;
            if quantity == resting.quantity {
                opposite.remove(&rank);
            } else {
                opposite.modify(&rank, |resting| resting.quantity -= quantity);
            }
        }
        if order.quantity > 0 {
            own.insert(order.rank(), order);
        }
        Ok(())
    }

    #[transaction]
    fn cancel(&self, order: &Order) {
        if let Some(open) = self.books(order.side).0.remove(&order.rank()) {
            self.credit(open.account, open.deposit());
        }
    }

    fn settle(&self, bid: &Order, ask: &Order, trade @ Trade { price, quantity }: Trade) {
        let change = (bid.price - price) * quantity;
        self.credit(bid.account, Holdings { cash: change, shares: quantity });
        self.credit(ask.account, Holdings { cash: price * quantity, shares: 0 });
        self.tape.push(trade);
        self.volume.add(quantity);
    }

    /// Returns the new balance.
    fn credit(&self, account: u32, amount: Holdings) -> Holdings {
        self.accounts.upsert(account, Holdings::default, |held| {
            *held = held.plus(amount);
            *held
        })
    }

    /// The best few levels of the bids and of the asks.
    #[transaction]
    fn depth(&self) -> [Levels; 2] {
        [&self.bids, &self.asks].map(|book| book.fold_while(Vec::new(), add_to_levels))
    }

    #[transaction]
    fn audit(&self) {
        let held = self.accounts.fold(Holdings::default(), |sum, _, held| sum.plus(*held));
        let add_deposits =
            |sum, book: &Book| book.fold(sum, |sum: Holdings, _, order| sum.plus(order.deposit()));
        let total = [&self.bids, &self.asks].into_iter().fold(held, add_deposits);
        let accounts = i64::from(ACCOUNTS);
        assert_eq!(
            (total.cash, total.shares),
            (accounts * OPENING.cash, accounts * OPENING.shares)
        );
        assert_eq!(self.tape.fold(0, |sum, trade| sum + trade.quantity), self.volume.read());
        if let (Some((_, bid)), Some((_, ask))) = (self.bids.first(), self.asks.first()) {
            assert!(bid.price < ask.price, "the book is crossed");
        }
    }
}

fn add_to_levels(mut levels: Levels, _: &(i64, u64), order: &Order) -> ControlFlow<Levels, Levels> {
    let is_full = levels.len() == DEPTH;
    match levels.last_mut() {
        Some((price, quantity)) if *price == order.price => *quantity += order.quantity,
        _ if is_full => return Break(levels),
        _ => levels.push((order.price, order.quantity)),
    }
    Continue(levels)
}

/// Submits random orders, and cancels each that is still open a hundred orders later.
fn trade(exchange: &Exchange, seed: u64, orders: &AtomicU64, is_closing: &AtomicBool) {
    let mut random = fastrand::Rng::with_seed(seed);
    let mut recent = std::collections::VecDeque::new();
    while !is_closing.load(Relaxed) || orders.load(Relaxed) < LEAST_ORDERS {
        let (side, prices) =
            if random.bool() { (Side::Buy, 90..103) } else { (Side::Sell, 98..111) };
        let order = Order {
            number: orders.fetch_add(1, Relaxed),
            account: random.u32(..ACCOUNTS),
            side,
            price: random.i64(prices),
            quantity: random.i64(1..40),
        };
        if exchange.submit(order).is_ok() {
            recent.push_back(order);
        }
        if recent.len() > 100 {
            recent.pop_front().inspect(|stale| exchange.cancel(stale));
        }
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
    let accounts = (0..ACCOUNTS).map(|account| (account, OPENING)).collect();
    let exchange = &Exchange { accounts, ..Exchange::default() };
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
