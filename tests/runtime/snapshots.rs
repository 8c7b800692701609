//! Reads that take no lock. A body here waits for a writer on another thread, so it hangs if it
//! holds that writer up.

#![cfg(not(stm_locks_only))]

use std::cell::{Cell, RefCell};
use std::fmt::Debug;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
use std::sync::{Arc, LazyLock};

use stm_runtime::collections::{TArray, TMap, TQueue};
use stm_runtime::prelude::*;
use stm_runtime::snapshot;
use support::{alone, within_deadline};

use crate::harness::{
    EAGERLY, Flag, LAZILY, Meeting, RERUN, against, counted, elsewhere, together,
};

/// `!` runs the closure on another thread, which inference cannot see.
struct Meanwhile<F>(F);

impl<F: Fn() + Sync> std::ops::Not for &Meanwhile<F> {
    type Output = ();

    fn not(self) {
        elsewhere(&self.0);
    }
}

fn keeps_its_view<T: Clone + PartialEq + Debug + Send + Sync + 'static>(value: fn(u8) -> T) {
    #[transaction]
    fn eagerly<T>(a: &TVar<T>, b: &TVar<T>, pause: &Meanwhile<impl Fn() + Sync>) -> [T; 3]
    where
        T: Clone + Send + Sync + 'static,
    {
        let first = a.read();
        !pause;
        [first, a.read(), b.read()]
    }

    within_deadline(move || {
        for way in 0..4 {
            let [a, b] = [0, 0].map(value).map(TVar::new);
            let set_both = |to| atomically(|| [&a, &b].map(|cell| cell.write(value(to))));
            let pause = Meanwhile(|| (1..=3).for_each(|to| _ = set_both(to)));
            let body = || [a.with(|seen| (!&pause, seen.clone()).1), a.read(), b.read()];
            let (seen, ended) = counted(|| match way {
                0 => atomically(body),
                1 => snapshot(body),
                2 => atomically(|| snapshot(body)),
                _ => eagerly(&a, &b, &pause),
            });
            assert_eq!(seen, [0; 3].map(value), "way {way}");
            assert_eq!(ended, if way == 3 { EAGERLY } else { LAZILY });
            assert_eq!([a.read(), b.read()], [3; 2].map(value));
        }
    });
}

#[test]
fn a_paused_reader_keeps_its_view_holds_up_no_writer_and_runs_once() {
    keeps_its_view(u64::from);
    keeps_its_view(|byte| [u64::from(byte); 3]);
    keeps_its_view(|byte| byte.to_string());
    keeps_its_view(|byte| [byte; 100]);
}

#[test]
fn so_does_a_reader_of_collections() {
    within_deadline(|| {
        let map = TMap::from_iter((0..100).map(|key| (key, key)));
        let (queue, array) = (TQueue::from_iter(0..100), TArray::from_iter(0..100));
        let contents = || (map.to_vec(), queue.to_vec(), array.to_vec());
        let ((before, after), ended) = counted(|| {
            atomically(|| {
                let before = contents();
                elsewhere(|| {
                    for key in 0..100 {
                        map.remove(&key);
                        (0..5).for_each(|more| _ = map.insert(1000 * more - key - 1, 0));
                        queue.pop().unwrap();
                        array[key as usize].write(0);
                    }
                });
                (before, contents())
            })
        });
        assert_eq!((before, ended), (after, LAZILY));
        assert_eq!((map.len(), queue.len()), (500, 0));
    });
}

#[test]
fn a_snapshot_is_of_its_start_and_has_every_commit_before_that() {
    within_deadline(|| {
        let cell = TVar::new(0);
        for round in 1..50 {
            elsewhere(|| cell.write(round));
            let seen = snapshot(|| {
                elsewhere(|| cell.write(-1));
                cell.read()
            });
            assert_eq!(seen, round);
        }
    });
}

#[test]
fn snapshots_of_different_ages_each_keep_their_own_view() {
    fn nest(cells: &[TVar<String>; 2], depth: usize) {
        let before = cells.each_ref().map(TVar::read);
        snapshot(|| {
            elsewhere(|| {
                cells[depth % 2].write(depth.to_string());
                (depth < 6).then(|| nest(cells, depth + 1))
            });
            assert_eq!(cells.each_ref().map(TVar::read), before, "at depth {depth}");
        });
    }

    within_deadline(|| nest(&Default::default(), 0));
}

#[test]
fn a_long_writer_holds_only_what_it_writes() {
    within_deadline(|| {
        let (source, total) = (TVar::new(1), TVar::new(0));
        let ((), ended) = counted(|| {
            atomically(|| {
                total.write(source.read());
                elsewhere(|| source.write(100));
                total.modify(|total| *total += source.read());
            });
        });
        assert_eq!((source.read(), total.read(), ended), (100, 2, LAZILY));
    });
}

#[test]
fn an_overtaken_body_sees_one_snapshot_to_its_end_and_is_rerun() {
    let accesses: [fn(&TVar<i32>) -> i32; 3] = [
        TVar::ensure,
        |cell| cell.replace(7),
        |cell| cell.modify(|value| std::mem::replace(value, 7)),
    ];
    within_deadline(move || {
        for access in accesses {
            let ([a, b, c], views) = ([0; 3].map(TVar::new), RefCell::new(Vec::new()));
            let ((), ended) = counted(|| {
                atomically(|| {
                    let first = a.read();
                    if views.borrow().is_empty() {
                        elsewhere(|| atomically(|| [&a, &b, &c].map(|cell| cell.write(1))));
                    }
                    views.borrow_mut().push([first, access(&b), c.read()]);
                });
            });
            assert_eq!((views.take(), ended), (vec![[0; 3], [1; 3]], RERUN));
        }
    });
}

#[test]
fn a_plain_store_is_not_seen_without_the_commit_before_it() {
    // A thread's first transaction ends by a longer way than the rest.
    let race = || {
        let (data, ready, first) = (TVar::new(0), Arc::new(AtomicU64::new(0)), Flag::new());
        atomically(|| {
            let before = data.read();
            if first.is_first() {
                elsewhere(|| {
                    data.write(1);
                    ready.store(1, SeqCst);
                });
            }
            (before, ready.read())
        })
    };
    within_deadline(move || assert_eq!(race(), (1, 1)));
    within_deadline(move || assert_eq!((atomically(|| ()), race()).1, (1, 1)));
}

#[test]
fn a_site_that_has_learnt_to_lock_holds_up_nobody_once_it_reads_more() {
    within_deadline(|| {
        let cells = [0; 10].map(TVar::new);
        let run = |body: &dyn Fn() -> i32| atomically(body);
        (0..100).for_each(|_| _ = run(&|| cells[0].replace(cells[0].read() + 1)));
        let total = run(&|| {
            let total: i32 = cells.iter().map(TVar::read).sum();
            elsewhere(|| cells.iter().for_each(|cell| cell.write(-1)));
            total + cells.iter().map(TVar::read).sum::<i32>()
        });
        assert_eq!(total, 200);
    });
}

/// A site is watched more closely on some calls, so this tries each in turn.
#[test]
fn a_site_that_is_learning_keeps_the_lock_of_an_atomic_that_it_has_written() {
    for plain_calls in 0..40 {
        within_deadline(move || {
            let (cells, audits) = ([0; 8].map(TVar::new), Arc::new(AtomicU64::new(0)));
            for call in 0..=plain_calls {
                atomically(|| {
                    cells[0].write(cells[0].read() + 1);
                    if call == plain_calls {
                        audits.write(1);
                        assert!(cells[1..].iter().all(|cell| cell.read() == 0));
                    }
                });
            }
            assert_eq!((elsewhere(|| cells[0].read()), audits.read()), (plain_calls + 1, 1));
        });
    }
}

#[test]
fn two_eager_bodies_can_each_read_what_the_other_writes() {
    struct Attend<'a>(&'a Meeting, usize);

    impl std::ops::Not for &Attend<'_> {
        type Output = ();

        fn not(self) {
            self.0.attend(self.1);
        }
    }

    #[transaction]
    fn copy(from: &TVar<u8>, to: &TVar<u8>, both_started: &Attend) {
        !both_started;
        to.write(from.read());
    }

    within_deadline(|| {
        let (cells, started) = ([1, 2].map(TVar::new), Meeting::default());
        let side = |me| counted(|| copy(&cells[1 - me], &cells[me], &Attend(&started, me))).1;
        assert_eq!(together(|| side(0), || side(1)), (EAGERLY, EAGERLY));
        assert_eq!(cells.map(|cell| cell.read()), [2, 1]);
    });
}

#[test]
fn a_read_never_unwinds_through_an_initialiser() {
    static BASE: LazyLock<TVar<u64>> = LazyLock::new(|| TVar::new(10));
    static HITS: LazyLock<TVar<u64>> = LazyLock::new(TVar::default);
    static LIMIT: LazyLock<u64> = LazyLock::new(|| {
        elsewhere(|| atomically(|| (HITS.write(100), BASE.write(0))));
        BASE.read() * 2
    });

    #[transaction]
    fn is_over_limit() -> bool {
        HITS.read() > *LIMIT
    }

    within_deadline(|| assert_eq!((is_over_limit(), *LIMIT), (false, 20)));
}

#[test]
fn a_lone_read_clones_once_however_often_it_is_overtaken() {
    thread_local!(static CLONES: Cell<u32> = const { Cell::new(0) });

    struct Page(TVar<u64>);

    impl Clone for Page {
        fn clone(&self) -> Self {
            CLONES.set(CLONES.get() + 1);
            std::thread::sleep(std::time::Duration::from_millis(20));
            Self(TVar::new(self.0.read()))
        }
    }

    within_deadline(|| {
        let page = TVar::new(Page(TVar::new(1)));
        let copy = against(1, |_| page.write(Page(TVar::new(1))), || page.read());
        assert_eq!((copy.0.read(), CLONES.get()), (1, 1));
    });
}

#[test]
fn an_old_value_is_dropped_when_its_last_reader_leaves() {
    alone(|| {
        let [old, passing] = [(); 2].map(Arc::new);
        let cell = TVar::new(Arc::clone(&old));
        snapshot(|| {
            elsewhere(|| {
                snapshot(|| elsewhere(|| cell.write(Arc::clone(&passing))));
                cell.write(Arc::new(()));
            });
            assert_eq!([&old, &passing].map(Arc::strong_count), [2, 1]);
        });
        assert_eq!(Arc::strong_count(&old), 1);
    });
}

/// Whether the calling thread has a snapshot open, which would be given a replaced value.
fn keeps_old_values() -> bool {
    let old = Arc::new(());
    let cell = TVar::new(Arc::clone(&old));
    elsewhere(|| cell.write(Arc::new(())));
    Arc::strong_count(&old) > 1
}

#[test]
fn a_body_that_reads_only_what_it_has_locked_opens_no_snapshot() {
    #[transaction(eager)]
    fn double(cell: &TVar<u64>, probe: fn() -> bool) -> bool {
        cell.write(cell.read() * 2);
        probe()
    }

    #[transaction]
    fn triple(cell: &TVar<u64>) -> bool {
        cell.write(cell.read() * 3);
        keeps_old_values()
    }

    alone(|| {
        let cell = TVar::new(1);
        assert!(!double(&cell, keeps_old_values));
        assert_eq!(counted(|| triple(&cell)), (false, EAGERLY));
        assert!(!atomically(|| (cell.modify(|n| *n += 1), cell.read(), keeps_old_values()).2));
        assert!(atomically(|| (cell.read(), keeps_old_values())) == (7, true));
    });
}

#[test]
#[cfg(not(stm_snapshots_always))]
fn a_short_update_that_keeps_being_overtaken_moves_to_the_locks() {
    alone(|| {
        let cell = TVar::new(0);
        let has_used_snapshot = || {
            let (first, is_overtaken) = (Flag::new(), Cell::new(false));
            atomically(|| {
                let seen = cell.read();
                if first.is_first() && keeps_old_values() {
                    elsewhere(|| cell.write(seen + 1));
                    is_overtaken.set(true);
                }
                cell.write(seen + 1);
            });
            is_overtaken.get()
        };
        assert_eq!((0..40).filter(|_| has_used_snapshot()).count(), 33);
        assert_eq!(cell.read(), 40 + 33);
    });
}

#[test]
fn a_new_cell_at_a_dead_one_s_address_does_not_inherit_its_history() {
    within_deadline(|| {
        snapshot(|| {
            for value in 0..100 {
                let cell = elsewhere(|| TVar::new(value));
                elsewhere(|| cell.write(-1));
                assert_eq!(cell.read(), value);
                elsewhere(|| drop(cell));
            }
        });
    });
}
