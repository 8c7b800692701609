//! Orders, and the traders who send them. Nothing here knows about transactions.

use std::collections::VecDeque;

pub const ACCOUNTS: u32 = 200;
pub const OPENING: Holdings = Holdings { cash: 20_000, shares: 200 };
/// What all the accounts and open orders add up to.
pub const TOTAL: Holdings =
    Holdings { cash: ACCOUNTS as i64 * OPENING.cash, shares: ACCOUNTS as i64 * OPENING.shares };

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Holdings {
    pub cash: i64,
    pub shares: i64,
}

impl Holdings {
    pub fn plus(self, other: Self) -> Self {
        Self { cash: self.cash + other.cash, shares: self.shares + other.shares }
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Side {
    Buy,
    Sell,
}

#[derive(Clone, Copy)]
pub struct Order {
    /// Earlier orders have lower numbers.
    pub number: u64,
    pub account: u32,
    pub side: Side,
    pub price: i64,
    pub quantity: i64,
}

impl Order {
    /// The best price comes first on either side, and then the earliest order.
    pub fn rank(&self) -> (i64, u64) {
        (if self.side == Side::Buy { -self.price } else { self.price }, self.number)
    }

    /// What the exchange holds for the order while it is open.
    pub fn deposit(&self) -> Holdings {
        match self.side {
            Side::Buy => Holdings { cash: self.price * self.quantity, shares: 0 },
            Side::Sell => Holdings { cash: 0, shares: self.quantity },
        }
    }
}

#[derive(Clone, Copy)]
pub struct Trade {
    pub price: i64,
    pub quantity: i64,
}

pub struct Uncovered;

/// Submits random orders, and cancels each that is still open a hundred orders later.
pub struct Trader {
    random: fastrand::Rng,
    recent: VecDeque<Order>,
}

impl Trader {
    pub fn new(seed: u64) -> Self {
        Self { random: fastrand::Rng::with_seed(seed), recent: VecDeque::new() }
    }

    /// Sends one order.
    pub fn trade(
        &mut self,
        number: u64,
        submit: impl FnOnce(Order) -> Result<(), Uncovered>,
        cancel: impl FnOnce(&Order),
    ) {
        let Self { random, recent } = self;
        let (side, prices) =
            if random.bool() { (Side::Buy, 90..103) } else { (Side::Sell, 98..111) };
        let order = Order {
            number,
            account: random.u32(..ACCOUNTS),
            side,
            price: random.i64(prices),
            quantity: random.i64(1..40),
        };
        if submit(order).is_ok() {
            recent.push_back(order);
        }
        if recent.len() > 100 {
            recent.pop_front().inspect(cancel);
        }
    }
}
