//! The options other than `eager`.

use std::sync::Barrier;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering::Relaxed};
use std::thread;

use stm_runtime::prelude::*;
use support::within_deadline;

use crate::observe::{Rerun, cells, eagerly, lazily, values};

#[test]
fn lazy_overrides_inference() {
    #[transaction(lazy)]
    fn get(cell: &TVar<i64>) -> i64 {
        cell.read()
    }
    let cell = TVar::new(1);
    assert_eq!(lazily(|| get(&cell)), 1);
}

#[test]
fn crate_names_a_reexported_runtime() {
    mod facade {
        pub use stm_runtime as stm;
    }
    #[transaction(crate = facade::stm)]
    fn get(cells: &[TVar<i64>], i: usize) -> i64 {
        cells[i].read()
    }
    let row = cells([1]);
    assert_eq!(eagerly(|| get(&row, 0)), 1);
}

#[test]
fn allowed_side_effects_repeat() {
    struct Tally(u32);
    impl Tally {
        #[transaction(allow_side_effects)]
        fn count(
            &mut self,
            rerun: &Rerun,
            plain: &AtomicU32,
            slots: &mut [u32],
            name: String,
            cell: &TVar<String>,
        ) {
            rerun.once();
            self.0 += 1;
            plain.fetch_add(1, Relaxed);
            for slot in slots {
                *slot += 1;
            }
            cell.write(name);
        }
    }
    let (mut tally, plain, mut slots, cell) = (Tally(0), AtomicU32::new(0), [0], TVar::default());
    tally.count(&Rerun::new(), &plain, &mut slots, "once".into(), &cell);
    assert_eq!((tally.0, plain.into_inner(), slots, &*cell.read()), (2, 2, [2], "once"));
}

/// Holds each thread's first attempt until both have read.
struct Meeting<'a> {
    barrier: &'a Barrier,
    has_met: AtomicBool,
}

impl Meeting<'_> {
    fn attend(&self) {
        if !self.has_met.swap(true, Relaxed) {
            self.barrier.wait();
        }
    }
}

/// Runs `leave` for two doctors at once, and counts those still on call.
fn on_call_after(leave: fn(&TVar<i64>, &TVar<i64>, &Meeting)) -> i64 {
    within_deadline(move || {
        let (doctors, barrier) = (cells([1, 1]), &Barrier::new(2));
        thread::scope(|scope| {
            for (me, other) in [(&doctors[0], &doctors[1]), (&doctors[1], &doctors[0])] {
                scope.spawn(move || leave(me, other, &Meeting { barrier, has_met: false.into() }));
            }
        });
        values(&doctors).iter().sum()
    })
}

#[test]
fn serializable_rules_out_write_skew() {
    #[transaction]
    fn skewed(me: &TVar<i64>, other: &TVar<i64>, meeting: &Meeting) {
        let covered = other.read() == 1;
        meeting.attend();
        me.write(i64::from(!covered));
    }
    #[transaction(serializable)]
    fn serial(me: &TVar<i64>, other: &TVar<i64>, meeting: &Meeting) {
        let covered = other.read() == 1;
        meeting.attend();
        me.write(i64::from(!covered));
    }
    assert_eq!(on_call_after(skewed), 0);
    assert_eq!(on_call_after(serial), 1);
}

#[test]
fn serializable_combines_with_each_mode() {
    macro_rules! copy {
        ($name:ident: $($option:ident),*) => {
            #[transaction($($option),*)]
            fn $name(from: &TVar<i64>, to: &TVar<i64>) {
                to.write(from.read());
            }
        };
    }
    copy!(inferred: serializable);
    copy!(once: eager, serializable);
    copy!(late: serializable, lazy);
    let all @ [a, b, c, d] = &cells([1, 0, 0, 0]);
    eagerly(|| inferred(a, b));
    eagerly(|| once(b, c));
    lazily(|| late(c, d));
    assert_eq!(values(all), [1; 4]);
}
