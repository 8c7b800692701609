//! `modify` and `with` outside any transaction, with closures that touch other cells. They cannot
//! be rerun, so they must never lose a conflict.

use stm_runtime::{TVar, atomically};

use crate::{outcomes, spawn};

fn increment(value: &mut u32) {
    *value += 1;
}

#[test]
fn two_closures_take_turns_at_a_common_cell() {
    let seen = outcomes(3, || {
        let cells = [(); 3].map(|()| TVar::new(0));
        let other = spawn(&cells, |[x, _, count]| x.modify(|_| count.write(count.read() + 1)));
        cells[1].with(|_| cells[2].modify(increment));
        other.join().unwrap();
        cells[2].read()
    });
    assert_eq!(seen, [2].into());
}

#[test]
fn two_closures_may_read_each_others_cell() {
    let seen = outcomes(3, || {
        let cells = (TVar::new(0_u32), TVar::new(0));
        let other = spawn(&cells, |(x, y)| y.modify(|value| *value = x.read() + 1));
        cells.0.modify(|value| *value = cells.1.read() + 1);
        other.join().unwrap();
        (cells.0.read(), cells.1.read())
    });
    assert_eq!(seen, [(1, 2), (2, 1)].into());
}

#[test]
fn a_closure_beats_an_ordinary_transaction() {
    let seen = outcomes(3, || {
        let cells = (TVar::new(0), TVar::new(0));
        let other =
            spawn(&cells, |(x, y)| atomically(|| (y.modify(increment), x.modify(increment))));
        cells.0.modify(|value| (increment(value), cells.1.modify(increment)));
        other.join().unwrap();
        (cells.0.read(), cells.1.read())
    });
    assert_eq!(seen, [(2, 2)].into());
}
