//! What can happen while an eager transaction names its cells.

use std::ops::Deref;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};

use stm_runtime::prelude::*;
use support::within_deadline;

use crate::harness::{
    EAGERLY, Flag, Meeting, counted, elsewhere, fault, faults, let_others_block, or_message,
    together,
};

/// Accesses a cell on its way to a panic, as a panic hook might.
struct Broken(TVar<u8>);

impl Deref for Broken {
    type Target = TVar<u8>;

    fn deref(&self) -> &TVar<u8> {
        self.0.read();
        fault()
    }
}

#[test]
fn a_panic_reaches_the_caller_and_leaves_no_lock() {
    #[transaction(eager)]
    fn once(first: &TVar<u8>, broken: &Broken) {
        first.write(1);
        broken.write(1);
    }

    #[transaction]
    fn inferred(first: &TVar<u8>, broken: &Broken) {
        first.write(1);
        broken.write(1);
    }

    within_deadline(|| {
        for function in [once, inferred] {
            let (first, broken) = (TVar::new(0), Broken(TVar::new(0)));
            assert!(faults(|| function(&first, &broken)));
            assert_eq!(elsewhere(|| [&first, &broken.0].map(|cell| cell.replace(2))), [0, 0]);
        }
    });
}

#[test]
fn cells_may_repeat_and_be_ensured_in_any_order() {
    #[transaction(eager)]
    fn bump(a: &TVar<u32>, b: &TVar<u32>, guard: &TVar<u32>, c: &TVar<u32>) {
        a.modify(|n| *n += 1);
        b.modify(|n| *n += 1);
        guard.ensure();
        c.modify(|n| *n += 1);
    }

    within_deadline(|| {
        for choice in 0..256_usize {
            let cells = [0; 4].map(TVar::new);
            let [a, b, guard, c] = [0, 2, 4, 6].map(|shift| choice >> shift & 3);
            let call = || bump(&cells[a], &cells[b], &cells[guard], &cells[c]);
            assert_eq!(counted(call).1, EAGERLY);
            let mut expected = [0; 4];
            [a, b, c].into_iter().for_each(|index| expected[index] += 1);
            assert_eq!(elsewhere(|| cells.map(|cell| cell.replace(0))), expected);
        }
    });
}

#[test]
fn a_new_atomic_is_not_mistaken_for_a_declared_one_that_has_been_dropped() {
    fn read_a_new_one() -> u64 {
        Arc::new(AtomicU64::new(0)).read()
    }

    #[transaction(eager)]
    fn read(atomic: Arc<AtomicU64>, is_wanted: bool) -> u64 {
        if is_wanted {
            return atomic.read();
        }
        drop(atomic);
        read_a_new_one()
    }

    let outcome = or_message(|| read(Arc::new(AtomicU64::new(777)), false));
    assert!(outcome.unwrap_err().contains("outside its read and write sets"));
}

#[test]
fn an_ensure_still_holds_after_the_attempt_turns_lazy() {
    static A: AtomicU64 = AtomicU64::new(1);
    static B: AtomicU64 = AtomicU64::new(1);

    /// Ensures both through an operator, and then a cell that is outside the sets.
    #[derive(Default)]
    struct OnCall {
        reserve: TVar<u64>,
        has_looked: Flag,
        both_looked: Meeting,
    }

    impl PartialEq<u64> for OnCall {
        fn eq(&self, count: &u64) -> bool {
            let total = A.ensure() + B.ensure() + self.reserve.ensure();
            self.has_looked.raise();
            self.both_looked.attend(0);
            total == *count
        }
    }

    #[transaction]
    fn b_leaves(on_call: &OnCall, a_returns: bool) {
        if a_returns {
            A.modify(|a| *a += 1);
        }
        if *on_call == 2 {
            B.modify(|b| *b -= 1);
        }
    }

    within_deadline(|| {
        let on_call = OnCall::default();
        let a_leaves = || {
            on_call.has_looked.wait();
            atomically(|| {
                let total = A.ensure() + B.ensure();
                on_call.both_looked.attend(1);
                let_others_block();
                A.write(u64::from(total != 2));
            });
        };
        together(|| b_leaves(&on_call, false), a_leaves);
        assert_eq!(A.load(SeqCst) + B.load(SeqCst), 1);
    });
}

#[test]
fn a_declaration_that_has_met_an_atomic_leaks_no_lock_on_the_cells_after_it() {
    static CALLS: AtomicU64 = AtomicU64::new(0);

    #[transaction(eager)]
    fn rename(name: &TVar<String>, version: &TVar<u64>) {
        CALLS.write(1);
        name.write("new".to_owned());
        version.write(2);
    }

    within_deadline(|| {
        let (name, version) = (TVar::default(), TVar::new(1));
        rename(&name, &version);
        assert_eq!(elsewhere(|| version.replace(3)), 2);
    });
}
