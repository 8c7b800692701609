//! `wait`, `wait_timeout`, `guard` and `Retry`.

use std::cell::Cell;
use std::sync::Arc;
use std::sync::atomic::Ordering::{Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicU32};
use std::thread;
use std::time::{Duration, Instant};

use stm_runtime::prelude::*;
use stm_runtime::{Retry, TimedOut, guard, stats, wait, wait_timeout};
use support::{on_threads, until, within_deadline};

use crate::schedule::{A_WHILE, assert_panics, atomics_turn, stall};

/// Waits on another thread, and runs `meanwhile` once the first attempt has failed. `meanwhile`
/// can ask how many attempts there have been, and must let the waiter finish.
fn wait_beside<T: Send>(
    body: impl Fn() -> Result<T, Retry> + Sync,
    meanwhile: impl FnOnce(&dyn Fn() -> u32),
) -> T {
    let attempts = AtomicU32::new(0);
    let counted = || {
        let result = body();
        attempts.fetch_add(1, Relaxed);
        result
    };
    thread::scope(|scope| {
        let waiter = scope.spawn(|| wait(counted));
        until(|| attempts.load(Relaxed) > 0);
        meanwhile(&|| attempts.load(Relaxed));
        waiter.join().unwrap()
    })
}

#[transaction]
fn take(permits: &TVar<u32>) -> Result<(), Retry> {
    guard(permits.read() > 0)?;
    permits.modify(|count| *count -= 1);
    Ok(())
}

#[test]
fn outside_wait_retry_is_an_ordinary_error() {
    assert_eq!((guard(true), guard(false)), (Ok(()), Err(Retry)));
    assert_eq!(take(&TVar::new(0)), Err(Retry));
    let errors: [Box<dyn std::error::Error + Send + Sync>; 2] = [Retry.into(), TimedOut.into()];
    assert!(errors[0].to_string().contains("yet") && errors[1].to_string().contains("timed out"));
}

#[test]
fn a_body_that_succeeds_commits_at_once() {
    within_deadline(|| {
        let permits = TVar::new(3);
        wait(|| take(&permits));
        for timeout in [Duration::ZERO, Duration::MAX] {
            assert_eq!(wait_timeout(timeout, || take(&permits)), Ok(()));
        }
        let stats = stats::thread();
        assert_eq!((stats.lazy_commits, stats.aborts, permits.read()), (3, 0, 0));
    });
}

#[test]
fn a_waiter_holds_no_locks_and_its_writes_are_discarded() {
    within_deadline(|| {
        let (open, visits) = (TVar::new(false), TVar::new(0));
        let visit = || {
            visits.modify(|count| *count += 1);
            guard(open.ensure())
        };
        wait_beside(visit, |_| {
            assert_eq!(visits.replace(10), 0);
            open.write(true);
        });
        assert_eq!(visits.read(), 11);
    });
}

#[test]
fn only_a_commit_to_what_was_read_causes_a_rerun() {
    within_deadline(|| {
        let [level, only_written, unrelated] = [0; 3].map(TVar::new);
        let body = || {
            only_written.write(1);
            guard(level.read() == 2)
        };
        wait_beside(body, |attempts| {
            unrelated.write(level.read() + level.ensure());
            only_written.write(2);
            _ = try_atomically(|| Err::<(), _>(level.replace(2)));
            thread::sleep(A_WHILE);
            assert_eq!(attempts(), 1);

            level.write(1);
            until(|| attempts() > 1);
            thread::sleep(A_WHILE);
            assert_eq!(attempts(), 2);
            level.write(2);
        });
    });
}

#[test]
#[cfg(target_os = "linux")]
fn a_waiter_burns_no_cpu() {
    /// This thread's user and system time, in hundredths of a second.
    fn ticks() -> u64 {
        let stat = std::fs::read_to_string("/proc/thread-self/stat").unwrap();
        let after_name = stat.rsplit(") ").next().unwrap();
        after_name.split(' ').skip(11).take(2).map(|field| field.parse::<u64>().unwrap()).sum()
    }

    within_deadline(|| {
        let (permits, before) = (TVar::new(0), ticks());
        assert_eq!(wait_timeout(Duration::from_millis(400), || take(&permits)), Err(TimedOut));
        assert!(ticks() - before < 5);
    });
}

#[test]
fn every_kind_of_read_is_woken_by_every_kind_of_write() {
    type Access<R> = fn(&TVar<Vec<u8>>) -> R;

    #[transaction(eager)]
    fn eager_push(cell: &TVar<Vec<u8>>) {
        cell.modify(|items| items.push(1));
    }

    let reads: [Access<usize>; 5] = [
        |cell| cell.read().len(),
        |cell| cell.with(Vec::len),
        |cell| cell.ensure().len(),
        |cell| cell.replace(Vec::new()).len(),
        |cell| cell.modify(|items| items.len()),
    ];
    let writes: [Access<()>; 4] = [
        eager_push,
        |cell| cell.write(vec![1]),
        |cell| cell.modify(|items| items.push(1)),
        |cell| atomically(|| eager_push(cell)),
    ];
    within_deadline(move || {
        for (read, write) in itertools::iproduct!(reads, writes) {
            let cell = TVar::default();
            let len = wait_beside(
                || Some(read(&cell)).filter(|&len| len > 0).ok_or(Retry),
                |_| write(&cell),
            );
            assert_eq!(len, 1);
        }
    });
}

#[test]
fn a_failed_alternative_is_undone_and_still_watched() {
    within_deadline(|| {
        for chosen in 0..2 {
            let (permits, tries) = ([0; 2].map(TVar::new), [0; 2].map(TVar::new));
            let alternative = |index: usize| {
                try_atomically(|| {
                    tries[index].write(1);
                    take(&permits[index]).map(|()| index)
                })
            };
            let either = || alternative(0).or_else(|Retry| alternative(1));
            assert_eq!(wait_beside(either, |_| permits[chosen].write(1)), chosen);
            assert_eq!((tries[chosen].read(), tries[1 - chosen].read()), (1, 0));
        }
    });
}

#[test]
fn a_waiter_watches_what_its_latest_attempt_read() {
    within_deadline(|| {
        let (first, second) = (TVar::new(0), TVar::new(0));
        let current = TVar::new(first.clone());
        wait_beside(
            || take(&current.read()),
            |attempts| {
                current.write(second.clone());
                until(|| attempts() > 1);
                first.write(1);
                thread::sleep(A_WHILE);
                assert_eq!(attempts(), 2);
                second.write(1);
            },
        );
        assert_eq!((first.read(), second.read()), (1, 0));
    });
}

#[test]
fn a_write_that_began_between_the_read_and_the_sleep_wakes() {
    within_deadline(|| {
        let permits = TVar::new(0);
        thread::scope(|scope| {
            stall(
                |pause| wait(|| take(&permits).inspect_err(|Retry| pause())),
                || {
                    scope.spawn(|| permits.write(1));
                    thread::sleep(A_WHILE);
                },
            );
        });
        assert_eq!(permits.read(), 0);
    });
}

#[test]
fn threads_that_take_turns_miss_no_wake_up() {
    within_deadline(|| {
        let turn = TVar::new(0);
        on_threads(4, |me| {
            for mine in (me..2_000).step_by(4) {
                wait(|| guard(turn.replace(mine + 1) == mine));
            }
        });
        assert_eq!(turn.read(), 2_000);
    });
}

#[test]
fn one_commit_wakes_every_waiter() {
    within_deadline(|| {
        let (permits, arrived) = (TVar::new(0), TVar::new(0));
        on_threads(17, |me| {
            if me == 0 {
                wait(|| guard(arrived.read() == 16));
                permits.write(16);
            } else {
                arrived.modify(|count| *count += 1);
                wait(|| take(&permits));
            }
        });
        assert_eq!(permits.read(), 0);
    });
}

#[test]
fn a_plain_store_to_an_atomic_is_noticed() {
    within_deadline(|| {
        let _turn = atomics_turn();
        let (ready, permits) = (Arc::new(AtomicBool::new(false)), TVar::new(0));
        let either = || try_atomically(|| guard(ready.read())).or_else(|Retry| take(&permits));
        wait_beside(either, |attempts| {
            until(|| attempts() > 3);
            ready.store(true, Release);
        });
    });
}

#[test]
fn polling_backs_off_to_a_cap() {
    within_deadline(|| {
        let _turn = atomics_turn();
        let (ready, attempts) = (Arc::new(AtomicBool::new(false)), Cell::new(0));
        let start = Instant::now();
        // With no cap, the fortieth sleep would be years long.
        wait(|| guard(ready.read() || attempts.replace(attempts.get() + 1) == 40));
        assert!(start.elapsed() > Duration::from_millis(200));
    });
}

#[test]
fn a_timeout_takes_its_time_and_writes_nothing() {
    within_deadline(|| {
        let (cell, start) = (TVar::new(0), Instant::now());
        for timeout in [Duration::ZERO, A_WHILE] {
            assert_eq!(wait_timeout(timeout, || guard(cell.replace(1) == 1)), Err(TimedOut));
        }
        assert!(start.elapsed() >= A_WHILE);
        assert_eq!(cell.read(), 0);
    });
}

#[test]
fn a_timeout_is_not_put_off_by_wake_ups() {
    within_deadline(|| {
        let noise = TVar::new(0_u64);
        thread::scope(|scope| {
            let waiter = scope.spawn(|| wait_timeout(A_WHILE, || guard(noise.read() == u64::MAX)));
            while !waiter.is_finished() {
                noise.modify(|count| *count += 1);
            }
            assert_eq!(waiter.join().unwrap(), Err(TimedOut));
        });
    });
}

#[test]
fn a_commit_ends_a_wait_with_a_long_timeout() {
    within_deadline(|| {
        for timeout in [Duration::from_secs(3600), Duration::MAX] {
            let permits = TVar::new(0);
            let results = on_threads(2, |me| {
                if me == 0 {
                    return wait_timeout(timeout, || take(&permits));
                }
                thread::sleep(A_WHILE);
                permits.write(1);
                Ok(())
            });
            assert_eq!((results[0], permits.read()), (Ok(()), 0));
        }
    });
}

#[test]
fn waiting_with_nothing_read_panics() {
    within_deadline(|| {
        let cell = TVar::new(0);
        let blind_write = || {
            cell.write(1);
            guard(false)
        };
        assert_panics("nothing read", || wait(|| guard(false)));
        assert_panics("nothing read", || wait(blind_write));
        assert_panics("nothing read", || wait_timeout(A_WHILE, blind_write));
        assert_eq!(cell.replace(2), 0);
    });
}

#[test]
fn waiting_inside_a_transaction_panics_even_if_it_need_not_sleep() {
    #[transaction(eager)]
    fn eagerly(run: &dyn Fn()) {
        run();
    }

    within_deadline(|| {
        const MESSAGE: &str = "cannot wait inside a transaction";
        let permits = TVar::new(1);
        let block = || wait(|| take(&permits));
        assert_panics(MESSAGE, || atomically(block));
        assert_panics(MESSAGE, || eagerly(&block));
        assert_panics(MESSAGE, || permits.modify(|_| block()));
        assert_panics(MESSAGE, || wait(|| guard(true).map(|()| block())));
        assert_panics(MESSAGE, || atomically(|| wait_timeout(A_WHILE, || take(&permits))));
        assert_eq!(permits.replace(0), 1);
    });
}
