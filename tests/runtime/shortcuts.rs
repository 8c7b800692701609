//! The two shortcuts that only a rerun can take back: `modify` in place, and an accessor that joins
//! with no savepoint.

use std::ops::Add;

use stm_runtime::prelude::*;
use stm_runtime::{on_commit, serializably, snapshot};
use support::within_deadline;

use crate::harness::{LAZILY, RERUN, counted, fault, faults};

#[test]
fn a_body_can_go_on_modifying_after_it_has_caught_a_panic() {
    within_deadline(|| {
        let log = TVar::new(vec![0]);
        let first_to_work = atomically(|| {
            log.modify(|log| log.push(1));
            let push = |log: &mut Vec<u32>, k| (log.push(k), (k < 2).then(|| fault()));
            (0..).find(|&k| !faults(|| log.modify(|log| push(log, k))))
        });
        assert_eq!((first_to_work, log.read()), (Some(2), vec![0, 1, 2]));
    });
}

/// Adding to it writes its cell, and panics if that comes to more than 10.
struct Meter(TVar<u32>);

impl Add<u32> for &Meter {
    type Output = u32;

    fn add(self, more: u32) -> u32 {
        self.0.modify(|total| *total += more);
        if self.0.read() > 10 { fault() } else { more }
    }
}

#[transaction]
fn measure(cell: &TVar<u32>, meter: &Meter) -> u32 {
    meter + cell.read()
}

#[test]
fn an_accessor_that_fails_after_a_hidden_write_is_still_undone() {
    within_deadline(|| {
        let (cell, meter) = (TVar::new(6), Meter(TVar::new(0)));
        let twice = || atomically(|| [(); 2].map(|()| faults(|| measure(&cell, &meter))));
        assert_eq!(counted(twice), ([false, true], RERUN));
        assert_eq!(meter.0.read(), 6);
    });
}

#[test]
fn a_serializable_body_needs_only_one_rerun_too() {
    within_deadline(|| {
        let (cell, meter, log) = (TVar::new(11), Meter(TVar::new(0)), TVar::new(Vec::new()));
        assert_eq!(counted(|| serializably(|| faults(|| measure(&cell, &meter)))), (true, RERUN));
        assert_eq!(counted(|| serializably(|| push_own_length(&log))), ((), RERUN));
        assert_eq!((meter.0.read(), log.read()), (0, vec![7, 1]));
    });
}

fn push_own_length(log: &TVar<Vec<usize>>) {
    log.write(vec![7]);
    log.modify(|entries| entries.push(log.with(Vec::len)));
}

#[test]
fn a_lone_closure_takes_no_shortcut() {
    let log = TVar::new(Vec::new());
    let seen = log.modify(|_| (push_own_length(&log), log.read()).1);
    assert_eq!(seen, [7, 1]);
}

#[test]
fn a_snapshot_drops_the_hook_of_an_accessor_that_fails_and_runs_once() {
    /// Adding to it counts the call after the commit, and fails for 0.
    struct Calls(TVar<u32>);

    impl Add<u32> for &Calls {
        type Output = Result<(), ()>;

        fn add(self, number: u32) -> Result<(), ()> {
            let calls = self.0.clone();
            on_commit(move || calls.modify(|calls| *calls += 1));
            if number == 0 { Err(()) } else { Ok(()) }
        }
    }

    #[transaction]
    fn call(cell: &TVar<u32>, calls: &Calls) -> Result<(), ()> {
        calls + cell.read()
    }

    let (cells, calls) = ([1, 0, 1].map(TVar::new), Calls(TVar::new(0)));
    let outcomes = snapshot(|| cells.each_ref().map(|cell| call(cell, &calls)));
    assert_eq!((outcomes, calls.0.read()), ([Ok(()), Err(()), Ok(())], 2));
}

#[test]
fn one_that_fails_before_any_write_costs_no_rerun() {
    #[transaction]
    fn positive(cell: &TVar<u32>) -> Result<u32, ()> {
        if cell.read() > 0 { Ok(cell.read()) } else { Err(()) }
    }

    let cell = TVar::new(1);
    let outcome = counted(|| atomically(|| (positive(&cell), cell.write(0), positive(&cell))));
    assert_eq!((outcome, cell.read()), (((Ok(1), (), Err(())), LAZILY), 0));
}

#[test]
fn an_accessor_s_write_is_undone_with_the_inner_transaction_around_it() {
    #[transaction]
    fn set(cell: &TVar<u32>, value: u32) {
        cell.write(value);
    }

    let cell = TVar::new(0);
    let (_, ended) = counted(|| {
        atomically(|| {
            set(&cell, 1);
            try_atomically(|| {
                set(&cell, 2);
                Err::<(), ()>(())
            })
        })
    });
    assert_eq!((cell.read(), ended), (1, LAZILY));
}
