//! What small cells and small transactions cost.

use std::hint::black_box;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;

use stm_runtime::prelude::*;
use support::counting::requests;

use crate::alone;

#[track_caller]
fn allocates_nothing_once_warm<R>(work: impl Fn() -> R) {
    black_box(work());
    assert_eq!(requests(|| (0..100).for_each(|_| drop(black_box(work())))).count, 0);
}

#[transaction]
fn rotate<T: Copy + Send + Sync + 'static>(source: &TVar<T>, left: &TVar<T>, right: &TVar<T>) {
    right.write(left.replace(source.read()));
}

fn is_free_to_use<T: Copy + Send + Sync + 'static>(value: T) {
    let [a, b, c] = [value; 3].map(TVar::new);
    let every_method = || {
        a.write(b.read());
        b.modify(|value| *value = a.with(|value| *value));
        c.replace(a.ensure())
    };
    allocates_nothing_once_warm(|| (a.read(), a.with(|_| ()), a.ensure()));
    allocates_nothing_once_warm(|| (a.write(value), a.replace(value), a.modify(|_| ())));
    allocates_nothing_once_warm(|| rotate(&a, &b, &c));
    allocates_nothing_once_warm(|| rotate(&a, &a, &a));
    allocates_nothing_once_warm(|| atomically(every_method));
    allocates_nothing_once_warm(|| atomically(|| (every_method(), rotate(&a, &b, &c))));
    allocates_nothing_once_warm(|| try_atomically(|| Err::<(), _>(every_method())));
}

#[test]
fn a_warm_transaction_on_small_values_allocates_nothing() {
    alone(|| {
        is_free_to_use(1_u32);
        is_free_to_use(Some([1.0_f64; 3]));
    });
}

#[test]
fn nor_does_one_on_a_few_hundred_cells() {
    alone(|| {
        let cells = [0_u64; 300].map(TVar::new);
        let update = || cells.iter().chain(&cells).for_each(|cell| cell.modify(|n| *n += 1));
        allocates_nothing_once_warm(|| atomically(update));
    });
}

#[test]
fn nor_does_one_on_atomics() {
    #[transaction]
    fn add(shared: &Arc<AtomicU64>) {
        FIXED.modify(|sum| *sum += shared.replace(1));
    }

    static FIXED: AtomicU64 = AtomicU64::new(0);

    alone(|| {
        let shared = Arc::default();
        allocates_nothing_once_warm(|| (add(&shared), atomically(|| add(&shared))));
    });
}

#[test]
fn nor_does_looking_at_a_large_value() {
    #[transaction]
    fn first(cell: &TVar<Vec<u8>>) -> u8 {
        cell.with(|bytes| bytes[0])
    }

    alone(|| {
        let cell = TVar::new(vec![0; 10_000]);
        let every_way = || (cell.with(Vec::len), first(&cell), atomically(|| first(&cell)));
        allocates_nothing_once_warm(every_way);
    });
}

#[test]
fn a_cell_for_a_u64_takes_at_most_48_bytes_with_its_handle() {
    alone(|| {
        let heap = requests(|| drop(black_box(TVar::new(0_u64))));
        assert_eq!(heap.count, 1);
        assert!(heap.bytes + size_of::<TVar<u64>>() <= 48, "{} bytes on the heap", heap.bytes);
    });
}
