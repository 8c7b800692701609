//! A panic at every call of users' code in turn.

use std::cell::Cell;
use std::collections::BTreeSet;
use std::hash::{Hash, Hasher};
use std::sync::Arc;
use std::sync::atomic::{AtomicI64, Ordering::SeqCst};

use stm_runtime::collections::{TMap, TQueue};
use stm_runtime::prelude::*;
use stm_runtime::{guard, on_commit, wait};
use support::alone;

use crate::harness::{Flag, OnDrop, elsewhere, fault, faults, rolled_back, together};
use crate::ledger::{Ledger, Tracked};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Call {
    Body,
    Clone,
    Drop,
    Closure,
    Hook,
    Hash,
    Eq,
}

thread_local! {
    /// How many more calls of users' code succeed on this thread before one panics.
    static FUSE: Cell<Option<usize>> = const { Cell::new(None) };
    static BLOWN_IN: Cell<Option<Call>> = const { Cell::new(None) };
}

fn may_fail(call: Call) {
    let Some(left) = FUSE.get() else { return };
    FUSE.set(left.checked_sub(1));
    if left == 0 {
        BLOWN_IN.set(Some(call));
        fault();
    }
}

/// A boxed value, all of whose code can fail.
struct Fragile(Tracked);

impl Clone for Fragile {
    fn clone(&self) -> Self {
        may_fail(Call::Clone);
        Self(self.0.clone())
    }
}

impl Drop for Fragile {
    fn drop(&mut self) {
        may_fail(Call::Drop);
    }
}

/// An inline value and a key, all of whose code can fail.
#[derive(Eq)]
struct Small(i64);

impl Clone for Small {
    fn clone(&self) -> Self {
        may_fail(Call::Clone);
        Self(self.0)
    }
}

impl Hash for Small {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        may_fail(Call::Hash);
        self.0.hash(hasher);
    }
}

impl PartialEq for Small {
    fn eq(&self, other: &Self) -> bool {
        may_fail(Call::Eq);
        self.0 == other.0
    }
}

/// Those of the cells, and those of the collections.
type Numbers = ([i64; 4], [i64; 2]);

/// An update takes every number here from 0 to 1.
struct World {
    ledger: Ledger,
    source: TVar<Fragile>,
    modified: TVar<Fragile>,
    overwritten: TVar<Fragile>,
    small: TVar<Small>,
    atomic: Arc<AtomicI64>,
    map: TMap<Small, Fragile>,
    queue: TQueue<Fragile>,
    hooks_run: Arc<AtomicI64>,
}

impl World {
    fn new(ledger: &Ledger) -> Self {
        let value = |number| Fragile(ledger.track(number));
        Self {
            ledger: ledger.clone(),
            source: TVar::new(value(1)),
            modified: TVar::new(value(0)),
            overwritten: TVar::new(value(0)),
            small: TVar::new(Small(0)),
            atomic: Arc::default(),
            map: TMap::from_iter([(Small(0), value(0))]),
            queue: TQueue::from_iter([value(0)]),
            hooks_run: Arc::default(),
        }
    }

    fn add_hook(&self) {
        let (hooks_run, captured) = (Arc::clone(&self.hooks_run), Fragile(self.ledger.track(0)));
        on_commit(move || {
            let _captured = captured;
            hooks_run.fetch_add(1, SeqCst);
            may_fail(Call::Hook);
        });
    }

    #[transaction(eager)]
    fn update_cells(&self) {
        may_fail(Call::Body);
        self.add_hook();
        let step = self.source.with(|source| {
            may_fail(Call::Closure);
            source.0.get()
        });
        // The second works in place, and is half done when it fails.
        for change in [10, step - 10] {
            self.modified.modify(|value| {
                value.0.number += change;
                may_fail(Call::Closure);
            });
        }
        // Enough that some are dropped while the body runs.
        for _ in 0..12 {
            self.overwritten.write(self.source.read());
        }
        self.small.modify(|small| {
            small.0 += step;
            may_fail(Call::Closure)
        });
        self.atomic.modify(|atomic| {
            *atomic += step;
            may_fail(Call::Closure)
        });
        self.add_hook();
        may_fail(Call::Body);
    }

    fn update_everything(&self) {
        let mut value = self.map.remove(&Small(0)).expect("the key is there");
        value.0.number += 1;
        self.update_cells();
        self.map.insert(Small(0), self.queue.pop().expect("an item is there"));
        self.map.insert(Small(0), value);
        self.queue.push(self.map.get(&Small(0)).expect("the key is back")).expect("no bound");
    }

    /// Writes every cell, so it hangs if any lock is still held.
    fn numbers(&self) -> Numbers {
        self.source.modify(|_| ());
        let cells = [
            self.modified.modify(|value| value.0.get()),
            self.overwritten.modify(|value| value.0.get()),
            self.small.modify(|small| small.0),
            self.atomic.modify(|atomic| *atomic),
        ];
        let (entry, item) = (self.map.remove(&Small(0)).unwrap(), self.queue.pop().unwrap());
        let collections = [entry.0.get(), item.0.get()];
        self.map.insert(Small(0), entry);
        self.queue.push(item).unwrap();
        (cells, collections)
    }
}

const NONE: Numbers = ([0; 4], [0; 2]);
const CELLS: Numbers = ([1; 4], [0; 2]);
const EVERYTHING: Numbers = ([1; 4], [1; 2]);

/// Runs `update` with a panic at its `nth` call of users' code, if it makes so many.
fn survive_one_fault(nth: usize, update: fn(&World), all: Numbers) -> Option<Call> {
    let ledger = Ledger::default();
    let (world, is_watching) = (World::new(&ledger), Flag::new());
    let watch = || {
        wait(|| {
            let has_changed = world.modified.with(|value| value.0.get() != 0);
            is_watching.raise();
            guard(has_changed)
        });
    };
    let inject = || {
        is_watching.wait();
        FUSE.set(Some(nth));
        let has_failed = faults(|| update(&world));
        FUSE.set(None);
        let (call, hooks_run) = (BLOWN_IN.take(), world.hooks_run.load(SeqCst));
        assert_eq!(has_failed, call.is_some(), "the panic in {call:?} was swallowed");

        // Only a destructor or a hook can run after the commit.
        let has_committed = world.atomic.load(SeqCst) == 1;
        assert!(has_committed || call.is_some_and(|call| call != Call::Hook));
        assert!(!has_committed || matches!(call, None | Some(Call::Drop | Call::Hook)));
        assert_eq!(hooks_run, if has_committed { 2 } else { 0 }, "call {nth}, {call:?}");
        if !has_committed {
            assert_eq!(elsewhere(|| world.numbers()), NONE, "call {nth}, {call:?}");
            update(&world);
        }
        call
    };
    let (call, ()) = together(inject, watch);
    assert_eq!(elsewhere(|| world.numbers()), all, "call {nth}, {call:?}");
    drop(world);
    assert_eq!(ledger.live(), 0, "call {nth}, {call:?}");
    call
}

fn survives_every_fault(update: fn(&World), all: Numbers) {
    let calls: BTreeSet<Call> =
        alone(move || (0..).map_while(|nth| survive_one_fault(nth, update, all)).collect());
    let mut expected = vec![Call::Body, Call::Clone, Call::Drop, Call::Closure, Call::Hook];
    if all == EVERYTHING {
        expected.extend([Call::Hash, Call::Eq]);
    }
    assert_eq!(Vec::from_iter(calls), expected);
}

#[test]
fn in_an_eager_transaction() {
    survives_every_fault(World::update_cells, CELLS);
}

#[test]
fn in_a_lazy_transaction() {
    survives_every_fault(|world| atomically(|| world.update_everything()), EVERYTHING);
}

#[test]
fn in_a_lone_closure() {
    survives_every_fault(|world| TVar::new(()).modify(|()| world.update_everything()), EVERYTHING);
}

#[test]
fn in_a_waiting_transaction() {
    survives_every_fault(
        |world| wait(|| guard(true).map(|()| world.update_everything())),
        EVERYTHING,
    );
}

#[test]
fn in_an_inner_transaction_whose_parent_goes_on_to_commit() {
    fn update(world: &World) {
        let failed = atomically(|| faults(|| atomically(|| world.update_everything())));
        if failed {
            fault();
        }
    }

    survives_every_fault(update, EVERYTHING);
}

#[test]
fn in_an_inner_transaction_that_is_rolled_back_anyway() {
    fn update(world: &World) {
        atomically(|| {
            rolled_back(|| world.update_everything());
            world.update_everything();
        });
    }

    survives_every_fault(update, EVERYTHING);
}

#[test]
fn several_destructors_that_panic_are_all_run() {
    alone(|| {
        let ledger = Ledger::default();
        let bomb = || Some(Arc::new((ledger.track(0), OnDrop(|| fault()))));
        let cells = [bomb(), bomb(), bomb()].map(TVar::new);
        assert!(faults(|| atomically(|| cells.iter().for_each(|cell| cell.write(None)))));
        assert_eq!(ledger.live(), 0);
        assert!(cells.iter().all(|cell| cell.read().is_none()));
    });
}
