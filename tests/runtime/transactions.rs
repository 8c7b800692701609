//! Commits, errors, panics and nesting, and how each is counted.

use std::cell::Cell;

use stm_runtime::prelude::*;
use support::{alone, on_threads, within_deadline};

use crate::harness::{
    ABORTED, EAGERLY, Ended, LAZILY, Meeting, NOTHING, against, counted, elsewhere, fault, faults,
    or_message,
};
use crate::ledger::{Ledger, Tracked};

#[derive(Debug, PartialEq)]
struct Overdrawn;

#[transaction]
fn transfer(from: &TVar<i64>, to: &TVar<i64>, amount: i64) -> Result<(), Overdrawn> {
    if from.read() < amount {
        return Err(Overdrawn);
    }
    from.modify(|balance| *balance -= amount);
    to.modify(|balance| *balance += amount);
    Ok(())
}

#[transaction]
fn payroll(firm: &TVar<i64>, staff: &[TVar<i64>]) -> Result<(), Overdrawn> {
    staff.iter().try_for_each(|account| transfer(firm, account, 100))
}

#[transaction]
fn total(accounts: &[TVar<i64>]) -> i64 {
    accounts.iter().map(|account| account.read()).sum()
}

/// Takes each cell's write lock from another thread, so it also shows that the locks are free.
fn balances<const N: usize>(accounts: &[TVar<i64>; N]) -> [i64; N] {
    elsewhere(|| accounts.each_ref().map(|account| account.modify(|balance| *balance)))
}

#[test]
fn only_the_outermost_transaction_is_counted() {
    within_deadline(|| {
        let accounts = [350, 0, 0].map(TVar::new);
        let [firm, staff @ ..] = &accounts;
        assert_eq!(counted(|| transfer(firm, &staff[0], 10)), (Ok(()), EAGERLY));
        assert_eq!(counted(|| transfer(firm, &staff[0], 999)), (Err(Overdrawn), ABORTED));
        assert_eq!(counted(|| payroll(firm, staff)), (Ok(()), LAZILY));
        assert_eq!(counted(|| payroll(firm, staff)), (Err(Overdrawn), ABORTED));
        assert_eq!(counted(|| atomically(|| payroll(firm, staff))), (Err(Overdrawn), LAZILY));
        assert_eq!(counted(|| balances(&accounts)), ([140, 110, 100], NOTHING));
    });
}

#[test]
fn every_rerun_is_counted_as_a_restart() {
    within_deadline(|| {
        let (count, meeting) = (TVar::new(0), Meeting::default());
        let restarts = on_threads(2, |side| {
            let attempts = Cell::new(0);
            let increment = || {
                attempts.update(|attempts| attempts + 1);
                count.modify(|count| *count += 1);
                meeting.attend(side);
            };
            let ((), ended) = counted(|| atomically(increment));
            assert_eq!(ended, Ended { restarts: attempts.get() - 1, ..LAZILY });
            ended.restarts
        });
        assert_ne!(restarts, [0, 0]);
        assert_eq!(count.read(), 2);
    });
}

#[test]
fn one_cell_under_two_names_is_locked_once() {
    within_deadline(|| {
        let account = TVar::new(10);
        assert_eq!(counted(|| transfer(&account, &account.clone(), 3)), (Ok(()), EAGERLY));
        assert_eq!(counted(|| total(&vec![account.clone(); 20])), (200, EAGERLY));
    });
}

#[test]
fn only_an_err_of_try_atomically_aborts() {
    within_deadline(|| {
        let cell = TVar::new(0);
        let write_and_fail = |value| {
            cell.write(value);
            Err::<(), _>(value)
        };
        assert_eq!((atomically(|| write_and_fail(1)), cell.read()), (Err(1), 1));
        assert_eq!((try_atomically(|| write_and_fail(2)), cell.read()), (Err(2), 1));
        assert_eq!((atomically(|| write_and_fail(3).ok()), cell.read()), (None, 3));
    });
}

#[test]
fn a_panic_discards_the_writes_and_goes_on_unwinding() {
    #[transaction(eager)]
    fn divide(dividend: &TVar<i64>, divisor: &TVar<i64>) {
        let by = divisor.replace(1);
        dividend.modify(|value| *value /= by);
    }

    within_deadline(|| {
        let cells = [6, 0].map(TVar::new);
        let eager = || divide(&cells[0], &cells[1]);
        let failure = (Err("attempt to divide by zero".to_owned()), ABORTED);
        assert_eq!(counted(|| or_message(eager)), failure);
        assert_eq!(counted(|| or_message(|| atomically(eager))), failure);
        assert_eq!(balances(&cells), [6, 0]);
    });
}

#[test]
fn an_eager_body_runs_exactly_once_under_contention() {
    #[transaction(eager)]
    fn take_number(next: &TVar<usize>, taken: &mut Vec<usize>) {
        taken.push(next.read());
        next.modify(|next| *next += 1);
    }

    within_deadline(|| {
        let next = TVar::new(0);
        let taken = on_threads(4, |_| {
            let mut taken = Vec::new();
            (0..2_000).for_each(|_| take_number(&next, &mut taken));
            taken
        });
        let mut taken = taken.concat();
        taken.sort_unstable();
        assert!(taken.into_iter().eq(0..8_000));
    });
}

#[test]
fn every_attempt_sees_one_snapshot() {
    within_deadline(|| {
        let accounts = [500; 12].map(TVar::new);
        let any = || &accounts[fastrand::usize(..accounts.len())];
        let shuffle = |thread| match thread {
            0 => drop(transfer(any(), any(), 70)),
            _ => drop(payroll(any(), &accounts[..3])),
        };
        against(2, shuffle, || {
            for _ in 0..1_000 {
                assert_eq!(total(&accounts), 6_000);
                atomically(|| {
                    _ = transfer(any(), any(), 30);
                    assert_eq!(total(&accounts), 6_000);
                });
            }
        });
        assert_eq!(balances(&accounts).iter().sum::<i64>(), 6_000);
    });
}

/// Cells of both kinds, inline and boxed, which always hold the same numbers.
struct Twins {
    inline: Vec<TVar<i64>>,
    boxed: Vec<TVar<Tracked>>,
    ledger: Ledger,
}

impl Twins {
    /// Takes random steps, some in inner transactions, and mirrors those that stand in `model`.
    fn wander(&self, random: &mut fastrand::Rng, model: &mut Vec<i64>, depth: u32) {
        for _ in 0..random.usize(..8) {
            let (at, number) = (random.usize(..model.len()), random.i64(0..1_000));
            match random.u8(..if depth < 4 { 6 } else { 3 }) {
                0 => {
                    self.inline[at].write(number);
                    self.boxed[at].write(self.ledger.track(number));
                    model[at] = number;
                }
                1 | 2 => {
                    self.inline[at].modify(|value| *value += number);
                    self.boxed[at].modify(|value| value.number += number);
                    model[at] += number;
                }
                3 => self.boxed[at].with(|borrowed| {
                    let before = borrowed.get();
                    self.wander(random, model, depth + 1);
                    assert_eq!(borrowed.get(), before);
                }),
                _ => self.transact(random.u64(..), model, depth + 1),
            }
            assert_eq!(self.inline[at].read(), model[at]);
            assert_eq!(self.boxed[at].with(Tracked::get), model[at]);
        }
    }

    fn transact(&self, seed: u64, model: &mut Vec<i64>, depth: u32) {
        let body = || {
            let (mut random, mut draft) = (fastrand::Rng::with_seed(seed), model.clone());
            self.wander(&mut random, &mut draft, depth);
            match random.u8(..4) {
                0 => Err(()),
                1 => fault(),
                _ => Ok(draft),
            }
        };
        let mut outcome = Err(());
        faults(|| outcome = try_atomically(body));
        if let Ok(draft) = outcome {
            *model = draft;
        }
    }
}

#[test]
fn an_inner_err_or_panic_discards_only_the_inner_writes() {
    alone(|| {
        for len in [1, 3, 12] {
            let ledger = Ledger::default();
            let inline = Vec::from_iter((0..len).map(|_| TVar::new(0)));
            let boxed = Vec::from_iter((0..len).map(|_| TVar::new(ledger.track(0))));
            let (twins, mut model) = (Twins { inline, boxed, ledger }, vec![0; len]);
            for seed in 0..300 {
                twins.transact(seed, &mut model, 0);
                assert!(twins.inline.iter().map(TVar::read).eq(model.clone()), "seed {seed}");
                assert!(twins.boxed.iter().map(|cell| cell.read().get()).eq(model.clone()));
                assert_eq!(twins.ledger.live(), len, "seed {seed}");
            }
        }
    });
}

#[test]
fn recursion_goes_deep_even_in_a_debug_build() {
    #[transaction]
    fn count_down(cell: &TVar<u32>) {
        if cell.read() > 0 {
            cell.modify(|left| *left -= 1);
            count_down(cell);
        }
    }

    within_deadline(|| {
        let cell = TVar::new(500);
        count_down(&cell);
        assert_eq!(cell.read(), 0);
    });
}
