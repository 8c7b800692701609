//! What an eager transaction sees beside a commit.

use std::ops::Add;
use std::rc::Rc;
use std::sync::Arc;

use loom::sync::atomic::AtomicU32;
use loom::sync::atomic::Ordering::{Acquire, Release};
use stm_runtime::{TVar, transaction};

use crate::Algorithm::{Eager, Lazy};
use crate::{either_way, outcomes, spawn};

either_way! {
    fn read_wide(cell: &TVar<[u64; 2]>) -> [u64; 2] {
        cell.read()
    }

    fn read_both(first: &TVar<u32>, second: &TVar<u32>) -> (u32, u32) {
        (first.read(), second.read())
    }

    fn increment_both(first: &TVar<u32>, second: &TVar<u32>) {
        first.modify(|value| *value += 1);
        second.modify(|value| *value += 1);
    }

    fn add_into(source: &TVar<u32>, total: &TVar<u32>) -> (u32, u32) {
        let seen = (source.read(), total.read());
        total.write(seen.0 + seen.1 + 10);
        seen
    }
}

#[test]
fn a_value_of_several_words_is_never_torn() {
    let seen = outcomes(4, || {
        let cell = TVar::new([0, 0]);
        let writer = spawn(&cell, |cell| cell.write([1, 1]));
        let value = read_wide(Eager, &cell);
        writer.join().unwrap();
        value
    });
    assert_eq!(seen, [[0, 0], [1, 1]].into());
}

#[test]
fn a_commit_is_seen_whole_or_not_at_all() {
    for writer in [Eager, Lazy] {
        let seen = outcomes(4, move || {
            let cells = (TVar::new(0), TVar::new(0));
            let writer = spawn(&cells, move |(x, y)| increment_both(writer, x, y));
            let pair = read_both(Eager, &cells.1, &cells.0);
            writer.join().unwrap();
            pair
        });
        assert_eq!(seen, [(0, 0), (1, 1)].into(), "{writer:?}");
    }
}

#[test]
fn the_write_set_is_of_the_same_moment_as_the_copies() {
    let seen = outcomes(3, || {
        let cells = (TVar::new(0), TVar::new(0));
        let writer = spawn(&cells, |(x, y)| increment_both(Eager, x, y));
        let pair = add_into(Eager, &cells.0, &cells.1);
        writer.join().unwrap();
        pair
    });
    assert_eq!(seen, [(0, 0), (1, 1)].into());
}

#[test]
fn a_run_of_commits_is_seen_up_to_one_of_them() {
    let seen = outcomes(2, || {
        let cells = (TVar::new(0), TVar::new(0));
        increment_both(Lazy, &cells.0, &cells.1);
        let writer = spawn(&cells, |(x, y)| (0..4).for_each(|_| increment_both(Lazy, x, y)));
        let pair = read_both(Eager, &cells.0, &cells.1);
        writer.join().unwrap();
        pair
    });
    assert_eq!(seen, (1..=5).map(|count| (count, count)).collect());
}

#[test]
fn a_boxed_value_outlives_its_replacement_while_a_snapshot_holds_it() {
    /// Dropping it writes, so loom fails the model unless every read comes before.
    #[derive(Clone)]
    struct Tracked(Rc<loom::cell::Cell<u32>>);
    // SAFETY: loom runs every thread on one, and checks each access for races.
    unsafe impl Send for Tracked {}
    // SAFETY: as above.
    unsafe impl Sync for Tracked {}

    impl Drop for Tracked {
        fn drop(&mut self) {
            self.0.set(u32::MAX);
        }
    }

    #[transaction(eager)]
    fn peek(cell: &TVar<Tracked>) -> u32 {
        cell.with(|tracked| tracked.0.get())
    }

    let tracked = |value| Tracked(Rc::new(loom::cell::Cell::new(value)));
    let seen = outcomes(4, move || {
        let cell = TVar::new(tracked(0));
        let writer = spawn(&cell, move |cell| cell.write(tracked(1)));
        let value = peek(&cell);
        writer.join().unwrap();
        value
    });
    assert_eq!(seen, [0, 1].into());
}

/// The writer is the first thread, or loom would not try the reader in the middle of its commit.
#[test]
fn a_box_is_published_with_its_pointer() {
    #[transaction(eager)]
    fn refill(cell: &TVar<Vec<u32>>) {
        // Without a step here, loom dates the box to the seizure, which then seems to publish it.
        AtomicU32::new(0).store(1, Release);
        cell.write(vec![1]);
    }

    let seen = outcomes(3, || {
        let cell = TVar::new(vec![0]);
        let reader = spawn(&cell, TVar::read);
        refill(&cell);
        reader.join().unwrap()
    });
    assert_eq!(seen, [vec![0], vec![1]].into());
}

/// `flag:=1; [a=x] || [x:=1]; b=flag`. A read lock forbids `a=0 b=0`, so the snapshot must too.
#[test]
fn plain_accesses_are_ordered_as_a_read_lock_would_order_them() {
    let seen = outcomes(3, || {
        let shared = (TVar::new(0_u32), Arc::new(AtomicU32::new(0)));
        let writer = spawn(&shared, |(cell, flag)| {
            cell.write(1);
            flag.load(Acquire)
        });
        shared.1.store(1, Release);
        (shared.0.read(), writer.join().unwrap())
    });
    assert_eq!(seen, [(0, 1), (1, 0), (1, 1)].into());
}

#[test]
fn a_body_that_leaves_its_sets_still_sees_one_snapshot() {
    struct Hidden(TVar<u32>);

    impl Add<u32> for &Hidden {
        type Output = (u32, u32);

        fn add(self, seen: u32) -> (u32, u32) {
            let pair = (seen, self.0.read());
            assert_eq!(pair.0, pair.1, "even a discarded attempt is consistent");
            pair
        }
    }

    // Not the attribute, which would remember after one execution to be lazy from the start.
    fn read_with_hidden(cell: &TVar<u32>, hidden: &Hidden) -> (u32, u32) {
        use stm_runtime::__private::{Access, Declare, Options, Site, inferred};
        let site = Box::leak(Box::new(Site::new("read_with_hidden")));
        let options = Options { serializable: false, opaque: false };
        let body = || hidden + cell.read();
        inferred(site, options, |sets| cell.declare(sets, Access::Read), body, |_| false)
    }

    let seen = outcomes(3, || {
        let cells = (TVar::new(0), TVar::new(0));
        let writer = spawn(&cells, |(x, y)| increment_both(Eager, x, y));
        let pair = read_with_hidden(&cells.0, &Hidden(cells.1.clone()));
        writer.join().unwrap();
        pair
    });
    assert_eq!(seen, [(0, 0), (1, 1)].into());
}

/// Under loom the third cell of a write set is past the registers.
#[test]
fn a_large_write_set_is_seized_whole_or_not_at_all() {
    #[transaction(eager)]
    fn increment_all(cells: &[TVar<u32>]) {
        for cell in cells {
            cell.modify(|value| *value += 1);
        }
    }

    let seen = outcomes(3, || {
        let cells = [(); 4].map(|()| TVar::new(0));
        let other = spawn(&cells, |cells| increment_both(Eager, &cells[3], &cells[0]));
        increment_all(&cells);
        other.join().unwrap();
        cells.map(|cell| cell.read())
    });
    assert_eq!(seen, [[2, 1, 1, 2]].into());
}
