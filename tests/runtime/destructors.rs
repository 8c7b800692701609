//! When values are dropped, and transactions that run in destructors.

use std::cell::RefCell;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::thread;

use stm_runtime::collections::TArray;
use stm_runtime::on_commit;
use stm_runtime::prelude::*;
use support::{alone, on_threads};

use crate::harness::{Flag, OnDrop, elsewhere, fault, faults, rolled_back};
use crate::ledger::{Ledger, Tracked};

/// One of each thing that keeps state for the thread.
#[derive(Clone, Default)]
struct Tally {
    eager: TVar<u64>,
    boxed: TVar<Box<u64>>,
    atomic: Arc<AtomicU64>,
    hooked: TVar<u64>,
}

impl Tally {
    #[transaction]
    fn count_eagerly(&self) {
        self.eager.modify(|count| *count += 1);
    }

    fn count(&self) {
        self.count_eagerly();
        atomically(|| {
            self.boxed.modify(|count| **count += 1);
            self.atomic.modify(|count| *count += 1);
            let hooked = self.hooked.clone();
            on_commit(move || hooked.modify(|count| *count += 1));
        });
        self.fail_to_count();
    }

    fn fail_to_count(&self) {
        let fail = || {
            self.count_eagerly();
            fault()
        };
        assert!(faults(|| atomically(fail)));
    }

    fn on_drop(&self) -> Box<dyn Send + Sync> {
        let tally = self.clone();
        Box::new(OnDrop(move || tally.count()))
    }

    #[track_caller]
    fn assert_is(&self, count: u64) {
        let counts =
            (self.eager.read(), *self.boxed.read(), self.atomic.read(), self.hooked.read());
        assert_eq!(counts, (count, count, count, count));
    }
}

#[test]
fn a_values_destructor_can_transact() {
    alone(|| {
        let tally = Tally::default();
        let cell = TVar::new(Arc::new(tally.on_drop()));
        cell.write(Arc::new(tally.on_drop()));
        tally.assert_is(1);
        atomically(|| cell.write(Arc::new(tally.on_drop())));
        tally.assert_is(2);
        rolled_back(|| cell.write(Arc::new(tally.on_drop())));
        tally.assert_is(3);
        drop(cell);
        tally.assert_is(4);
    });
}

#[test]
fn a_replaced_values_destructor_can_use_the_cell_that_held_it() {
    alone(|| {
        let cell = TVar::<(u8, Option<Arc<dyn Send + Sync>>)>::default();
        let alias = cell.clone();
        cell.write((1, Some(Arc::new(OnDrop(move || alias.modify(|value| value.0 *= 10))))));
        cell.write((2, None));
        assert_eq!(cell.read().0, 20);
    });
}

#[test]
fn a_destructor_that_a_body_runs_joins_the_transaction() {
    alone(|| {
        let tally = Tally::default();
        rolled_back(|| drop(tally.on_drop()));
        assert!(faults(|| atomically(|| {
            let _guard = tally.on_drop();
            fault()
        })));
        tally.assert_is(0);
        atomically(|| drop(tally.on_drop()));
        tally.assert_is(1);
    });
}

#[test]
fn transactions_work_during_unwinding() {
    alone(|| {
        let tally = Tally::default();
        let fail = || {
            let _guard = tally.on_drop();
            atomically(|| {
                tally.count_eagerly();
                fault()
            })
        };
        on_threads(3, |_| (0..100).for_each(|_| assert!(faults(fail))));
        tally.assert_is(300);
    });
}

/// Thread-locals die in the order of their first use, or its reverse, so one of these outlives the
/// runtime's own.
#[test]
fn transactions_work_in_a_thread_locals_destructor() {
    thread_local! {
        static EARLY: RefCell<Option<Box<dyn Send + Sync>>> = const { RefCell::new(None) };
        static LATE: RefCell<Option<Box<dyn Send + Sync>>> = const { RefCell::new(None) };
    }

    alone(|| {
        let tally = Tally::default();
        on_threads(20, |thread| {
            EARLY.set(Some(tally.on_drop()));
            if thread % 2 == 0 {
                tally.count();
            }
            LATE.set(Some(tally.on_drop()));
        });
        tally.assert_is(50);
    });
}

#[test]
fn every_value_is_dropped_exactly_once_under_contention() {
    #[transaction]
    fn copy(from: &TVar<Tracked>, to: &TVar<Tracked>) {
        to.write(from.read());
    }

    alone(|| {
        let ledger = Ledger::default();
        let cells = [1, 2, 3].map(|number| TVar::new(ledger.track(number)));
        let any = || &cells[fastrand::usize(..cells.len())];
        on_threads(4, |_| {
            for _ in 0..500 {
                copy(any(), any());
                any().write(ledger.track(any().read().get()));
                atomically(|| copy(any(), any()));
                rolled_back(|| any().write(ledger.track(0)));
            }
        });
        assert_eq!(ledger.live(), 3);
        elsewhere(|| drop(cells));
        assert_eq!(ledger.live(), 0);
    });
}

#[test]
fn a_body_that_keeps_overwriting_a_cell_keeps_few_old_values() {
    alone(|| {
        let ledger = Ledger::default();
        let cell = TVar::new(ledger.track(0));
        atomically(|| {
            for number in 0..1_000 {
                cell.write(ledger.track(number));
                atomically(|| cell.write(ledger.track(number)));
                rolled_back(|| cell.write(ledger.track(number)));
                assert!(ledger.live() < 20);
            }
        });
    });
}

#[test]
fn an_array_that_fails_half_built_drops_what_it_has() {
    let ledger = Ledger::default();
    assert!(faults(|| TArray::from_fn(9, |at| if at < 5 { ledger.track(0) } else { fault() })));
    assert_eq!(ledger.live(), 0);
}

#[derive(Clone)]
struct Link {
    _next: Option<TVar<Link>>,
    _end: Option<Arc<()>>,
}

/// `discard` gets the head of a list, on a stack far too small to recurse through it.
fn drops_a_long_list(len: usize, discard: fn(TVar<Link>)) {
    alone(move || {
        let end = Arc::new(());
        let last = TVar::new(Link { _next: None, _end: Some(Arc::clone(&end)) });
        let head = (1..len).fold(last, |next, _| TVar::new(Link { _next: Some(next), _end: None }));
        let small_stack = thread::Builder::new().stack_size(256 << 10);
        small_stack.spawn(move || discard(head)).unwrap().join().unwrap();
        assert_eq!(Arc::strong_count(&end), 1);
    });
}

#[test]
fn dropping_a_million_linked_cells_does_not_overflow_the_stack() {
    drops_a_long_list(1_000_000, drop);
}

#[test]
fn nor_does_unlinking_a_long_list_in_a_transaction() {
    drops_a_long_list(50_000, |head| atomically(|| head.write(Link { _next: None, _end: None })));
}

#[test]
fn a_panic_whose_payload_panics_does_not_stop_later_drops() {
    alone(|| {
        let explosive = || std::panic::resume_unwind(Box::new(OnDrop(|| fault())));
        let cells = [(); 2].map(|()| TVar::new(Some(Arc::new(OnDrop(explosive)))));
        let clear = || atomically(|| cells.iter().for_each(|cell| cell.write(None)));
        let first = std::panic::catch_unwind(clear).unwrap_err();
        assert!(faults(|| drop(first)));

        let token = Arc::new(());
        drop(TVar::new(Arc::clone(&token)));
        assert_eq!(Arc::strong_count(&token), 1);
    });
}

#[test]
fn an_inner_transaction_that_a_destructor_fails_writes_nothing() {
    alone(|| {
        let first_drop = Arc::new(Flag::new());
        let mine = || {
            let first_drop = Arc::clone(&first_drop);
            Arc::new(OnDrop(move || {
                if first_drop.is_first() {
                    fault();
                }
            }))
        };
        let cells = [(); 20].map(|()| TVar::new(mine()));
        let (count, rewrite) = (TVar::new(0), || cells.iter().for_each(|cell| cell.write(mine())));
        let finished = atomically(|| {
            rewrite();
            // Merging each of these lets go of twenty values at once.
            let inner = || atomically(|| (count.modify(|count| *count += 1), rewrite()));
            (0..3).filter(|_| !faults(inner)).count()
        });
        assert_eq!((finished, count.read()), (2, 2));
    });
}

#[test]
fn a_cell_that_a_value_s_destructor_drops_drops_its_own_value_at_once() {
    struct Worker(Option<(TVar<std::sync::mpsc::Sender<()>>, thread::JoinHandle<usize>)>);

    impl Drop for Worker {
        fn drop(&mut self) {
            let (jobs, thread) = self.0.take().unwrap();
            drop(jobs);
            assert_eq!(thread.join().unwrap(), 0);
        }
    }

    alone(|| {
        let worker = || {
            let (jobs, inbox) = std::sync::mpsc::channel();
            Worker(Some((TVar::new(jobs), thread::spawn(move || inbox.iter().count()))))
        };
        drop(TVar::new(worker()));
        drop(TVar::new(TVar::new(vec![worker()])));
    });
}
