//! What the collections take, and what waiting leaves behind.

use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::task::{Context, Waker};
use std::time::Duration;

use stm_runtime::collections::{TArray, TQueue};
use stm_runtime::prelude::*;
use stm_runtime::{Retry, TimedOut, guard, wait_async, wait_timeout};
use support::counting::{growth, requests};

use crate::alone;

#[test]
fn an_array_is_one_allocation_of_16_bytes_a_u32() {
    const LEN: usize = 1_000_000;
    alone(|| {
        let mut array = None;
        let made = requests(|| array = Some(TArray::from_fn(LEN, |index| index as u32)));
        assert_eq!((made.count, made.bytes / LEN), (1, 16));
        assert_eq!(array.unwrap()[LEN - 1].read(), 999_999);
    });
}

#[test]
fn a_queue_operation_allocates_no_more_when_the_queue_is_long() {
    alone(|| {
        let [short, long] = [1, 20_000].map(|len| {
            let queue: TQueue<u32> = TQueue::new();
            (0..len).for_each(|item| queue.push(item).unwrap());
            let rotate = || (0..6_400).for_each(|_| queue.push(queue.pop().unwrap()).unwrap());
            requests(rotate).bytes
        });
        assert!(long < 2 * short, "{long} bytes against {short}");
    });
}

#[test]
fn a_queue_frees_the_slots_that_its_items_have_left() {
    alone(|| {
        let queue = TQueue::new();
        let pass = |item: u64| assert_eq!((queue.push(item), queue.pop()), (Ok(()), Ok(item)));
        // Kept, the slots would take 2.4 MB.
        let growth = growth(|| (0..100_000).for_each(pass));
        assert!(growth.kept < 512 << 10, "{growth:?}");
    });
}

/// Gives up on thousands of waits, for cells that stay alive and are never written.
fn leaves_nothing_behind(give_up: fn(&dyn Fn() -> Result<(), Retry>)) {
    alone(move || {
        let (shared, atomic) = (TVar::new(false), Arc::new(AtomicBool::new(false)));
        let cells = TArray::from_fn(5_000, |_| false);
        let growth = growth(|| {
            for cell in &cells {
                give_up(&|| guard(cell.read() || shared.read() || atomic.read()));
            }
        });
        // Each shard of the waiter table keeps a little room. A leak would take over a megabyte.
        assert!(growth.kept < 128 << 10, "{growth:?}");
    });
}

#[test]
fn a_timeout_leaves_no_registration() {
    leaves_nothing_behind(|body| {
        assert_eq!(wait_timeout(Duration::from_micros(20), body), Err(TimedOut));
    });
}

#[test]
fn a_dropped_future_leaves_no_registration() {
    leaves_nothing_behind(|body| {
        let future = pin!(wait_async(body));
        assert!(future.poll(&mut Context::from_waker(Waker::noop())).is_pending());
    });
}
