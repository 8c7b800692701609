//! A guess that proves wrong changes no result, repeats no effect, and costs at most one attempt.
//! Nor does a guess keep a body from compiling.

use std::cell::Cell;
use std::collections::HashMap;
use std::ops::{Add, Index};
use std::sync::{Arc, LazyLock, OnceLock};

use stm_runtime::collections::TMap;
use stm_runtime::prelude::*;

use crate::observe::{cells, counted, eagerly, lazily, values};

#[test]
fn a_call_that_writes_after_all() {
    static CHARGED: LazyLock<TVar<i64>> = LazyLock::new(TVar::default);
    fn fee(amount: i64) -> i64 {
        CHARGED.modify(|charged| *charged += amount);
        amount
    }
    #[transaction]
    fn pay(cash: &TVar<i64>, amount: i64) -> Result<(), ()> {
        cash.write(cash.read() - fee(amount));
        if cash.read() < 0 { Err(()) } else { Ok(()) }
    }
    let cash = TVar::new(10);
    let (result, [eager, lazy, restarts, _]) = counted(|| pay(&cash, 3));
    assert_eq!((result, eager, lazy, restarts), (Ok(()), 0, 1, 0));
    assert_eq!((lazily(|| pay(&cash, 3)), pay(&cash, 5)), (Ok(()), Err(())));
    assert_eq!((cash.read(), CHARGED.read()), (4, 6));
}

#[test]
fn a_call_or_a_macro_that_only_reads_costs_nothing() {
    struct Till {
        cash: TVar<i64>,
        rate: TVar<i64>,
        bonus: TVar<i64>,
    }
    macro_rules! twice {
        ($value:expr) => {
            2 * $value
        };
    }
    impl Till {
        fn tax(&self) -> i64 {
            self.rate.read()
        }

        #[transaction]
        fn sell(&self) {
            self.cash.write(self.tax() + twice!(self.bonus.read()));
        }
    }
    let [cash, rate, bonus] = cells([0, 1, 2]);
    let till = Till { cash, rate, bonus };
    (0..2).for_each(|_| eagerly(|| till.sell()));
    assert_eq!(till.cash.read(), 5);
}

#[test]
fn an_operator_and_a_get_of_the_users_run_once() {
    #[derive(Clone, Copy)]
    struct Step<'a>(&'a Cell<u32>);
    impl Add<usize> for Step<'_> {
        type Output = usize;
        fn add(self, offset: usize) -> usize {
            self.0.update(|calls| calls + 1);
            offset
        }
    }
    struct Shelf<'a>(&'a Cell<u32>, (TVar<i64>,));
    impl Shelf<'_> {
        fn get(&self, _: String) -> Result<&(TVar<i64>,), ()> {
            self.0.update(|calls| calls + 1);
            Ok(&self.1)
        }

        fn len(&self) -> u8 {
            self.0.update(|calls| calls + 1);
            1
        }
    }
    impl Index<u8> for Shelf<'_> {
        type Output = TVar<i64>;
        fn index(&self, _: u8) -> &TVar<i64> {
            &self.1.0
        }
    }
    #[transaction]
    fn stepped(row: &[TVar<i64>], step: Step) {
        row[step + 1].write(7);
    }
    #[transaction]
    fn fetched(shelf: &Shelf, name: String) -> Result<(), ()> {
        shelf.get(name)?.0.write(8);
        Ok(())
    }
    #[transaction]
    fn measured(shelf: &Shelf) -> i64 {
        (0..shelf.len()).map(|i| shelf[i].read()).sum()
    }
    let (calls, row) = (Cell::new(0), cells([0, 0]));
    let shelf = Shelf(&calls, (row[0].clone(),));
    lazily(|| stepped(&row, Step(&calls)));
    assert_eq!(lazily(|| fetched(&shelf, "top".into())), Ok(()));
    assert_eq!((lazily(|| measured(&shelf)), values(&row), calls.get()), (8, vec![8, 7], 3));
}

#[test]
fn a_transactional_map_of_cells_is_no_standard_one() {
    struct Bank {
        accounts: TMap<u8, Arc<(TVar<i64>,)>>,
    }
    #[transaction]
    fn credit(bank: &Bank, id: u8) -> Option<i64> {
        Some(bank.accounts.get(&id)?.0.replace(1))
    }
    let bank = Bank { accounts: TMap::from_iter([(1, Arc::new((TVar::new(5),)))]) };
    assert_eq!([1, 1, 2].map(|id| lazily(|| credit(&bank, id))), [Some(5), Some(1), None]);
}

#[test]
fn a_static_on_a_branch_not_taken_is_left_alone() {
    static SEED: OnceLock<i64> = OnceLock::new();
    static TOTAL: LazyLock<TVar<i64>> = LazyLock::new(|| TVar::new(*SEED.get().unwrap()));
    #[transaction]
    fn add(cell: &TVar<i64>, is_seeded: bool) {
        if is_seeded {
            TOTAL.modify(|total| *total += cell.read().signum());
        }
    }
    let cell = TVar::new(4);
    lazily(|| add(&cell, false));
    SEED.set(10).unwrap();
    lazily(|| add(&cell, true));
    eagerly(|| add(&cell, true));
    assert_eq!(TOTAL.read(), 12);
}

#[test]
fn a_macro_may_drop_its_arguments_or_define_names() {
    macro_rules! debug {
        ($($anything:tt)*) => {};
    }
    macro_rules! unwrap {
        ($name:ident) => {
            let Some($name) = $name else { return };
        };
    }
    macro_rules! counter {
        () => {
            static CALLS: LazyLock<TVar<i64>> = LazyLock::new(TVar::default);
        };
    }
    #[transaction]
    fn dropped(pair: &(TVar<i64>,)) {
        debug!(pair.missing.read());
        pair.0.write(1);
    }
    #[transaction]
    fn rebound(pair: Option<&(TVar<i64>,)>) {
        unwrap!(pair);
        pair.0.modify(|value| *value += 1);
    }
    #[transaction]
    fn defined(pair: &(TVar<i64>,)) -> i64 {
        counter!();
        CALLS.replace(pair.0.read()) + CALLS.read()
    }
    let pair = (TVar::new(0),);
    eagerly(|| dropped(&pair));
    lazily(|| rebound(Some(&pair)));
    assert_eq!(lazily(|| defined(&pair)), 2);
}

#[test]
fn an_argument_that_is_not_clone_can_still_be_taken_apart() {
    struct Request {
        account: TVar<i64>,
        amount: i64,
    }
    struct Memo {
        at: usize,
        name: Box<str>,
        text: String,
    }
    fn fee(amount: i64) -> i64 {
        amount / 10
    }
    #[transaction]
    fn pay(request: Request) {
        let Request { account, amount } = request;
        account.write(fee(amount));
    }
    #[transaction]
    fn file(row: &[TVar<String>], memo: Memo) {
        row[memo.at + 1].write(memo.text);
    }
    #[transaction]
    fn look_up(map: &HashMap<Box<str>, TVar<i64>>, memo: Memo) -> (i64, Box<str>) {
        (map[&memo.name].read(), memo.name)
    }
    let (account, row) = (TVar::new(0), [TVar::default(), TVar::default()]);
    let memo = || Memo { at: 0, name: "ada".into(), text: "paid".into() };
    lazily(|| pay(Request { account: account.clone(), amount: 50 }));
    eagerly(|| file(&row, memo()));
    let map = HashMap::from([("ada".into(), account)]);
    assert_eq!((lazily(|| look_up(&map, memo())).0, &*row[1].read()), (5, "paid"));
}

#[test]
fn a_get_of_the_users_may_borrow_its_key_or_change_its_receiver() {
    #[derive(Clone)]
    struct Recent(Vec<TVar<i64>>);
    impl Recent {
        fn get(&mut self, at: usize) -> Option<&TVar<i64>> {
            self.0.swap(0, at);
            self.0.first()
        }
    }
    struct Tied(Vec<TVar<i64>>);
    impl Tied {
        fn get<'a>(&'a self, at: &'a usize) -> Option<&'a TVar<i64>> {
            self.0.get(*at)
        }
    }
    #[transaction]
    fn changing(mut recent: Recent) -> Option<i64> {
        Some(recent.get(1)?.read())
    }
    #[transaction]
    fn borrowing(tied: &Tied, at: usize) -> Option<i64> {
        Some(tied.get(&(at + 1))?.read())
    }
    let row = cells([1, 2]).to_vec();
    assert_eq!(lazily(|| changing(Recent(row.clone()))), Some(2));
    assert_eq!(lazily(|| borrowing(&Tied(row), 0)), Some(2));
}
