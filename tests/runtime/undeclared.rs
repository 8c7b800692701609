//! Eager bodies that reach a cell the attribute could not see, here through an operator.
//!
//! The runtime remembers such a function, so each test has its own.

#![cfg_attr(stm_locks_only, allow(unused_imports))]

use std::cell::RefCell;
use std::ops::{Add, Deref};
use std::sync::Arc;
use std::sync::atomic::AtomicI64;

use stm_runtime::prelude::*;
use support::{on_threads, within_deadline};

use crate::harness::{
    ABORTED, EAGERLY, Flag, LAZILY, OnDrop, RERUN, counted, elsewhere, fault, faults,
    let_others_block, or_message, together,
};

/// `number + Hidden(f)` is `f(number)`.
#[derive(Clone, Copy)]
struct Hidden<'a>(&'a dyn Fn(i64) -> i64);

impl Add<Hidden<'_>> for i64 {
    type Output = Self;

    fn add(self, hidden: Hidden<'_>) -> Self {
        hidden.0(self)
    }
}

/// Makes a new function that adds 1 to `runs` and returns `cell + hidden`.
macro_rules! new_function {
    ($cell:ty $(, $option:ident)?) => {{
        #[transaction$(($option))?]
        fn peek(runs: &TVar<i64>, cell: &$cell, hidden: Hidden<'_>) -> i64 {
            runs.modify(|runs| *runs += 1);
            cell.read() + hidden
        }
        peek
    }};
}

#[test]
fn a_declared_write_that_is_never_made_waits_for_no_reader() {
    #[transaction]
    fn set_if(cell: &TVar<i64>, is_wanted: bool, hidden: Hidden<'_>) -> i64 {
        if is_wanted {
            cell.write(1);
        }
        0 + hidden
    }

    within_deadline(|| {
        let [cell, other] = [0, 0].map(TVar::new);
        let [is_lazy, is_ensured, has_committed] = [const { Flag::new() }; 3];
        let turn_lazy = |_| (other.write(1), is_lazy.raise(), is_ensured.wait(), 7).3;
        let set = || {
            let outcome = counted(|| set_if(&cell, false, Hidden(&turn_lazy)));
            has_committed.raise();
            outcome
        };
        let hold = || atomically(|| (cell.ensure(), is_ensured.raise(), has_committed.wait()).0);
        assert_eq!(together(set, || (is_lazy.wait(), hold()).1), ((7, LAZILY), 0));
    });
}

#[test]
#[cfg(not(stm_locks_only))]
fn an_unchecked_read_stays_so_when_the_function_has_to_wait() {
    /// Its name makes the attribute take it for the standard type.
    struct String(TVar<i64>);

    impl Add<i64> for &String {
        type Output = i64;

        fn add(self, amount: i64) -> i64 {
            self.0.read() + amount
        }
    }

    #[transaction(eager)]
    fn copy(to: &TVar<i64>, from: &String) {
        to.write(from + 1);
    }

    within_deadline(|| {
        let (cell, hidden, is_held) = (TVar::new(0), String(TVar::new(1)), Flag::new());
        copy(&cell, &hidden);
        assert_eq!(cell.replace(0), 2);
        let hold = || atomically(|| _ = (cell.ensure(), is_held.raise(), let_others_block()));
        together(|| (is_held.wait(), copy(&cell, &hidden)), hold);
        assert_eq!(cell.read(), 2);
    });
}

#[test]
fn the_function_turns_lazy_and_stays_so() {
    within_deadline(|| {
        let peek = new_function!(TVar<i64>);
        let [runs, cell, other] = [0, 1, 10].map(TVar::new);
        let harmless = Hidden(&|seen| seen);
        assert_eq!(counted(|| peek(&runs, &cell, harmless)), (1, EAGERLY));
        let (sum, ended) = counted(|| peek(&runs, &cell, Hidden(&|seen| seen + other.replace(0))));
        assert_eq!((sum, ended.eager, ended.lazy), (11, 0, 1));
        assert_eq!(counted(|| peek(&runs, &cell, harmless)), (1, LAZILY));
        assert_eq!(elsewhere(|| (runs.read(), other.read())), (3, 0));
    });
}

#[test]
fn a_cell_declared_for_reading_can_be_written() {
    within_deadline(|| {
        let peek = new_function!(TVar<i64>);
        let [runs, cell] = [0, 0].map(TVar::new);
        let increment = |seen| cell.replace(seen + 1);
        on_threads(4, |_| (0..500).for_each(|_| _ = peek(&runs, &cell, Hidden(&increment))));
        assert_eq!((runs.read(), cell.read()), (2_000, 2_000));
    });
}

/// Two cells that are always equal change after the snapshot of one, and before the hidden read
/// of the other. With locks alone the writer would wait for the body instead.
macro_rules! stale_snapshot {
    ($name:ident, $cell:ty, $new:expr, $ended:expr, $views:expr) => {
        #[test]
        #[cfg(not(stm_locks_only))]
        fn $name() {
            within_deadline(|| {
                let peek = new_function!($cell);
                let (runs, declared, other) = (TVar::new(0), $new, TVar::new(0));
                let (changed, views) = (Flag::new(), RefCell::new(Vec::new()));
                let look = |seen| {
                    if changed.is_first() {
                        elsewhere(|| atomically(|| (declared.write(1), other.write(1))));
                    }
                    let view = (seen, other.read());
                    views.borrow_mut().push(view);
                    seen
                };
                assert_eq!(counted(|| peek(&runs, &declared, Hidden(&look))), $ended);
                assert_eq!((views.into_inner(), runs.read()), ($views.to_vec(), 1));
            });
        }
    };
}

stale_snapshot!(
    a_hidden_read_is_of_the_same_snapshot,
    TVar<i64>,
    TVar::new(0),
    (0, EAGERLY),
    [(0, 0)]
);
stale_snapshot!(
    beside_a_stale_atomic_it_is_too_but_the_body_reruns,
    Arc<AtomicI64>,
    Arc::new(AtomicI64::new(0)),
    (1, RERUN),
    [(0, 0), (1, 1)]
);

#[test]
#[cfg(not(stm_locks_only))]
fn a_stale_attempt_that_swallows_the_rerun_does_not_commit() {
    within_deadline(|| {
        let peek = new_function!(TVar<i64>);
        let ([runs, declared, other], changed) = ([0; 3].map(TVar::new), Flag::new());
        let look = |seen| {
            if changed.is_first() {
                elsewhere(|| declared.write(1));
            }
            _ = std::panic::catch_unwind(|| other.modify(|count| *count += 1));
            seen
        };
        assert_eq!(counted(|| peek(&runs, &declared, Hidden(&look))), (1, RERUN));
        assert_eq!((runs.read(), other.read()), (1, 1));
    });
}

#[test]
fn it_works_in_a_destructor_that_unwinding_runs() {
    within_deadline(|| {
        let peek = new_function!(TVar<i64>);
        let ([runs, cell, other], mut sum) = ([0, 1, 10].map(TVar::new), 0);
        assert!(faults(|| {
            let _guard = OnDrop(|| sum = peek(&runs, &cell, Hidden(&|seen| seen + other.read())));
            fault()
        }));
        assert_eq!((sum, runs.read()), (11, 1));
    });
}

#[test]
fn a_function_marked_eager_rolls_back_and_panics_with_its_name() {
    within_deadline(|| {
        let peek = new_function!(TVar<i64>, eager);
        let [runs, cell, other] = [0, 1, 10].map(TVar::new);
        let call = || peek(&runs, &cell, Hidden(&|seen| seen + other.read()));
        let (outcome, ended) = counted(|| or_message(call));
        assert!(outcome.unwrap_err().contains("peek` is #[transaction(eager)]"));
        assert_eq!((ended, elsewhere(|| runs.read())), (ABORTED, 0));
        assert_eq!((atomically(call), runs.read()), (11, 1));
    });
}

#[test]
fn an_eager_body_that_is_already_unwinding_keeps_its_own_panic() {
    within_deadline(|| {
        let peek = new_function!(TVar<i64>, eager);
        let [runs, cell, other] = [0; 3].map(TVar::new);
        let fail = |_| {
            let _guard = OnDrop(|| other.write(1));
            fault()
        };
        assert!(faults(|| peek(&runs, &cell, Hidden(&fail))));
        assert_eq!(elsewhere(|| (runs.replace(0), other.replace(0))), (0, 0));
    });
}

#[test]
fn a_deref_that_writes_a_cell_takes_effect_once() {
    struct Metered {
        cell: TVar<i64>,
        uses: TVar<i64>,
    }

    impl Deref for Metered {
        type Target = TVar<i64>;

        fn deref(&self) -> &TVar<i64> {
            self.uses.modify(|uses| *uses += 1);
            &self.cell
        }
    }

    within_deadline(|| {
        let peek = new_function!(Metered);
        let (runs, metered) = (TVar::new(0), Metered { cell: TVar::new(5), uses: TVar::new(0) });
        assert_eq!(peek(&runs, &metered, Hidden(&|seen| seen)), 5);
        assert_eq!((runs.read(), metered.uses.read()), (1, 1));
    });
}

#[test]
fn a_lone_read_may_clone_a_value_that_reads_another_cell() {
    struct Deep(TVar<i64>);

    impl Clone for Deep {
        fn clone(&self) -> Self {
            Self(TVar::new(self.0.read()))
        }
    }

    within_deadline(|| {
        let inner = TVar::new(1);
        let copy = TVar::new(Deep(inner.clone())).read();
        inner.write(2);
        assert_eq!(copy.0.read(), 1);
    });
}
