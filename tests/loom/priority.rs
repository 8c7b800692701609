//! Tickets and bids. Under loom the first loss earns a ticket.

use stm_runtime::{TVar, atomically, stats};

use crate::{outcomes, spawn};

/// Returns how often it restarted.
fn increment(cells: &[&TVar<u32>]) -> u64 {
    let before = stats::thread().restarts;
    atomically(|| cells.iter().for_each(|cell| cell.modify(|value| *value += 1)));
    stats::thread().restarts - before
}

/// The loser may lose once more, to the same rival, but not to the rest of the stream.
#[test]
fn a_slow_transaction_beats_a_stream_of_fast_ones() {
    let restarts = outcomes(2, || {
        let cell = TVar::new(0);
        let stream = spawn(&cell, |cell| (0..4).for_each(|_| _ = increment(&[cell])));
        let before = stats::thread().restarts;
        atomically(|| cell.modify(|value| (loom::thread::yield_now(), *value += 1)));
        let restarts = stats::thread().restarts - before;
        stream.join().unwrap();
        assert_eq!(cell.read(), 5);
        restarts
    });
    assert!(restarts.contains(&1) && restarts.last() <= Some(&2), "{restarts:?}");
}

#[test]
fn three_promoters_in_a_ring_all_commit() {
    let seen = outcomes(2, || {
        let cells = [(); 3].map(|()| TVar::new(0));
        let first = spawn(&cells, |[x, y, _]| increment(&[x, y]));
        let second = spawn(&cells, |[_, y, z]| increment(&[y, z]));
        increment(&[&cells[2], &cells[0]]);
        first.join().unwrap();
        second.join().unwrap();
        cells.map(|cell| cell.read())
    });
    assert_eq!(seen, [[2, 2, 2]].into());
}

/// Each reader holds one cell and wants the other, and each cell gets a promoter. A reader who
/// went to sleep behind one promoter must wake when the other starts to wait for it. That
/// takes a later promoter who is senior, as a lone closure always is.
#[test]
fn a_sleeping_reader_notices_that_it_is_awaited() {
    let seen = outcomes(1, || {
        let cells = (TVar::new(0), TVar::new(0));
        let crossed = |first: &TVar<u32>, second: &TVar<u32>| {
            atomically(|| {
                first.read();
                loom::thread::yield_now();
                second.read();
            });
        };
        let threads = [
            spawn(&cells, move |(x, y)| crossed(y, x)),
            spawn(&cells, |(_, y)| _ = increment(&[y])),
            spawn(&cells, |(x, _)| TVar::new(()).with(|()| x.write(1))),
        ];
        crossed(&cells.0, &cells.1);
        threads.into_iter().for_each(|thread| thread.join().unwrap());
        (cells.0.read(), cells.1.read())
    });
    assert_eq!(seen, [(1, 1)].into());
}
