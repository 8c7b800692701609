//! The two public locks.

use std::sync::Barrier;
use std::time::Duration;
use std::{mem, thread};

use stm_runtime::locks::{CountingLock, PromotionLost, SlotLock};
use support::{on_threads, until, within_deadline};

use crate::harness::{
    Flag, Meeting, against, elsewhere, fault, faults, let_others_block, or_message, together,
};

macro_rules! lock_tests {
    ($module:ident, $lock:ident) => {
        mod $module {
            use super::*;

            #[test]
            fn readers_share_and_a_writer_excludes() {
                within_deadline(|| {
                    let lock = $lock::new(1);
                    let admits = || {
                        elsewhere(|| {
                            let can_read = lock.try_read().is_some();
                            (can_read, lock.try_write().is_some())
                        })
                    };
                    let reader = lock.read();
                    assert_eq!(admits(), (true, false));
                    let writer = reader.promote().unwrap();
                    assert_eq!(admits(), (false, false));
                    drop(writer);
                    assert_eq!(admits(), (true, true));
                });
            }

            #[test]
            fn a_parked_reader_wakes_to_the_writers_last_value() {
                within_deadline(|| {
                    let lock = $lock::new(0);
                    let mut writer = lock.write();
                    let finish = move || {
                        *writer = 1;
                        let_others_block();
                        *writer = 2;
                    };
                    assert_eq!(together(finish, || *lock.read()).1, 2);
                });
            }

            #[test]
            fn a_promoter_waits_for_the_other_readers() {
                within_deadline(|| {
                    let lock = $lock::new(0);
                    let reader = lock.read();
                    let linger = || {
                        until(|| lock.try_read().is_none());
                        let_others_block();
                        let seen = *reader;
                        drop(reader);
                        seen
                    };
                    let (seen, ()) = together(linger, || *lock.read().promote().unwrap() = 1);
                    assert_eq!((seen, lock.into_inner()), (0, 1));
                });
            }

            #[test]
            fn of_two_promoters_exactly_one_wins() {
                within_deadline(|| {
                    for _ in 0..100 {
                        let (lock, meeting) = ($lock::new(0), Meeting::default());
                        let outcomes = on_threads(2, |side| {
                            let reader = lock.read();
                            meeting.attend(side);
                            reader.promote().map(|mut writer| *writer += 1)
                        });
                        assert!(outcomes.contains(&Err(PromotionLost)));
                        assert_eq!(*lock.try_write().unwrap(), 1);
                    }
                });
            }

            #[test]
            fn many_threads_lose_no_write_and_see_no_half() {
                within_deadline(|| {
                    let lock = $lock::new((0, 0));
                    let bump = |pair: &mut (u32, u32)| {
                        pair.0 += 1;
                        thread::sleep(Duration::from_micros(1));
                        pair.1 += 1;
                    };
                    let promotions = on_threads(20, |_| {
                        let promote = |_: &u32| {
                            bump(&mut lock.write());
                            let reader = lock.read();
                            let seen = *reader;
                            assert_eq!(seen.0, seen.1);
                            thread::sleep(Duration::from_micros(1));
                            let Ok(mut writer) = reader.promote() else { return false };
                            assert_eq!(*writer, seen, "a write came between");
                            bump(&mut writer);
                            true
                        };
                        (0..10).filter(promote).count() as u32
                    });
                    let total = 200 + promotions.iter().sum::<u32>();
                    assert_eq!(lock.into_inner(), (total, total));
                });
            }

            #[test]
            fn a_writer_sees_the_last_of_300_readers() {
                within_deadline(|| {
                    let lock = $lock::new(());
                    let (everyone, alone, checked) = (Barrier::new(300), Flag::new(), Flag::new());
                    let read = |_| {
                        let reader = lock.read();
                        let last = everyone.wait().is_leader().then_some(reader);
                        everyone.wait();
                        if last.is_some() {
                            alone.raise();
                            checked.wait();
                        }
                    };
                    let try_write = || {
                        alone.wait();
                        let has_won = lock.try_write().is_some();
                        checked.raise();
                        has_won
                    };
                    drop(lock.write());
                    assert!(!together(try_write, || on_threads(300, read)).0);
                    assert!(lock.try_write().is_some());
                });
            }

            #[test]
            fn neither_side_starves() {
                within_deadline(|| {
                    let lock = $lock::new(0);
                    let read = |_| {
                        let _reader = lock.read();
                        thread::sleep(Duration::from_millis(2));
                    };
                    against(8, read, || (0..20).for_each(|_| *lock.write() += 1));
                    assert_eq!(*lock.read(), 20);
                    let seen =
                        against(4, |_| *lock.write() += 1, || [(); 100].map(|()| *lock.read()));
                    assert!(seen.is_sorted());
                });
            }

            #[test]
            fn a_panic_frees_the_lock_and_poisons_nothing() {
                within_deadline(|| {
                    let (lock, held) = ($lock::new(0), Flag::new());
                    let fail = || {
                        let mut writer = lock.write();
                        *writer = 1;
                        held.raise();
                        let_others_block();
                        fault()
                    };
                    let follow = || {
                        held.wait();
                        *lock.write()
                    };
                    assert_eq!(together(|| faults(fail), follow), (true, 1));
                });
            }

            #[test]
            fn it_is_an_ordinary_container() {
                static SHARED: $lock<u8> = $lock::new(7);
                assert_eq!(format!("{SHARED:?}"), concat!(stringify!($lock), "(7)"));
                let _writer = SHARED.write();
                assert_eq!(format!("{SHARED:?}"), concat!(stringify!($lock), "(..)"));

                let mut owned = $lock::<u8>::default();
                *owned.get_mut() += 1;
                assert_eq!(owned.into_inner(), 1);
            }
        }
    };
}

lock_tests!(counting, CountingLock);
lock_tests!(slots, SlotLock);

#[test]
fn one_reader_too_many_panics_and_leaves_the_lock_sound() {
    within_deadline(|| {
        let lock = CountingLock::new(());
        let spare = lock.read();
        (1..1 << 23).for_each(|_| mem::forget(lock.read()));
        let message = or_message(|| lock.read()).unwrap_err();
        assert_eq!(message, "a lock cannot have more than 8388608 readers");
        drop(spare);
        assert!(lock.try_write().is_none());
        assert!(lock.try_read().is_some());
    });
}
