//! `TArray`.

use fastrand::Rng;
use stm_runtime::collections::TArray;
use stm_runtime::prelude::*;
use stm_runtime::{TCell, stats};
use support::{on_threads, within_deadline};

use crate::schedule::{assert_no_conflict, assert_panics, overlap_bodies};

/// Random accesses, in transactions of which some abort, beside a `Vec`.
fn check_against_vec<T>(make: fn(u8) -> T)
where
    T: Clone + Send + Sync + PartialEq + std::fmt::Debug + 'static,
{
    for seed in 0..20 {
        let mut random = Rng::with_seed(seed);
        let mut model: Vec<T> = (0..random.u8(1..40)).map(make).collect();
        let array = TArray::from(model.clone());
        for _ in 0..30 {
            let (steps, aborts) = (random.fork(), random.u8(..4) == 0);
            let result = try_atomically(|| {
                let (mut random, mut model) = (steps.clone(), model.clone());
                for _ in 0..random.usize(..12) {
                    let (index, value) = (random.usize(..model.len()), make(random.u8(..)));
                    let (cell, expected) = (&array[index], &mut model[index]);
                    match random.u8(..5) {
                        0 => assert!(cell.with(|found| found == expected)),
                        1 => assert_eq!(cell.ensure(), *expected),
                        2 => assert_eq!(
                            cell.replace(value.clone()),
                            std::mem::replace(expected, value)
                        ),
                        3 => cell.modify(|found| {
                            assert_eq!(found, expected);
                            (*found, *expected) = (value.clone(), value);
                        }),
                        _ => {
                            cell.write(value.clone());
                            *expected = value;
                        }
                    }
                }
                if aborts { Err(()) } else { Ok(model) }
            });
            model = result.unwrap_or(model);
            assert_eq!(array.to_vec(), model, "seed {seed}");
        }
    }
}

#[test]
fn behaves_like_a_vec_for_values_of_any_size() {
    check_against_vec(|_| ());
    check_against_vec(|byte| byte);
    check_against_vec(|byte| (byte > 9).then_some([f64::from(byte); 3]));
    check_against_vec(|byte| u128::from(byte) << 100);
    check_against_vec(|byte| [u64::from(byte); 9]);
    check_against_vec(|byte| byte.to_string());
}

#[test]
fn concurrent_transfers_add_up_as_they_do_in_a_vec() {
    const LEN: usize = 8;
    let transfers = |seed: usize| {
        let mut random = Rng::with_seed(seed as u64);
        (0..1_500).map(move |_| (random.usize(..LEN), random.usize(..LEN), random.i64(0..99)))
    };

    #[transaction]
    fn transfer(array: &TArray<i64>, from: usize, to: usize, amount: i64) {
        array[from].modify(|balance| *balance -= amount);
        array[to].modify(|balance| *balance += amount);
    }

    within_deadline(move || {
        let array = TArray::from_fn(LEN, |_| 0);
        on_threads(4, |me| {
            for (from, to, amount) in transfers(me) {
                match me {
                    0 => atomically(|| transfer(&array, from, to, amount)),
                    _ => transfer(&array, from, to, amount),
                }
                assert_eq!(array.to_vec().iter().sum::<i64>(), 0);
            }
        });
        let mut model = [0; LEN];
        for (from, to, amount) in (0..4).flat_map(transfers) {
            model[from] -= amount;
            model[to] += amount;
        }
        assert_eq!(array.to_vec(), model);
    });
}

#[test]
fn indexing_by_a_parameter_and_whole_loops_are_eager() {
    #[transaction]
    fn total_into(array: &TArray<u32>, index: usize) {
        array[index].write(array.iter().map(|cell| cell.read()).sum());
    }

    let (array, before) = (TArray::from_iter([1, 2, 3]), stats::thread());
    total_into(&array, 1);
    assert_eq!(stats::thread().eager_commits, before.eager_commits + 1);
    assert_eq!(array.to_vec(), [1, 6, 3]);
}

#[test]
fn neighbouring_cells_do_not_conflict() {
    within_deadline(|| {
        let array = TArray::from_fn(3, |_| 0_u8);
        assert_no_conflict(
            || array[1].write(1),
            || [0, 2].into_iter().for_each(|at| array[at].write(2)),
        );
        assert_eq!(array.to_vec(), [2, 1, 2]);
    });
}

#[test]
fn overlapping_updates_of_one_cell_are_not_lost() {
    within_deadline(|| {
        let array = TArray::from_fn(3, |_| 0);
        overlap_bodies(|_| array[1].modify(|count| *count += 1));
        assert_eq!(array.to_vec(), [0, 2, 0]);
    });
}

#[test]
fn an_index_out_of_bounds_is_none_or_a_panic_that_rolls_back() {
    let array = TArray::from_fn(2, |index| index);
    assert_eq!([1, 2, usize::MAX].map(|at| array.get(at).map(TCell::read)), [Some(1), None, None]);
    assert_panics("the len is 2 but the index is 2", || {
        atomically(|| (0..3).for_each(|index| array[index].write(9)));
    });
    assert_eq!(array.to_vec(), [0, 1]);
}

#[test]
fn a_length_that_cannot_fit_panics_before_making_any_value() {
    let make = |_| -> u32 { std::process::abort() };
    for len in [usize::MAX, usize::MAX / 16 + 1] {
        assert!(std::panic::catch_unwind(|| TArray::from_fn(len, make)).is_err());
    }
}

#[test]
fn iterates_from_both_ends() {
    let array: TArray<_> = (0..6).collect();
    let mut cells = array.iter();
    let taken = [cells.next(), cells.next_back(), cells.nth(1)];
    assert_eq!(taken.map(|cell| cell.unwrap().read()), [0, 5, 2]);
    assert_eq!((cells.len(), cells.clone().map(TCell::read).collect()), (2, vec![3, 4]));
    assert!(cells.nth(2).is_none() && cells.next().is_none());
    assert_eq!((&array).into_iter().count(), array.len());
}

#[test]
fn has_the_usual_traits_and_a_clone_shares_the_cells() {
    let empty = TArray::<String>::default();
    assert_eq!((empty.len(), empty.is_empty(), format!("{empty:?}")), (0, true, "[]".into()));

    let array = TArray::from_iter(["a", "b"]);
    let handle = array.clone();
    std::thread::spawn(move || handle[0].write("c")).join().unwrap();
    assert_eq!((array.is_empty(), format!("{array:?}")), (false, r#"["c", "b"]"#.into()));
}
