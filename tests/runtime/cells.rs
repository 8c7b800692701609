//! The methods and traits of `TVar`.

use std::sync::LazyLock;

use stm_runtime::prelude::*;
use support::{on_threads, within_deadline};

use crate::harness::{Meeting, counted, elsewhere};
use crate::ledger::{Ledger, Tracked};

fn use_every_method(cell: &TVar<i32>) {
    cell.write(1);
    assert_eq!(cell.read(), 1);
    assert_eq!(cell.with(|value| value + 10), 11);
    assert_eq!(cell.replace(2), 1);
    assert_eq!(cell.modify(|value| std::mem::replace(value, 3)), 2);
    assert_eq!(cell.ensure(), 3);
}

#[test]
fn each_call_outside_a_transaction_is_one_of_its_own() {
    within_deadline(|| {
        let cell = TVar::new(0);
        let ((), ended) = counted(|| use_every_method(&cell));
        assert_eq!((ended.eager + ended.lazy, ended.restarts, ended.aborts), (6, 0, 0));
        assert_eq!(elsewhere(|| cell.read()), 3);
    });
}

#[test]
fn a_transaction_sees_its_own_last_write() {
    within_deadline(|| {
        let cell = TVar::new(0);
        atomically(|| use_every_method(&cell));
        assert_eq!(elsewhere(|| cell.read()), 3);
    });
}

#[test]
fn a_cloned_handle_shares_the_cell() {
    within_deadline(|| {
        let cell = TVar::new(1);
        let alias = cell.clone();
        atomically(|| {
            cell.write(2);
            alias.modify(|value| *value *= 10);
        });
        assert_eq!((cell.read(), alias.read()), (20, 20));
    });
}

#[test]
fn a_handle_has_the_usual_traits() {
    fn shareable<T: Send + Sync + 'static>(value: T) -> T {
        value
    }

    within_deadline(|| {
        assert_eq!(shareable(TVar::<String>::default()).read(), "");
        assert_eq!(format!("{:?}", TVar::from([1, 2])), "TVar([1, 2])");
    });
}

#[test]
fn debug_shows_a_pending_write() {
    within_deadline(|| {
        let cell = TVar::new(1);
        let shown = atomically(|| {
            cell.write(2);
            format!("{cell:?}")
        });
        assert_eq!(shown, "TVar(2)");
    });
}

#[test]
fn lone_updates_of_a_static_are_never_lost() {
    static COUNT: LazyLock<TVar<u64>> = LazyLock::new(TVar::default);

    within_deadline(|| {
        on_threads(4, |_| (0..5_000).for_each(|_| COUNT.modify(|count| *count += 1)));
        assert_eq!(COUNT.read(), 20_000);
    });
}

#[test]
fn lone_replacements_hand_each_value_to_one_thread() {
    within_deadline(|| {
        let cell = TVar::new(Box::new(4_000));
        let swap =
            |thread| Vec::from_iter((0..1_000).map(|n| *cell.replace(Box::new(4 * n + thread))));
        let mut seen = on_threads(4, swap).concat();
        seen.push(*cell.read());
        seen.sort_unstable();
        assert!(seen.into_iter().eq(0..=4_000));
    });
}

#[test]
fn a_cell_can_be_made_inside_a_transaction() {
    within_deadline(|| {
        let holder = TVar::new(None);
        atomically(|| {
            let fresh = TVar::new(1);
            fresh.modify(|value| *value += 1);
            holder.write(Some(fresh));
        });
        assert_eq!(elsewhere(|| holder.read().map(|fresh| fresh.read())), Some(2));
    });
}

#[test]
fn with_does_not_clone() {
    within_deadline(|| {
        let ledger = Ledger::default();
        let cell = TVar::new(ledger.track(1));
        assert_eq!(cell.with(Tracked::get), 1);
        atomically(|| cell.write(ledger.track(cell.with(Tracked::get) + 1)));
        assert_eq!((cell.with(Tracked::get), ledger.clones()), (2, 0));
    });
}

#[test]
fn writing_an_unchanged_value_still_conflicts() {
    within_deadline(|| {
        let (cell, meeting) = (TVar::new(0), Meeting::default());
        let restarts = on_threads(2, |side| {
            let rewrite = || {
                cell.write(0);
                meeting.attend(side);
            };
            counted(|| atomically(rewrite)).1.restarts
        });
        assert_ne!(restarts, [0, 0]);
    });
}

/// Each of two overlapping transactions sets its own cell if it sees the other's clear.
fn cells_set_after_looking_with(look: fn(&TVar<bool>) -> bool) -> usize {
    let (cells, meeting) = ([TVar::new(false), TVar::new(false)], Meeting::default());
    on_threads(2, |side| {
        atomically(|| {
            cells[side].write(!look(&cells[1 - side]));
            meeting.attend(side);
        });
    });
    cells.iter().filter(|cell| cell.read()).count()
}

#[test]
fn ensure_rules_out_the_write_skew_that_read_allows() {
    within_deadline(|| {
        assert_eq!(cells_set_after_looking_with(TVar::read), 2);
        assert_eq!(cells_set_after_looking_with(TVar::ensure), 1);
    });
}
