//! The `exchange` example, beside the same exchange on std's collections under one lock.

#[path = "../../examples/exchange/market.rs"]
#[expect(dead_code, reason = "only the example reports the depth")]
mod market;
#[path = "../../examples/exchange/orders.rs"]
mod orders;

use std::collections::{BTreeMap, HashMap};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use parking_lot::{Mutex, RwLock};

use self::market::Exchange;
use self::orders::{ACCOUNTS, Holdings, OPENING, Order, Side, TOTAL, Trade, Trader, Uncovered};
use crate::beside::Load;
use crate::harness::{Limit, Table, race};
use crate::memory::Lock;
use crate::{MUTEX, RW_LOCK, SERIALIZABLE};

type Book = BTreeMap<(i64, u64), Order>;

#[derive(Default)]
struct PlainExchange {
    accounts: HashMap<u32, Holdings>,
    bids: Book,
    asks: Book,
    tape: Vec<Trade>,
    volume: i64,
}

fn credit(accounts: &mut HashMap<u32, Holdings>, account: u32, amount: Holdings) {
    let held = accounts.entry(account).or_default();
    *held = held.plus(amount);
}

impl PlainExchange {
    fn submit(&mut self, mut order: Order) -> Result<(), Uncovered> {
        let Self { accounts, bids, asks, tape, volume } = self;
        let (own, opposite) = if order.side == Side::Buy { (bids, asks) } else { (asks, bids) };
        let (held, deposit) = (accounts.entry(order.account).or_default(), order.deposit());
        if held.cash < deposit.cash || held.shares < deposit.shares {
            return Err(Uncovered);
        }
        *held = held.plus(Holdings { cash: -deposit.cash, shares: -deposit.shares });
        while order.quantity > 0
            && let Some(mut best) = opposite.first_entry()
        {
            let resting = best.get_mut();
            let (bid, ask) =
                if order.side == Side::Buy { (order, *resting) } else { (*resting, order) };
            if bid.price < ask.price {
                break;
            }
            let (price, quantity) = (resting.price, order.quantity.min(resting.quantity));
            let change = (bid.price - price) * quantity;
            credit(accounts, bid.account, Holdings { cash: change, shares: quantity });
            credit(accounts, ask.account, Holdings { cash: price * quantity, shares: 0 });
            tape.push(Trade { price, quantity });
            *volume += quantity;
            order.quantity -= quantity;
            resting.quantity -= quantity;
            if resting.quantity == 0 {
                best.remove();
            }
        }
        if order.quantity > 0 {
            own.insert(order.rank(), order);
        }
        Ok(())
    }

    fn cancel(&mut self, order: &Order) {
        let book = if order.side == Side::Buy { &mut self.bids } else { &mut self.asks };
        if let Some(open) = book.remove(&order.rank()) {
            credit(&mut self.accounts, open.account, open.deposit());
        }
    }

    fn audit(&self) {
        let deposits = self.bids.values().chain(self.asks.values()).map(Order::deposit);
        let holdings = self.accounts.values().copied().chain(deposits);
        assert_eq!(holdings.fold(Holdings::default(), Holdings::plus), TOTAL);
        assert_eq!(self.tape.iter().map(|trade| trade.quantity).sum::<i64>(), self.volume);
        if let (Some(bid), Some(ask)) = (self.bids.values().next(), self.asks.values().next()) {
            assert!(bid.price < ask.price, "the book is crossed");
        }
    }
}

/// Thousands of orders a second.
fn trade(
    (load, limit): (Load, Limit),
    submit: impl Fn(Order) -> Result<(), Uncovered> + Sync,
    cancel: impl Fn(&Order) + Sync,
    audit: &(dyn Fn() + Sync),
) -> f64 {
    let orders = AtomicU64::new(0);
    1e3 * load.run(audit, &|threads| {
        race(threads, limit, &|runner| {
            let mut trader = Trader::new(runner.index as u64);
            runner.repeat(|_| trader.trade(orders.fetch_add(1, Relaxed), &submit, &cancel))
        })
    })
}

fn in_transactions(load: Load, limit: Limit) -> f64 {
    let exchange = Exchange::open();
    trade((load, limit), |it| exchange.submit(it), |it| exchange.cancel(it), &|| exchange.audit())
}

fn under_lock<L: Lock<PlainExchange>>(load: Load, limit: Limit) -> f64 {
    let accounts = (0..ACCOUNTS).map(|account| (account, OPENING)).collect();
    let lock = L::from(PlainExchange { accounts, ..PlainExchange::default() });
    trade(
        (load, limit),
        |order| lock.exclusive(|exchange| exchange.submit(order)),
        |order| lock.exclusive(|exchange| exchange.cancel(order)),
        &|| lock.audit(PlainExchange::audit),
    )
}

pub fn add_rows(table: &mut Table) {
    for load in Load::ALL {
        table.add(load.row_name("exchange"), move || {
            vec![
                (SERIALIZABLE, Box::new(move |limit| in_transactions(load, limit))),
                (MUTEX, Box::new(move |limit| under_lock::<Mutex<_>>(load, limit))),
                (RW_LOCK, Box::new(move |limit| under_lock::<RwLock<_>>(load, limit))),
            ]
        });
    }
}
