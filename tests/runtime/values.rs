//! Values of every shape, on every path: alone, eager, lazy, nested and contended.

use std::fmt::Debug;
use std::ptr;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use parking_lot::Mutex;
use stm_runtime::collections::TArray;
use stm_runtime::prelude::*;
use support::{on_threads, within_deadline};

use crate::harness::{EAGERLY, against, counted};

trait Value: Clone + Debug + PartialEq + Send + Sync + 'static {}

impl<T: Clone + Debug + PartialEq + Send + Sync + 'static> Value for T {}

#[transaction(eager)]
fn copy<T: Value>(from: &TVar<T>, to: &TVar<T>) {
    to.write(from.read());
}

#[transaction(eager)]
fn swap<T: Value>(left: &TVar<T>, right: &TVar<T>) {
    left.write(right.replace(left.read()));
}

#[transaction(eager)]
fn read_both<T: Value>(left: &TVar<T>, right: &TVar<T>) -> (T, T) {
    (left.read(), right.read())
}

/// Knowing that a value is `Copy` lets the snapshot go without locks.
#[transaction(eager)]
fn copy_both<T: Value + Copy>(left: &TVar<T>, right: &TVar<T>) -> (T, T) {
    (left.with(|value| *aligned(value)), right.with(|value| *aligned(value)))
}

fn aligned<T>(value: &T) -> &T {
    assert!(std::hint::black_box(ptr::from_ref(value)).is_aligned());
    value
}

fn survives_each_path<T: Value>(old: &T, new: &T) {
    let holds = |cell: &stm_runtime::TCell<T>, expected: &T| {
        cell.with(|value| assert_eq!(aligned(value), expected));
    };
    let cell = TVar::new(old.clone());
    assert_eq!(&cell.replace(new.clone()), old);
    holds(&cell, new);

    atomically(|| {
        cell.write(old.clone());
        let undone = try_atomically(|| {
            cell.modify(|value| value.clone_from(new));
            holds(&cell, new);
            Err::<(), ()>(())
        });
        assert!(undone.is_err());
        holds(&cell, old);
    });
    holds(&cell, old);

    let source = TVar::new(new.clone());
    assert_eq!(counted(|| copy(&source, &cell)).1, EAGERLY);
    holds(&cell, new);

    let row = TArray::from_fn(3, |_| old.clone());
    row[1].write(new.clone());
    row.iter().zip([old, new, old]).for_each(|(cell, expected)| holds(cell, expected));
}

type Snapshot<T> = fn(&TVar<T>, &TVar<T>) -> (T, T);

fn is_never_torn<T: Value>(old: &T, new: &T, snapshot: Snapshot<T>) {
    let (left, right) = (TVar::new(old.clone()), TVar::new(new.clone()));
    let check = |(left, right): (T, T)| {
        let seen = (&left, &right);
        assert!(seen == (old, new) || seen == (new, old), "saw {seen:?}");
    };
    let read = || {
        for _ in 0..1_000 {
            check(snapshot(&left, &right));
            check(atomically(|| (left.read(), right.read())));
        }
    };
    against(1, |_| swap(&left, &right), read);
}

macro_rules! shapes {
    ($($name:ident by $snapshot:ident: $old:expr, $new:expr;)*) => {$(
        #[test]
        fn $name() {
            within_deadline(|| {
                survives_each_path(&$old, &$new);
                is_never_torn(&$old, &$new, $snapshot);
            });
        }
    )*};
}

#[derive(Clone, Copy, Debug, PartialEq)]
#[repr(align(16))]
struct Align16<T>(T);

#[derive(Clone, Copy, Debug, PartialEq)]
#[repr(align(128))]
struct Align128<T>(T);

#[derive(Clone, Debug, PartialEq)]
struct EmptyWithDestructor;

impl Drop for EmptyWithDestructor {
    fn drop(&mut self) {}
}

#[derive(Clone, Debug, PartialEq)]
struct NotCopy(u64, u64);

shapes! {
    zero_sized by copy_both: (), ();
    zero_sized_and_aligned by copy_both: Align16(()), Align16(());
    zero_sized_with_a_destructor by read_both: EmptyWithDestructor, EmptyWithDestructor;
    one_byte by copy_both: false, true;
    an_odd_length by copy_both: [1_u8; 13], [2_u8; 13];
    padded by copy_both: (1_u8, 2_u64, 3_u16), (4_u8, 5_u64, 6_u16);
    partly_uninitialised by copy_both: None, Some([1.0, 2.0, 3.0]);
    a_wide_primitive by read_both: 0, u128::MAX;
    aligned_to_16 by copy_both: Align16([1_u64; 4]), Align16([2_u64; 4]);
    aligned_to_128 by copy_both: Align128(1_u8), Align128(2_u8);
    a_thin_reference by copy_both: &1_u64, &2_u64;
    a_wide_reference by copy_both: "short", "a good deal longer";
    plain_but_not_copy by read_both: NotCopy(1, 2), NotCopy(3, 4);
    just_too_large_for_the_cell by copy_both: [1_u8; 33], [2_u8; 33];
    large by copy_both: [1_u64; 1024], [2_u64; 1024];
    owning by read_both: String::from("old"), "new".repeat(100);
    shared by read_both: Arc::<str>::from("old"), Arc::<str>::from("new");
}

/// Small and with no destructor, like a `Copy` value, but a bitwise copy is a different counter.
#[derive(Default)]
struct Hits(AtomicU32, Mutex<u32>);

impl Hits {
    fn record(&self) {
        self.0.fetch_add(1, Relaxed);
        *self.1.lock() += 1;
    }

    fn totals(&self) -> (u32, u32) {
        (self.0.load(Relaxed), *self.1.lock())
    }
}

impl Clone for Hits {
    fn clone(&self) -> Self {
        let (atomic, locked) = self.totals();
        Self(atomic.into(), locked.into())
    }
}

#[test]
fn with_lends_the_value_itself_when_it_has_interior_mutability() {
    #[transaction(eager)]
    fn record(hits: &TVar<Hits>) {
        hits.with(Hits::record);
    }

    within_deadline(|| {
        let hits = TVar::new(Hits::default());
        on_threads(3, |thread| {
            for _ in 0..1_000 {
                match thread {
                    0 => hits.with(Hits::record),
                    1 => atomically(|| hits.with(Hits::record)),
                    _ => record(&hits),
                }
            }
        });
        assert_eq!(hits.read().totals(), (3_000, 3_000));
    });
}

/// A debug build copies a value at each call that it is passed through.
#[test]
fn a_large_array_is_not_copied_until_the_stack_overflows() {
    const LEN: usize = 64 << 10;

    within_deadline(|| {
        let cell = TVar::new([0_u8; LEN]);
        let exercise = || {
            cell.write([1; LEN]);
            cell.modify(|bytes| bytes[0] += 1);
            assert_eq!((cell.replace([3; LEN])[0], cell.read()[0]), (2, 3));
        };
        exercise();
        atomically(exercise);
    });
}
