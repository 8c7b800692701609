//! `snapshot` and `serializably`.

use std::sync::Arc;
use std::sync::atomic::AtomicU8;

use stm_runtime::prelude::*;
use stm_runtime::{serializably, snapshot};
use support::within_deadline;

use crate::harness::{Meeting, or_message, together};

#[test]
fn a_write_in_a_snapshot_panics_with_the_fix_and_writes_nothing() {
    #[transaction]
    fn clear(cell: &TVar<u8>) {
        cell.write(0);
    }

    let writes: [fn(&TVar<u8>); 4] =
        [clear, |it| it.write(0), |it| it.modify(|n| *n = 0), |it| _ = it.replace(0)];
    within_deadline(move || {
        for write in writes {
            let cell = TVar::new(1);
            let refused = || or_message(|| snapshot(|| write(&cell))).unwrap_err();
            assert!(refused().contains("use `atomically`"));
            let joined = atomically(|| (cell.modify(|n| *n += 1), refused()).1);
            assert!(joined.contains("cannot write inside `snapshot`"));
            assert_eq!(cell.read(), 2);
        }
    });
}

#[test]
fn so_does_a_read_of_an_atomic() {
    let atomic = Arc::new(AtomicU8::new(0));
    assert!(or_message(|| snapshot(|| atomic.read())).unwrap_err().contains("`load` it instead"));
}

#[test]
fn a_snapshot_inside_a_transaction_sees_its_writes_and_lets_it_write_on() {
    let cell = TVar::new(1);
    atomically(|| {
        cell.write(2);
        cell.write(snapshot(|| cell.read()) + 1);
    });
    assert_eq!(cell.read(), 3);
}

#[test]
fn serializably_rules_out_the_skew_that_atomically_allows() {
    #[transaction]
    fn is_on_call(doctor: &TVar<bool>) -> bool {
        doctor.read()
    }

    fn still_on_call(run: fn(&dyn Fn())) -> usize {
        let (doctors, both_looked) = ([true; 2].map(TVar::new), Meeting::default());
        let leave = |me: usize| {
            run(&|| {
                let is_covered = is_on_call(&doctors[1 - me]);
                both_looked.attend(me);
                doctors[me].write(!is_covered);
            });
        };
        together(|| leave(0), || leave(1));
        doctors.iter().filter(|doctor| doctor.read()).count()
    }

    within_deadline(|| {
        assert_eq!(still_on_call(|body| atomically(body)), 0);
        assert_eq!(still_on_call(|body| serializably(body)), 1);
        assert_eq!(still_on_call(|body| atomically(|| serializably(body))), 1);
    });
}
