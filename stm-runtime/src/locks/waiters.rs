//! The waiter table: who wants to hear about which lock, keyed by the lock's address.
//!
//! A waiter goes into the table *before* its flag goes into the lock word, and a waker clears the
//! flag *before* it looks in the table, so no wake-up is lost. An address may be reused, which at
//! worst wakes someone early.

use std::collections::{BTreeMap, HashMap};
use std::hash::{BuildHasherDefault, DefaultHasher};
use std::sync::Arc;

use super::convoy::while_parked;
use super::signal::Signal;
use super::word::{Event, LockWord};
use crate::sync::{self, Mutex, const_fn, global};

const SHARDS: usize = sync::capacity(128, 1);
/// A shard that has emptied keeps room for this many locks.
const KEPT_CAPACITY: usize = 16;

type Job = Box<dyn FnOnce() + Send>;

/// Everyone who has an interest in one lock.
#[derive(Default)]
pub(super) struct Queue {
    /// For each event, by order of arrival, so that one of many can leave quickly.
    signals: [BTreeMap<u64, Arc<Signal>>; Event::ALL.len()],
    /// Waits for [`Event::Drained`].
    job: Option<Job>,
    pub(super) bids: Vec<(u64, Arc<Signal>)>,
}

struct Shard(Mutex<HashMap<usize, Queue, BuildHasherDefault<DefaultHasher>>>);

impl Shard {
    const_fn! {
        fn new() -> Self {
            Self(Mutex::new(HashMap::with_hasher(BuildHasherDefault::new())))
        }
    }
}

global! {
    static TABLE: [Shard; SHARDS] = [Shard::new(); _];
}

/// Runs `visit` on a lock's queue, under the table's mutex.
pub(super) fn with_queue<R>(key: usize, visit: impl FnOnce(&mut Queue) -> R) -> R {
    let mut shard = TABLE[sync::bucket_of(key, SHARDS)].0.lock();
    let queue = shard.entry(key).or_default();
    let result = visit(queue);
    if queue.signals.iter().all(BTreeMap::is_empty) && queue.job.is_none() && queue.bids.is_empty()
    {
        shard.remove(&key);
        if shard.is_empty() {
            shard.shrink_to(KEPT_CAPACITY);
        }
    }
    result
}

/// A signal's place in one queue, given up on drop. The lock need not outlive it.
pub(crate) struct Subscription {
    key: usize,
    event: Event,
    place: u64,
    signal: Arc<Signal>,
}

impl Subscription {
    /// Asks for `signal` to be raised at the next `event` on a lock.
    pub(crate) fn new(word: &LockWord, event: Event, signal: &Arc<Signal>) -> Self {
        let subscription = Self::to_key(word.key(), event, signal);
        word.set(event as u64);
        subscription
    }

    pub(super) fn to_key(key: usize, event: Event, signal: &Arc<Signal>) -> Self {
        let place = with_queue(key, |queue| {
            let signals = queue.signals_for(event);
            let place = signals.last_key_value().map_or(0, |(last, _)| last + 1);
            signals.insert(place, Arc::clone(signal));
            place
        });
        Self { key, event, place, signal: Arc::clone(signal) }
    }

    pub(crate) fn key(&self) -> usize {
        self.key
    }

    /// Has `signal` raised instead. The caller holds the lock, so its flag is still set.
    pub(crate) fn redirect(&mut self, signal: &Arc<Signal>) {
        *self = Self::to_key(self.key, self.event, signal);
    }
}

impl Drop for Subscription {
    fn drop(&mut self) {
        with_queue(self.key, |queue| {
            // If the signal has been raised, its place may be another's by now.
            let signals = queue.signals_for(self.event);
            if signals.get(&self.place).is_some_and(|signal| Arc::ptr_eq(signal, &self.signal)) {
                signals.remove(&self.place);
            }
        });
    }
}

/// Sleeps until the next `event` on a lock, unless `blocked` has already turned false.
pub(super) fn sleep_if(
    word: &LockWord,
    event: Event,
    signal: &Arc<Signal>,
    blocked: impl FnOnce() -> bool,
) {
    let _subscription = Subscription::new(word, event, signal);
    if blocked() {
        while_parked(|| signal.sleep(None));
    }
}

/// Leaves `job` to be run by a thread that releases a counting lock, or gives it back if nobody
/// holds the lock. The job may free the lock, and may find it still held.
pub(crate) fn after_release(word: &LockWord, job: Job) -> Option<Job> {
    // Both steps are under the mutex, so the job cannot run before the word has been touched.
    with_queue(word.key(), |queue| {
        if !word.set(Event::Drained as u64).is_held() {
            return Some(job);
        }
        queue.job = Some(job);
        None
    })
}

/// Wakes those who wait for one of the `events`, which exclude [`Event::Written`].
#[cold]
pub(super) fn wake(key: usize, events: u64) {
    let (signals, job) = with_queue(key, |queue| {
        (queue.take_signals(events), queue.job.take_if(|_| events & Event::Drained as u64 != 0))
    });
    signals.iter().for_each(|signal| signal.raise());
    if let Some(job) = job {
        job();
    }
}

/// Removes those who wait for a write. Raising them can run an executor's code, so it is left to
/// the caller.
#[cold]
pub(crate) fn take_watchers(key: usize) -> Vec<Arc<Signal>> {
    with_queue(key, |queue| queue.take_signals(Event::Written as u64))
}

impl Queue {
    fn signals_for(&mut self, event: Event) -> &mut BTreeMap<u64, Arc<Signal>> {
        &mut self.signals[(event as u64 / Event::ALL[0] as u64).ilog2() as usize]
    }

    fn take_signals(&mut self, events: u64) -> Vec<Arc<Signal>> {
        let wanted = Event::ALL.into_iter().filter(|&event| event as u64 & events != 0);
        wanted.flat_map(|event| std::mem::take(self.signals_for(event)).into_values()).collect()
    }
}

#[cfg(stm_loom)]
pub(super) fn create_globals() {
    let _ = &*TABLE;
}
