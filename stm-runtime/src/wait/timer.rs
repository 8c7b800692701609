//! Alarms, for futures that poll plain atomics and for lines whose front does not answer. Executors
//! have no common timer, so one thread serves them all, and exits when it has been idle for a while.

use std::collections::BTreeMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::{Condvar, Mutex, MutexGuard};

use crate::locks::Signal;

const IDLE_EXIT: Duration = Duration::from_secs(1);

/// When, and the signal's address to tell equal times apart.
type Key = (Instant, usize);

struct Timer {
    alarms: BTreeMap<Key, Arc<Signal>>,
    is_running: bool,
    /// When the thread will look at the alarms of its own accord, unless it is idle.
    next_look: Option<Instant>,
}

static TIMER: Mutex<Timer> =
    Mutex::new(Timer { alarms: BTreeMap::new(), is_running: false, next_look: None });
static CHANGED: Condvar = Condvar::new();

/// Raises a signal at a given time, unless dropped first.
pub(super) struct Alarm(Key);

impl Alarm {
    pub(super) fn set(time: Instant, signal: &Arc<Signal>) -> Self {
        let key = (time, Arc::as_ptr(signal).addr());
        let mut timer = TIMER.lock();
        if !timer.is_running {
            let thread = std::thread::Builder::new().name("stm-timer".into());
            thread.spawn(serve).expect("cannot start the thread that keeps time for waiters");
            timer.is_running = true;
        }
        timer.alarms.insert(key, Arc::clone(signal));
        if timer.next_look.is_none_or(|look| time < look) {
            CHANGED.notify_one();
        }
        Self(key)
    }
}

impl Drop for Alarm {
    fn drop(&mut self) {
        let signal = TIMER.lock().alarms.remove(&self.0);
        // It may own a waker, whose destructor must not run under the mutex.
        drop(signal);
    }
}

fn serve() {
    let mut timer = TIMER.lock();
    loop {
        match timer.alarms.first_entry() {
            Some(alarm) if alarm.key().0 <= Instant::now() => {
                let signal = alarm.remove();
                // One executor's faulty waker must not stop the others' alarms.
                let raise = AssertUnwindSafe(move || signal.raise());
                MutexGuard::unlocked(&mut timer, || drop(catch_unwind(raise)));
            }
            Some(alarm) => {
                let time = alarm.key().0;
                timer.next_look = Some(time);
                CHANGED.wait_until(&mut timer, time);
            }
            None => {
                timer.next_look = None;
                if CHANGED.wait_for(&mut timer, IDLE_EXIT).timed_out() && timer.alarms.is_empty() {
                    timer.is_running = false;
                    return;
                }
            }
        }
    }
}
