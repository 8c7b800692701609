//! `on_commit`.

use std::cell::RefCell;
use std::rc::Rc;
use std::thread;

use stm_runtime::prelude::*;
use stm_runtime::{Retry, TimedOut, guard, on_commit, wait, wait_timeout};
use support::within_deadline;

use crate::schedule::{A_WHILE, assert_panics, overlap_bodies, with_one_restart};

/// The hooks that have run. It is not `Send`, which a hook need not be.
#[derive(Clone, Default)]
struct Diary(Rc<RefCell<Vec<u32>>>);

impl Diary {
    fn note_on_commit(&self, number: u32) {
        let diary = self.clone();
        on_commit(move || diary.0.borrow_mut().push(number));
    }

    /// Also checks that no hook is left over, neither run nor dropped.
    fn finish(self) -> Vec<u32> {
        Rc::into_inner(self.0).expect("every hook is gone").into_inner()
    }
}

#[test]
fn hooks_run_once_and_in_order_after_the_outermost_commit() {
    let diary = Diary::default();
    atomically(|| {
        diary.note_on_commit(1);
        atomically(|| diary.note_on_commit(2));
        diary.note_on_commit(3);
        assert!(diary.0.borrow().is_empty());
    });
    atomically(|| ());
    assert_eq!(diary.finish(), [1, 2, 3]);
}

#[test]
fn outside_a_transaction_a_hook_runs_at_once() {
    let diary = Diary::default();
    diary.note_on_commit(1);
    assert_eq!(diary.finish(), [1]);
}

#[test]
fn a_hook_sees_the_commit_and_its_locks_are_free() {
    type Hook = Box<dyn FnOnce()>;
    type Form = fn(&TVar<u32>, &TVar<u32>, &dyn Fn() -> Hook);

    #[transaction(eager)]
    fn eager_copy(from: &TVar<u32>, to: &TVar<u32>, hook: &dyn Fn() -> Hook) {
        on_commit(hook());
        to.write(from.ensure());
    }

    let forms: [Form; 3] = [
        eager_copy,
        |from, to, hook| atomically(|| eager_copy(from, to, hook)),
        |from, to, hook| to.modify(|value| (*value, ()) = (from.read(), on_commit(hook()))),
    ];
    within_deadline(move || {
        for copy in forms {
            let (from, to) = (TVar::new(1), TVar::new(0));
            copy(&from, &to, &|| {
                let (from, to) = (from.clone(), to.clone());
                let elsewhere = move || from.write(to.replace(5) + 1);
                Box::new(|| thread::spawn(elsewhere).join().unwrap())
            });
            assert_eq!((from.read(), to.read()), (2, 5));
        }
    });
}

#[test]
fn a_discarded_attempt_runs_no_hook() {
    within_deadline(|| {
        let diary = Diary::default();
        with_one_restart(|attempt| diary.note_on_commit(attempt));
        assert_eq!(diary.finish(), [1]);
    });
}

#[test]
fn the_loser_of_a_conflict_runs_only_its_last_hook() {
    within_deadline(|| {
        let (count, seen) = (TVar::new(0), TVar::new(Vec::new()));
        overlap_bodies(|_| {
            let (before, seen) = (count.replace(count.read() + 1), seen.clone());
            on_commit(move || seen.modify(|seen| seen.push(before)));
        });
        assert!(matches!(seen.read()[..], [0, 1] | [1, 0]), "{seen:?}");
    });
}

#[test]
fn an_abort_drops_its_own_hooks_and_no_others() {
    let diary = Diary::default();
    let fail = |number| {
        let result = try_atomically(|| {
            atomically(|| diary.note_on_commit(number));
            Err::<(), _>(Retry)
        });
        assert_eq!(result, Err(Retry));
        assert_panics("planned", || {
            atomically(|| {
                diary.note_on_commit(number);
                panic!("planned");
            })
        });
    };
    fail(0);
    atomically(|| {
        diary.note_on_commit(1);
        fail(2);
        diary.note_on_commit(3);
    });
    assert_eq!(diary.finish(), [1, 3]);
}

#[test]
fn a_wait_runs_hooks_only_when_it_succeeds() {
    within_deadline(|| {
        let (diary, level) = (Diary::default(), TVar::new(0));
        let body = || {
            diary.note_on_commit(level.read());
            guard(level.read() == 1)
        };
        assert_eq!(wait_timeout(A_WHILE, body), Err(TimedOut));
        level.write(1);
        wait(body);
        assert_eq!(diary.finish(), [1]);
    });
}

#[test]
fn a_hook_may_transact_wait_and_add_hooks() {
    within_deadline(|| {
        let (diary, cell) = (Diary::default(), TVar::new(0));
        atomically(|| {
            let (inner_diary, inner_cell) = (diary.clone(), cell.clone());
            on_commit(move || {
                wait(|| {
                    inner_diary.note_on_commit(1);
                    guard(inner_cell.replace(2) == 1)
                });
                inner_diary.note_on_commit(2);
            });
            diary.note_on_commit(3);
            cell.write(1);
        });
        assert_eq!((diary.finish(), cell.read()), (vec![1, 2, 3], 2));
    });
}

#[test]
fn if_a_hook_panics_the_commit_stands_and_the_others_run() {
    within_deadline(|| {
        let (diary, cell) = (Diary::default(), TVar::new(0));
        assert_panics("first", || {
            atomically(|| {
                cell.modify(|count| *count += 1);
                on_commit(|| panic!("first"));
                diary.note_on_commit(1);
                on_commit(|| panic!("second"));
            });
        });
        assert_eq!((diary.finish(), cell.replace(0)), (vec![1], 1));
    });
}
