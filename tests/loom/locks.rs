//! Both public locks. The data is a loom cell, which fails the model on any unordered access.

macro_rules! models {
    ($module:ident, $lock:ident) => {
        mod $module {
            use std::sync::Arc;

            use loom::cell::Cell;
            use stm_runtime::locks::$lock;

            use crate::{outcomes, spawn};

            fn counter() -> Arc<$lock<Cell<u32>>> {
                Arc::new($lock::new(Cell::new(0)))
            }

            fn increment(lock: &Arc<$lock<Cell<u32>>>) {
                let writer = lock.write();
                writer.set(writer.get() + 1);
            }

            #[test]
            fn a_writer_excludes_a_reader() {
                let seen = outcomes(5, || {
                    let lock = counter();
                    let writer = spawn(&lock, increment);
                    let value = lock.read().get();
                    writer.join().unwrap();
                    value
                });
                assert_eq!(seen, [0, 1].into());
            }

            #[test]
            fn writers_exclude_each_other() {
                let seen = outcomes(3, || {
                    let lock = counter();
                    let other = spawn(&lock, increment);
                    increment(&lock);
                    other.join().unwrap();
                    lock.read().get()
                });
                assert_eq!(seen, [2].into());
            }

            #[test]
            fn of_two_promoters_at_least_one_wins_with_what_it_read() {
                let promote = |lock: &Arc<$lock<Cell<u32>>>| {
                    let reader = lock.read();
                    let before = reader.get();
                    reader.promote().map(|writer| writer.set(before + 1)).is_ok()
                };
                let seen = outcomes(4, move || {
                    let lock = counter();
                    let other = spawn(&lock, promote);
                    let winners = u32::from(promote(&lock)) + u32::from(other.join().unwrap());
                    (winners, lock.read().get())
                });
                assert_eq!(seen, [(1, 1), (2, 2)].into());
            }

            /// The third thread also makes a per-thread lock grow.
            #[test]
            fn no_sleeper_is_forgotten() {
                let seen = outcomes(2, || {
                    let lock = counter();
                    let first = lock.read();
                    let writer = spawn(&lock, increment);
                    let reader = spawn(&lock, |lock| lock.read().get());
                    drop(first);
                    writer.join().unwrap();
                    reader.join().unwrap()
                });
                assert_eq!(seen, [0, 1].into());
            }
        }
    };
}

models!(counting, CountingLock);
models!(per_thread, SlotLock);
