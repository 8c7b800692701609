//! `with` and `modify` closures that access cells themselves, their own included.

use stm_runtime::prelude::*;
use support::within_deadline;

use crate::harness::{EAGERLY, OnDrop, counted, fault, faults, or_message};
use crate::ledger::{Ledger, Tracked};

/// A number in one of the forms that the runtime stores differently.
trait Number: Clone + Send + Sync + 'static {
    fn of(number: u64) -> Self;
    fn get(&self) -> u64;
}

impl Number for u64 {
    fn of(number: u64) -> Self {
        number
    }

    fn get(&self) -> u64 {
        *self
    }
}

impl Number for [u64; 3] {
    fn of(number: u64) -> Self {
        [number; 3]
    }

    fn get(&self) -> u64 {
        std::hint::black_box(self)[2]
    }
}

impl Number for String {
    fn of(number: u64) -> Self {
        number.to_string()
    }

    fn get(&self) -> u64 {
        self.parse().unwrap()
    }
}

/// Runs `step` on a cell that holds 1, in every setting, and checks what it leaves there.
fn in_every_setting<T: Number>(step: fn(&TVar<T>), expected: u64) {
    #[transaction(eager)]
    fn eagerly<T: Number>(cell: &TVar<T>, step: fn(&TVar<T>)) {
        cell.modify(|value| *value = T::of(1));
        step(cell);
    }

    let after_a_write = move |cell: &TVar<T>| {
        cell.write(T::of(1));
        step(cell);
    };
    within_deadline(move || {
        let check = |setting: &str, initial, run: &dyn Fn(&TVar<T>)| {
            let cell = TVar::new(T::of(initial));
            run(&cell);
            assert_eq!(cell.read().get(), expected, "{setting}");
        };
        check("alone", 1, &step);
        check("lazy", 1, &|cell| atomically(|| step(cell)));
        check("after a write", 0, &|cell| atomically(|| after_a_write(cell)));
        check("nested", 0, &|cell| atomically(|| atomically(|| after_a_write(cell))));
        check("eager", 0, &|cell| eagerly(cell, step));
        check("in a lone closure", 0, &|cell| TVar::new(()).modify(|()| after_a_write(cell)));
        check("while unwinding", 0, &|cell| {
            faults(|| {
                let _guard = OnDrop(|| atomically(|| after_a_write(cell)));
                fault()
            });
        });
    });
}

macro_rules! reentries {
    ($($name:ident leaves $expected:literal: |$cell:ident| $step:expr;)*) => {$(
        #[test]
        fn $name() {
            fn step<T: Number>($cell: &TVar<T>) {
                $step
            }

            in_every_setting::<u64>(step, $expected);
            in_every_setting::<[u64; 3]>(step, $expected);
            in_every_setting::<String>(step, $expected);
        }
    )*};
}

reentries! {
    modify_reads_its_own_cell_as_it_was leaves 21: |cell| cell.modify(|value| {
        *value = T::of(20);
        *value = T::of(value.get() + cell.read().get());
    });
    modify_overwrites_what_its_closure_wrote leaves 2: |cell| cell.modify(|value| {
        cell.write(T::of(50));
        *value = T::of(value.get() + 1);
    });
    modify_within_modify_has_its_own_value leaves 11: |cell| cell.modify(|outer| {
        *outer = T::of(10);
        let before = cell.modify(|inner| std::mem::replace(inner, T::of(99)));
        *outer = T::of(outer.get() + before.get());
    });
    with_keeps_its_value_through_many_writes leaves 40: |cell| cell.with(|borrowed| {
        (2..=40).for_each(|number| cell.write(T::of(number)));
        assert_eq!((borrowed.get(), cell.read().get()), (1, 40));
    });
    with_keeps_its_value_through_modify leaves 3: |cell| cell.with(|borrowed| {
        cell.modify(|value| *value = T::of(value.get() + 1));
        cell.with(|second| {
            cell.modify(|value| *value = T::of(value.get() + 1));
            assert_eq!((borrowed.get(), second.get()), (1, 2));
        });
    });
    with_keeps_its_value_through_inner_transactions leaves 2: |cell| cell.with(|borrowed| {
        atomically(|| cell.write(T::of(2)));
        assert_eq!(try_atomically(|| Err::<(), _>(cell.replace(T::of(3)).get())), Err(2));
        assert_eq!(borrowed.get(), 1);
    });
    a_caught_panic_leaves_no_half_modified_value leaves 1: |cell| assert!(faults(|| {
        cell.modify(|value| {
            *value = T::of(99);
            fault()
        })
    }));
}

#[test]
fn a_borrowed_value_stays_put_while_the_log_grows() {
    fn check<T: Number>() {
        let (cell, others) = (TVar::new(T::of(0)), [0; 100].map(|zero| TVar::new(T::of(zero))));
        atomically(|| {
            cell.write(T::of(1));
            cell.with(|borrowed| {
                others.iter().for_each(|other| other.write(T::of(2)));
                assert_eq!(borrowed.get(), 1);
            });
        });
    }

    within_deadline(|| {
        check::<[u64; 3]>();
        check::<String>();
    });
}

#[test]
fn a_closure_that_swallows_the_rerun_still_sees_the_value_from_before() {
    within_deadline(|| {
        let cell = TVar::new(vec![0]);
        atomically(|| {
            cell.write(vec![1]);
            cell.modify(|list| {
                list.push(2);
                list.extend(std::panic::catch_unwind(|| cell.read()).unwrap_or_default());
            });
        });
        assert_eq!(cell.read(), [1, 2, 1]);
    });
}

#[test]
fn an_eager_body_may_read_the_cell_that_it_is_modifying() {
    #[transaction(eager)]
    fn double(cell: &TVar<String>, alias: &TVar<String>) {
        cell.modify(|text| *text += "b");
        cell.modify(|text| *text += &alias.read());
    }

    within_deadline(|| {
        let cell = TVar::new("a".to_owned());
        assert_eq!(counted(|| double(&cell, &cell)).1, EAGERLY);
        assert_eq!(cell.read(), "abab");
    });
}

#[test]
fn repeated_modify_clones_once() {
    #[transaction]
    fn count_up(cell: &TVar<Tracked>) {
        for _ in 0..1_000 {
            cell.modify(|value| value.number += 1);
        }
    }

    within_deadline(|| {
        let ledger = Ledger::default();
        let cell = TVar::new(ledger.track(0));
        assert_eq!((counted(|| count_up(&cell)).1, ledger.clones()), (EAGERLY, 1));
        atomically(|| count_up(&cell));
        assert_eq!(ledger.clones(), 2);
        atomically(|| (0..1_000).for_each(|_| cell.modify(|value| value.number += 1)));
        assert_eq!((cell.with(Tracked::get), ledger.clones()), (3_000, 3));
    });
}

#[test]
fn an_eager_body_that_hides_a_read_of_the_cell_being_modified_is_told_so() {
    struct Length(TVar<String>);

    impl std::ops::Neg for &Length {
        type Output = usize;

        fn neg(self) -> usize {
            self.0.with(String::len)
        }
    }

    #[transaction(eager)]
    fn append(cell: &TVar<String>, length: &Length) {
        cell.write(String::new());
        cell.modify(|text| text.truncate(-length));
    }

    within_deadline(|| {
        let cell = TVar::new("a".to_owned());
        let message = or_message(|| append(&cell, &Length(cell.clone()))).unwrap_err();
        assert!(message.contains("`append`") && message.contains("being modified"), "{message}");
        assert_eq!(cell.read(), "a");
    });
}
