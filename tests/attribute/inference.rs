//! Each kind of body that is inferred to be eager, and each that must be lazy.

use std::collections::{BTreeMap, HashMap, VecDeque};
use std::ops::{Deref, Index, Range};
use std::sync::atomic::AtomicU64;
use std::sync::{Arc, LazyLock, RwLock};

use stm_runtime::collections::{TArray, TQueue};
use stm_runtime::prelude::*;

use crate::observe::{aborted, cells, eagerly, lazily, values};

struct Account {
    balance: TVar<i64>,
    limits: (TVar<i64>, TVar<i64>),
}

impl Account {
    fn new(balance: i64) -> Self {
        Self { balance: TVar::new(balance), limits: cells([1, 2]).into() }
    }

    #[transaction]
    fn available(&self) -> i64 {
        self.balance.read() + self.limits.1.with(|limit| *limit)
    }
}

#[transaction]
fn transfer(from: &TVar<i64>, to: &TVar<i64>, amount: i64) -> Result<(), i64> {
    if from.read() < amount {
        return Err(from.read());
    }
    from.modify(|balance| *balance -= amount);
    to.modify(|balance| *balance += amount);
    Ok(())
}

#[test]
fn parameters_self_and_fields_are_eager() {
    let [a, b] = &cells([10, 0]);
    assert_eq!(eagerly(|| transfer(a, b, 3)), Ok(()));
    assert_eq!(aborted(|| transfer(a, b, 8)), Err(7));
    assert_eq!((a.read(), b.read()), (7, 3));
    let account = Account::new(5);
    assert_eq!(eagerly(|| account.available()), 7);
}

#[test]
fn aliased_arguments_are_one_cell() {
    let a = TVar::new(10);
    assert_eq!(eagerly(|| transfer(&a, &a, 3)), Ok(()));
    assert_eq!(eagerly(|| transfer(&a, &a.clone(), 3)), Ok(()));
    assert_eq!(a.read(), 10);
}

#[test]
fn derefs_are_eager() {
    struct Named(TVar<i64>);
    impl Deref for Named {
        type Target = TVar<i64>;
        fn deref(&self) -> &TVar<i64> {
            &self.0
        }
    }
    #[transaction]
    fn sum(
        a: &&TVar<i64>,
        b: &Arc<Named>,
        c: Arc<Account>,
        d: impl Deref<Target = TVar<i64>>,
    ) -> i64 {
        (**a).read() + b.read() + c.balance.read() + d.read()
    }
    let [a, b, d] = cells([1, 2, 8]);
    let (b, c) = (Arc::new(Named(b)), Arc::new(Account::new(4)));
    assert_eq!(eagerly(|| sum(&&a, &b, c, &d)), 15);
}

#[test]
fn statics_and_atomics_are_eager() {
    static BANK: LazyLock<Account> = LazyLock::new(|| Account::new(1));
    #[transaction]
    fn bump(shared: &Arc<AtomicU64>, fixed: &'static AtomicU64) -> u64 {
        static CALLS: AtomicU64 = AtomicU64::new(0);
        BANK.balance.modify(|balance| *balance += 1);
        CALLS.write(CALLS.read() + 1);
        shared.replace(5) + fixed.read() + CALLS.read()
    }
    static FIXED: AtomicU64 = AtomicU64::new(10);
    let shared = Arc::new(AtomicU64::new(100));
    assert_eq!(eagerly(|| bump(&shared, &FIXED)), 111);
    assert_eq!((BANK.balance.read(), shared.read()), (2, 5));
}

#[test]
fn a_lazy_static_is_initialised_outside_the_attempt() {
    static SEED: LazyLock<TVar<i64>> = LazyLock::new(|| {
        let cell = TVar::new(0);
        cell.write(7);
        cell
    });
    #[transaction]
    fn refuse() -> Result<(), i64> {
        Err(SEED.read())
    }
    assert_eq!((refuse(), SEED.read()), (Err(7), 7));
}

#[test]
fn constant_and_unchanged_indices_are_eager() {
    const LAST: usize = 2;
    #[transaction]
    fn gather(row: &[TVar<i64>], grid: &VecDeque<Vec<Account>>, array: &TArray<i64>, i: usize) {
        array[i]
            .write(row[0].read() + row[LAST].read() + row[i].read() + grid[0][i].balance.read());
    }
    let grid = VecDeque::from([vec![Account::new(0), Account::new(8)]]);
    let (row, array) = (cells([1, 2, 4]), TArray::from_fn(2, |_| 0));
    eagerly(|| gather(&row, &grid, &array, 1));
    assert_eq!(array.to_vec(), [0, 15]);
}

#[test]
fn a_cast_index_is_eager() {
    #[transaction]
    fn get(row: &[TVar<i64>], id: i8) -> Option<i64> {
        (id >= 0).then(|| row[id as usize].read())
    }
    let row = cells([1, 2]);
    assert_eq!([1, -1].map(|id| eagerly(|| get(&row, id))), [Some(2), None]);
}

#[test]
fn an_index_behind_a_bounds_check_stays_safe() {
    #[transaction]
    fn get(rows: &[Vec<TVar<i64>>], i: usize, j: usize) -> Option<i64> {
        if i < rows.len() && j < rows[i].len() { Some(rows[i][j].read()) } else { None }
    }
    let rows = [cells([3]).to_vec()];
    for (i, j, expected) in [(0, 0, Some(3)), (0, 1, None), (usize::MAX, 0, None)] {
        assert_eq!(eagerly(|| get(&rows, i, j)), expected);
    }
}

#[test]
fn a_let_names_a_cell_and_shadowing_is_respected() {
    #[transaction]
    fn shuffle(a: &TVar<i64>, b: &TVar<i64>, account: &Account) {
        let (a, b) = (b, a);
        {
            let a = &account.balance;
            a.write(1);
        }
        a.write(2);
        let Account { limits: (low, _), .. } = account;
        let handle = low.clone();
        handle.write(b.read());
    }
    let ([a, b], account) = (&cells([9, 0]), Account::new(0));
    eagerly(|| shuffle(a, b, &account));
    assert_eq!([b, &account.balance, &account.limits.0].map(TVar::read), [2, 1, 9]);
}

#[test]
fn branches_and_loops_are_eager() {
    #[transaction]
    fn drain(a: &TVar<i64>, b: &TVar<i64>, c: &TVar<i64>, pick: u8) {
        while a.read() > 0 {
            a.modify(|left| *left -= 1);
            let target = if pick == 0 { b } else { c };
            target.modify(|total| *total += 1);
        }
        match pick {
            0 => c.write(-1),
            _ => b.write(-1),
        }
    }
    for (pick, expected) in [(0, [0, 3, -1]), (1, [0, -1, 3])] {
        let all @ [a, b, c] = &cells([3, 0, 0]);
        eagerly(|| drain(a, b, c, pick));
        assert_eq!(values(all), expected);
    }
}

#[test]
fn whole_sequences_are_eager() {
    #[transaction]
    fn total(
        slice: &[TVar<i64>],
        borrowed: &[&TVar<i64>],
        owned: Vec<Account>,
        array: &TArray<i64>,
    ) -> i64 {
        let mut sum = slice.iter().map(|cell| cell.read()).sum::<i64>();
        for cell in borrowed {
            sum += cell.read();
        }
        for (position, account) in owned.iter().enumerate() {
            sum += account.balance.replace(position as i64);
        }
        for cell in array {
            sum += cell.read();
        }
        sum
    }
    #[transaction]
    fn scatter(from: [TVar<i64>; 2], to: &[TVar<i64>], offsets: &[TVar<i64>], picked: &[usize]) {
        for (source, target) in from.into_iter().zip(to) {
            target.write(source.read());
        }
        for i in 0..to.len() {
            to[i].modify(|value| *value += offsets[i].read());
        }
        for &i in picked {
            to[i].modify(|value| *value *= 10);
        }
    }
    let (row, array) = (cells([1, 2]), TArray::from_fn(2, |_| 8));
    let accounts = vec![Account::new(4)];
    assert_eq!(eagerly(|| total(&row, &[&row[0]], accounts, &array)), 24);
    let offsets = cells([0, 1]);
    eagerly(|| scatter(cells([5, 6]), &row, &offsets, &[1]));
    assert_eq!(values(&row), [5, 70]);
}

#[test]
fn constructors_operators_and_standard_calls_are_eager() {
    #[transaction]
    fn describe(count: &TVar<i64>, log: &TVar<Vec<String>>) -> Option<Arc<String>> {
        assert!(count.read() >= 0, "{} is negative", count.read());
        let next = i64::max(count.read().checked_add(1)?, -3).abs();
        let small = matches!(count.read(), 0..10 if next > 0);
        log.modify(|lines| lines.push(format!("{} {small}", count.read())));
        Some(Arc::new(log.with(|lines| lines.join(",")) + &next.to_string()))
    }
    let (count, log) = (TVar::new(1), TVar::default());
    assert_eq!(*eagerly(|| describe(&count, &log)).unwrap(), "1 true2");
}

#[test]
fn a_cell_or_an_index_from_a_read_is_lazy() {
    #[transaction]
    fn follow(link: &TVar<TVar<i64>>) -> i64 {
        let link = link.read();
        link.read()
    }
    #[transaction]
    fn pick(row: &[TVar<i64>], cursor: &TVar<usize>) -> i64 {
        row[cursor.read()].read()
    }
    #[transaction]
    fn next(row: &[TVar<i64>], mut i: usize) -> i64 {
        i += 1;
        row[i].read()
    }
    let (link, row, cursor) = (TVar::new(TVar::new(4)), cells([5, 6]), TVar::new(1));
    assert_eq!(lazily(|| follow(&link)), 4);
    assert_eq!(lazily(|| pick(&row, &cursor)), 6);
    assert_eq!(lazily(|| next(&row, 0)), 6);
}

#[test]
fn a_call_is_lazy_only_if_it_is_given_the_cells() {
    fn double(value: i64) -> i64 {
        value * 2
    }
    macro_rules! peek {
        ($cell:expr) => {
            $cell.read()
        };
    }
    #[transaction]
    fn function(cell: &TVar<i64>) -> i64 {
        double(cell.read())
    }
    #[transaction]
    fn passed(cell: &TVar<Option<i64>>) -> Option<i64> {
        cell.read().map(double)
    }
    #[transaction]
    fn method(account: &Account) -> i64 {
        account.available()
    }
    #[transaction]
    fn collection(queue: &TQueue<i64>) -> usize {
        queue.len()
    }
    #[transaction]
    fn invoked(cell: &TVar<i64>) -> i64 {
        peek!(cell)
    }
    let (account, maybe, queue) = (Account::new(3), TVar::new(Some(1)), TQueue::new());
    assert_eq!(eagerly(|| function(&account.balance)), 6);
    assert_eq!(eagerly(|| passed(&maybe)), Some(2));
    assert_eq!(lazily(|| method(&account)), 5);
    assert_eq!(lazily(|| collection(&queue)), 0);
    assert_eq!(lazily(|| invoked(&account.balance)), 3);
}

#[test]
fn a_loop_over_cells_that_can_stop_early_is_lazy() {
    #[transaction]
    fn first_positive(row: &[TVar<i64>]) -> Option<i64> {
        for cell in row {
            if cell.read() > 0 {
                return Some(cell.read());
            }
        }
        None
    }
    #[transaction]
    fn any_positive(row: &[TVar<i64>]) -> bool {
        row.iter().map(|cell| cell.read()).any(|value| value > 0)
    }
    let row = cells([0, 2, 3]);
    assert_eq!(lazily(|| first_positive(&row)), Some(2));
    assert!(lazily(|| any_positive(&row)));
}

#[test]
fn an_error_that_can_follow_a_write_is_eager() {
    #[transaction]
    fn take(stock: &TVar<i64>, amount: i64) -> Result<u8, std::num::TryFromIntError> {
        stock.modify(|left| *left -= amount);
        let left = u8::try_from(stock.read())?;
        Ok(left)
    }
    let stock = TVar::new(5);
    assert_eq!(eagerly(|| take(&stock, 2)), Ok(3));
    assert!(aborted(|| take(&stock, 4)).is_err());
    assert_eq!(stock.read(), 3);
}

#[test]
fn an_access_method_on_something_else_is_lazy() {
    struct Sensor(TVar<i64>);
    impl Sensor {
        fn read(&self) -> i64 {
            self.0.read() + 1
        }
    }
    #[transaction]
    fn sample(sensor: &Sensor, scale: &RwLock<i64>, out: &TVar<i64>) {
        out.write(sensor.read() * *scale.read().unwrap());
    }
    let (sensor, out) = (Sensor(TVar::new(2)), TVar::new(0));
    lazily(|| sample(&sensor, &RwLock::new(10), &out));
    assert_eq!(out.read(), 30);
}

#[test]
fn an_unknown_container_is_lazy_and_the_prelude_leaves_it_alone() {
    /// Counts from one, so that index 0 is within `len` and yet panics.
    struct Pews(Vec<Account>);
    impl Deref for Pews {
        type Target = Vec<Account>;
        fn deref(&self) -> &Vec<Account> {
            &self.0
        }
    }
    impl Index<usize> for Pews {
        type Output = Account;
        fn index(&self, number: usize) -> &Account {
            &self.0[number - 1]
        }
    }
    #[transaction]
    fn pew(pews: &Pews, number: usize) -> i64 {
        if number == 0 { 0 } else { pews[number].balance.read() }
    }
    #[transaction]
    fn named(accounts: &HashMap<&str, Account>, name: &str) -> i64 {
        if accounts.contains_key(name) { accounts[name].balance.read() } else { 0 }
    }
    #[transaction]
    fn total(
        accounts: &BTreeMap<i64, Account>,
        more: impl Iterator<Item = TVar<i64>> + Clone,
    ) -> i64 {
        let mut sum =
            accounts.iter().map(|(weight, account)| weight * account.balance.read()).sum();
        for cell in more {
            sum += cell.read();
        }
        sum
    }
    #[transaction]
    fn part(row: &[TVar<i64>], range: Range<usize>) -> i64 {
        row[range].iter().map(TVar::read).sum()
    }
    let row = cells([1, 2, 4]);
    assert_eq!(lazily(|| part(&row, 1..3)), 6);
    let pews = Pews(vec![Account::new(4)]);
    assert_eq!([0, 1].map(|number| lazily(|| pew(&pews, number))), [0, 4]);
    let accounts = HashMap::from([("ada", Account::new(5))]);
    assert_eq!(["ada", "bo"].map(|name| eagerly(|| named(&accounts, name))), [5, 0]);
    let (accounts, more) = (BTreeMap::from([(1, Account::new(6))]), cells([1, 2]));
    assert_eq!(lazily(|| total(&accounts, more.into_iter())), 9);
}
