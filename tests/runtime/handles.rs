//! Handles that are moved or dropped between an access and the commit.

use std::sync::Barrier;

use parking_lot::Mutex;
use stm_runtime::collections::TArray;
use stm_runtime::prelude::*;
use support::{alone, on_threads};

use crate::harness::{Flag, against, elsewhere, fault, faults, together};
use crate::ledger::{Ledger, Tracked};

#[test]
fn a_write_follows_the_cell_when_its_handle_moves() {
    alone(|| {
        let handles = Mutex::new(vec![TVar::new(0), TVar::new(0)]);
        atomically(|| {
            let mut handles = handles.lock();
            handles[0].write(1);
            handles.swap(0, 1);
            handles.reserve(1_000);
        });
        assert!(handles.lock().iter().map(TVar::read).eq([0, 1]));
    });
}

#[test]
fn a_new_cell_is_not_mistaken_for_one_that_was_dropped() {
    alone(|| {
        atomically(|| {
            for number in 0..100 {
                let cell = TVar::new(number);
                assert_eq!(cell.replace(-1), number);
            }
        });
    });
}

#[test]
fn the_last_handle_can_go_mid_transaction_however_that_ends() {
    let droppers: [fn(TVar<Tracked>); 2] = [drop, |cell| elsewhere(|| drop(cell))];
    let endings: [fn() -> Result<(), ()>; 3] = [|| Ok(()), || Err(()), || fault()];
    alone(move || {
        for (dropper, ending, writes) in itertools::iproduct!(droppers, endings, [false, true]) {
            let ledger = Ledger::default();
            let body = || {
                let cell = TVar::new(ledger.track(1));
                assert_eq!(cell.with(Tracked::get), 1);
                if writes {
                    cell.write(ledger.track(2));
                } else {
                    // A plain read takes no lock, and so does not keep the cell.
                    cell.ensure();
                }
                dropper(cell);
                assert_eq!(ledger.live(), 1 + usize::from(writes));
                ending()
            };
            faults(|| try_atomically(body));
            assert_eq!(ledger.live(), 0);
        }
    });
}

#[test]
fn an_eager_body_can_drop_the_cells_that_it_was_given() {
    #[transaction(eager)]
    fn merge(from: TVar<Tracked>, into: TVar<Tracked>) -> i64 {
        let moved = from.with(Tracked::get);
        drop(from);
        into.modify(|value| value.number += moved);
        let sum = into.with(Tracked::get);
        drop(into);
        sum
    }

    alone(|| {
        let ledger = Ledger::default();
        assert_eq!(merge(TVar::new(ledger.track(1)), TVar::new(ledger.track(2))), 3);
        assert_eq!(ledger.live(), 0);
    });
}

#[test]
fn dropping_the_last_handle_does_not_wait_for_a_transaction() {
    alone(|| {
        let (ledger, accessed, dropped) = (Ledger::default(), Flag::new(), Flag::new());
        let row = Mutex::new(Some(TArray::from_fn(20, |_| ledger.track(0))));
        let update = || {
            row.lock().iter().flatten().step_by(3).for_each(|cell| cell.write(ledger.track(1)));
            accessed.raise();
            dropped.wait();
        };
        let discard = || {
            accessed.wait();
            *row.lock() = None;
            dropped.raise();
        };
        together(|| atomically(update), discard);
        assert_eq!(ledger.live(), 0);
    });
}

#[test]
fn a_cell_goes_with_the_last_of_the_transactions_that_hold_it() {
    alone(|| {
        for _ in 0..100 {
            let (ledger, all_hold_it) = (Ledger::default(), Barrier::new(4));
            let handles = Mutex::new(vec![TVar::new(ledger.track(7)); 4]);
            on_threads(4, |_| {
                atomically(|| {
                    let cell = handles.lock().pop().unwrap();
                    assert_eq!(cell.with(Tracked::get), 7);
                    drop(cell);
                    all_hold_it.wait();
                });
            });
            assert_eq!(ledger.live(), 0);
        }
    });
}

#[test]
fn cells_are_unlinked_and_freed_while_others_use_them() {
    alone(|| {
        let ledger = Ledger::default();
        let fresh = || TVar::new(ledger.track(0));
        let slot = TVar::new(fresh());
        let use_it = |thread| match thread {
            0 => atomically(|| slot.read().modify(|value| value.number = value.get() + 1)),
            _ => assert!(slot.read().read().get() >= 0),
        };
        against(3, use_it, || (0..3_000).for_each(|_| slot.write(fresh())));
        drop(slot);
        assert_eq!(ledger.live(), 0);
    });
}
