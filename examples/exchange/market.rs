//! The exchange's state, and the transactions on it.

use std::ops::ControlFlow::{self, Break, Continue};

use stm_runtime::collections::{TCounter, TMap, TOrdMap, TVec};
use stm_runtime::prelude::*;

use super::orders::{ACCOUNTS, Holdings, OPENING, Order, Side, TOTAL, Trade, Uncovered};

const DEPTH: usize = 3;

type Book = TOrdMap<(i64, u64), Order>;
/// Prices, each with the quantity on offer.
pub type Levels = Vec<(i64, i64)>;

pub struct Exchange {
    accounts: TMap<u32, Holdings>,
    bids: Book,
    asks: Book,
    pub tape: TVec<Trade>,
    pub volume: TCounter,
}

impl Exchange {
    pub fn open() -> Self {
        Self {
            accounts: (0..ACCOUNTS).map(|account| (account, OPENING)).collect(),
            bids: Book::new(),
            asks: Book::new(),
            tape: TVec::new(),
            volume: TCounter::new(0),
        }
    }

    /// The book that an order of this side rests in, and the one that it trades with.
    fn books(&self, side: Side) -> (&Book, &Book) {
        if side == Side::Buy { (&self.bids, &self.asks) } else { (&self.asks, &self.bids) }
    }

    /// Trades as much as it can, and leaves the rest in the book.
    ///
    /// Without `serializable`, a bid and an ask that arrive together could each find no match and
    /// rest in different books, with the bid above the ask.
    #[transaction(serializable)]
    pub fn submit(&self, order: Order) -> Result<(), Uncovered> {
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
    pub fn cancel(&self, order: &Order) {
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
    pub fn depth(&self) -> [Levels; 2] {
        [&self.bids, &self.asks].map(|book| book.fold_while(Vec::new(), add_to_levels))
    }

    #[transaction]
    pub fn audit(&self) {
        let held = self.accounts.fold(Holdings::default(), |sum, _, held| sum.plus(*held));
        let add_deposits =
            |sum, book: &Book| book.fold(sum, |sum: Holdings, _, order| sum.plus(order.deposit()));
        let total = [&self.bids, &self.asks].into_iter().fold(held, add_deposits);
        assert_eq!(total, TOTAL);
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
