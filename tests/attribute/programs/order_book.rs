//! An exchange with one order book.

use std::collections::{HashMap, VecDeque};

use anyhow::{Context, Result, bail, ensure};
use stm_runtime::prelude::*;
use tracing::{debug, info, instrument};

use super::{Census, run};

const LEVELS: usize = 100;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct TraderId(u32);

#[derive(Clone, Copy, Debug, PartialEq)]
enum Side {
    Buy,
    Sell,
}

#[derive(Clone, Debug, PartialEq)]
struct Order {
    id: u64,
    trader: TraderId,
    side: Side,
    price: u32,
    quantity: i64,
}

impl Order {
    fn total(&self) -> i64 {
        i64::from(self.price) * self.quantity
    }
}

#[derive(Default)]
struct Trader {
    cash: TVar<i64>,
    shares: TVar<i64>,
}

struct Exchange {
    traders: HashMap<TraderId, Trader>,
    bids: Vec<TVar<VecDeque<Order>>>,
    asks: Vec<TVar<VecDeque<Order>>>,
    volume: [TVar<i64>; 2],
    last_id: TVar<u64>,
    fees: TVar<i64>,
    halted: TVar<bool>,
}

fn fee(amount: i64) -> i64 {
    amount / 100
}

impl Exchange {
    #[transaction]
    fn next_id(&self) -> u64 {
        self.last_id.modify(|id| {
            *id += 1;
            *id
        })
    }

    #[transaction]
    fn deposit(&self, trader: TraderId, amount: i64) -> Result<()> {
        ensure!(amount > 0, "a deposit must be positive, not {amount}");
        let account = self.traders.get(&trader).context("unknown trader")?;
        account.cash.modify(|cash| *cash += amount);
        Ok(())
    }

    #[instrument(skip(self), err)]
    #[transaction]
    fn withdraw(&self, trader: TraderId, amount: i64) -> Result<i64> {
        let Some(account) = self.traders.get(&trader) else { bail!("unknown trader {trader:?}") };
        account.cash.modify(|cash| *cash -= amount + fee(amount));
        self.fees.modify(|fees| *fees += fee(amount));
        if account.cash.read() < 0 {
            bail!("insufficient funds");
        }
        Ok(account.cash.read())
    }

    #[transaction]
    fn issue_shares(&self, traders: &[TraderId], each: i64) {
        for trader in traders {
            self.traders[trader].shares.modify(|shares| *shares += each);
        }
    }

    #[transaction]
    fn place(&self, order: Order) -> Result<()> {
        ensure!(!self.halted.read(), "trading is halted");
        let levels = match order.side {
            Side::Buy => &self.bids,
            Side::Sell => &self.asks,
        };
        let level = levels.get(order.price as usize).context("price out of range")?;
        debug!(id = order.id, total = order.total(), "placing");
        level.modify(|queue| queue.push_back(order));
        Ok(())
    }

    #[transaction]
    fn cancel(&self, side: Side, price: u32, id: u64) -> Option<Order> {
        let levels = if side == Side::Buy { &self.bids } else { &self.asks };
        levels[price as usize].modify(|queue| {
            let position = queue.iter().position(|order| order.id == id)?;
            queue.remove(position)
        })
    }

    #[transaction]
    fn can_afford(&self, order: Order) -> bool {
        self.traders[&order.trader].cash.read() >= order.total() + fee(order.total())
    }

    #[instrument(skip_all)]
    #[transaction]
    fn settle(&self, buy: &Order, sell: &Order) -> Result<()> {
        let (buyer, seller) = (&self.traders[&buy.trader], &self.traders[&sell.trader]);
        buyer.cash.modify(|cash| *cash -= sell.total());
        seller.cash.modify(|cash| *cash += sell.total() - fee(sell.total()));
        buyer.shares.modify(|shares| *shares += sell.quantity);
        seller.shares.modify(|shares| *shares -= sell.quantity);
        self.fees.modify(|fees| *fees += fee(sell.total()));
        ensure!(buyer.cash.read() >= 0 && seller.shares.read() >= 0, "uncovered trade");
        info!("settled {} shares", sell.quantity);
        Ok(())
    }

    #[transaction]
    fn match_level(&self, price: usize) -> Result<bool> {
        let Some(buy) = self.bids[price].modify(VecDeque::pop_front) else { return Ok(false) };
        let sell = self.asks[price].modify(VecDeque::pop_front).context("nobody sells")?;
        self.settle(&buy, &sell)?;
        Ok(true)
    }

    #[transaction]
    fn record_volume(&self, order: &Order) {
        self.volume[order.side as usize].modify(|volume| *volume += order.total());
    }

    #[transaction]
    fn best_ask(&self) -> Option<usize> {
        self.asks.iter().position(|level| level.with(|queue| !queue.is_empty()))
    }

    #[transaction]
    fn depth(&self, price: u32) -> i64 {
        let quantity = |queue: &VecDeque<Order>| queue.iter().map(|order| order.quantity).sum();
        self.bids.get(price as usize).map_or(0, |level| level.with(quantity))
    }

    #[transaction]
    fn total_cash(&self) -> i64 {
        self.traders.values().map(|trader| trader.cash.read()).sum::<i64>() + self.fees.read()
    }

    #[transaction]
    fn halt(&self, reason: &str) {
        if !self.halted.replace(true) {
            tracing::warn!(%reason, "halting");
            self.bids.iter().chain(&self.asks).for_each(|level| level.modify(VecDeque::clear));
        }
    }
}

pub fn trade(census: &mut Census) {
    let (ada, bo) = (TraderId(1), TraderId(2));
    let levels = || (0..LEVELS).map(|_| TVar::default()).collect();
    let exchange = Exchange {
        traders: [ada, bo].map(|id| (id, Trader::default())).into(),
        bids: levels(),
        asks: levels(),
        volume: Default::default(),
        last_id: TVar::default(),
        fees: TVar::default(),
        halted: TVar::default(),
    };
    run!(census, exchange.deposit(ada, 1000)).unwrap();
    assert!(run!(census, exchange.deposit(TraderId(3), 1)).is_err());
    assert_eq!(run!(census, exchange.withdraw(ada, 100)).unwrap(), 899);
    assert!(run!(census, exchange.withdraw(ada, 899)).is_err());
    run!(census, exchange.issue_shares(&[ada, bo], 10));

    let id = run!(census, exchange.next_id());
    let buy = Order { id, trader: ada, side: Side::Buy, price: 50, quantity: 4 };
    let sell = Order { id: 2, trader: bo, side: Side::Sell, ..buy };
    let spare = Order { id: 3, ..buy };
    assert!(run!(census, exchange.can_afford(buy.clone())));
    for order in [&buy, &sell, &spare] {
        run!(census, exchange.place(order.clone())).unwrap();
    }
    assert_eq!(run!(census, exchange.depth(50)), 8);
    assert_eq!(run!(census, exchange.best_ask()), Some(50));
    assert_eq!(run!(census, exchange.cancel(Side::Buy, 50, 3)), Some(spare));
    assert!(run!(census, exchange.match_level(50)).unwrap());
    run!(census, exchange.settle(&buy, &sell)).unwrap();
    assert!(run!(census, exchange.settle(&buy, &sell)).is_err());
    run!(census, exchange.record_volume(&sell));
    assert_eq!((run!(census, exchange.total_cash()), exchange.volume[1].read()), (900, 200));
    run!(census, exchange.halt("closing"));
    assert!(run!(census, exchange.place(buy)).is_err());
}
