//! A key-value service on tokio: a secondary index, expiry, metrics in plain atomics, subscribers
//! that wait for changes, and JSON checkpoints taken while it runs.
//!
//! `cargo run --release --example store`

use std::collections::BTreeSet;
use std::sync::LazyLock;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};
use stm_runtime::collections::{TCounter, TMap, TOrdMap};
use stm_runtime::prelude::*;
use stm_runtime::{Retry, guard, snapshot, wait_async};
use tokio::task::{JoinSet, spawn_blocking, yield_now};
use tokio::time::sleep;

const CLIENTS: u64 = 8;
const REQUESTS: u64 = 20_000;
const KEYS: u32 = 2_000;
const OWNERS: u32 = 200;
const SUBSCRIBERS: usize = 50;
const RELEASES: u64 = 100;

/// Metrics are ordinary atomics, which an exporter can load at any time.
static HITS: AtomicU64 = AtomicU64::new(0);
static MISSES: AtomicU64 = AtomicU64::new(0);
static EXPIRED: AtomicU64 = AtomicU64::new(0);

/// Milliseconds since the start.
fn now() -> u64 {
    static START: LazyLock<Instant> = LazyLock::new(Instant::now);
    START.elapsed().as_millis() as u64
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Record {
    value: u64,
    owner: String,
    expires: Option<u64>,
}

/// A handle, as each of its fields is.
#[derive(Clone, Default, Serialize, Deserialize)]
struct Store {
    records: TMap<String, Record>,
    by_owner: TMap<String, BTreeSet<String>>,
    /// Time and key, in a string that sorts by time, since JSON's keys are strings.
    by_expiry: TOrdMap<String, (u64, String)>,
    created: TCounter,
    removed: TCounter,
}

fn expiry_key(time: u64, key: &str) -> String {
    format!("{time:020} {key}")
}

impl Store {
    fn get(&self, key: &str) -> Option<u64> {
        let value = self.records.with(key, |record| record.value);
        if value.is_some() { &HITS } else { &MISSES }.fetch_add(1, Relaxed);
        value
    }

    #[transaction]
    fn put(&self, key: &str, record: &Record) {
        match self.records.insert(key.to_owned(), record.clone()) {
            Some(old) => self.unindex(key, &old),
            None => self.created.add(1),
        }
        self.by_owner
            .upsert(record.owner.clone(), BTreeSet::new, |keys| keys.insert(key.to_owned()));
        if let Some(time) = record.expires {
            self.by_expiry.insert(expiry_key(time, key), (time, key.to_owned()));
        }
    }

    #[transaction]
    fn delete(&self, key: &str) -> bool {
        let Some(old) = self.records.remove(key) else { return false };
        self.unindex(key, &old);
        self.removed.add(1);
        true
    }

    fn unindex(&self, key: &str, old: &Record) {
        if self.by_owner.modify(&old.owner, |keys| keys.remove(key) && keys.is_empty())
            == Some(true)
        {
            self.by_owner.remove(&old.owner);
        }
        if let Some(time) = old.expires {
            self.by_expiry.remove(&expiry_key(time, key));
        }
    }

    /// Deletes through the index, and returns how many records went.
    #[transaction]
    fn delete_owner(&self, owner: &str) -> usize {
        self.by_owner.get(owner).iter().flatten().filter(|key| self.delete(key)).count()
    }

    /// Deletes one record that has expired by `time`. The metric commits with it.
    #[transaction]
    fn expire_one(&self, time: u64) -> Result<(), Retry> {
        let (_, (due, key)) = self.by_expiry.first().ok_or(Retry)?;
        guard(due <= time)?;
        self.delete(&key);
        EXPIRED.modify(|count| *count += 1);
        Ok(())
    }

    /// Sleeps until the value for `key` is other than `seen`.
    async fn changed(&self, key: &str, seen: Option<u64>) -> Option<u64> {
        wait_async(|| {
            let value = self.records.with(key, |record| record.value);
            guard(value != seen).map(|()| value)
        })
        .await
    }

    /// All five collections are from one moment, and no writer waits meanwhile.
    fn checkpoint(&self) -> String {
        snapshot(|| serde_json::to_string(self)).expect("all keys are strings")
    }

    /// Checks that the indexes and the counters describe exactly the records.
    #[transaction]
    fn verify(&self) {
        let expiring = self.records.fold(0, |expiring, key, record| {
            assert_eq!(self.by_owner.with(&record.owner, |keys| keys.contains(key)), Some(true));
            let is_listed = |time| self.by_expiry.contains_key(&expiry_key(time, key));
            assert!(record.expires.is_none_or(is_listed));
            expiring + usize::from(record.expires.is_some())
        });
        assert_eq!(self.by_expiry.len(), expiring);
        assert_eq!(self.by_owner.fold(0, |sum, _, keys| sum + keys.len()), self.records.len());
        assert_eq!(self.created.read() - self.removed.read(), self.records.len() as i64);
    }
}

/// Returns how many lookups it made, and how many records it deleted.
async fn client(store: Store, seed: u64) -> (u64, u64) {
    let mut random = fastrand::Rng::with_seed(seed);
    let (mut lookups, mut deleted) = (0, 0);
    for value in 0..REQUESTS {
        let key = format!("session {}", random.u32(..KEYS));
        let owner = format!("user {}", random.u32(..OWNERS));
        match random.u8(..100) {
            0 => deleted += store.delete_owner(&owner) as u64,
            1..5 => deleted += u64::from(store.delete(&key)),
            5..40 => {
                store.put(&key, &Record { value, owner, expires: Some(now() + random.u64(..100)) })
            }
            _ => {
                assert!(store.get(&key).is_none_or(|value| value < REQUESTS));
                lookups += 1;
            }
        }
        yield_now().await;
    }
    (lookups, deleted)
}

async fn sweeper(store: Store) {
    loop {
        let (_, (due, _)) = wait_async(|| store.by_expiry.first().ok_or(Retry)).await;
        if store.expire_one(now()).is_err() {
            // A record that is due sooner may arrive meanwhile.
            sleep(Duration::from_millis(due.saturating_sub(now()).min(5))).await;
        }
    }
}

async fn publisher(store: Store) {
    for value in 1..=RELEASES {
        store.put("release", &Record { value, owner: "admin".to_owned(), expires: None });
        sleep(Duration::from_millis(1)).await;
    }
}

/// It may skip a release, but never sees an older one, and never misses the last.
async fn subscriber(store: Store) {
    let mut seen = None;
    while seen != Some(RELEASES) {
        let next = store.changed("release", seen).await;
        assert!(next > seen);
        seen = next;
    }
}

/// Returns the number of records in the checkpoint.
fn check_a_checkpoint(store: &Store) -> serde_json::Result<usize> {
    let restored: Store = serde_json::from_str(&store.checkpoint())?;
    restored.verify();
    Ok(restored.records.len())
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let store = Store::default();
    let sweeper = tokio::spawn(sweeper(store.clone()));
    let subscribers = JoinSet::from_iter((0..SUBSCRIBERS).map(|_| subscriber(store.clone())));
    let publisher = tokio::spawn(publisher(store.clone()));
    let clients = JoinSet::from_iter((0..CLIENTS).map(|seed| client(store.clone(), seed)));
    let clients = tokio::spawn(clients.join_all());

    let mut sizes = Vec::new();
    while sizes.is_empty() || !clients.is_finished() {
        sleep(Duration::from_millis(10)).await;
        let store = store.clone();
        sizes.push(spawn_blocking(move || check_a_checkpoint(&store)).await??);
    }
    let largest = sizes.iter().max().unwrap_or(&0);
    println!("{} checkpoints, of up to {largest} records, were consistent", sizes.len());

    publisher.await?;
    subscribers.join_all().await;
    println!("{SUBSCRIBERS} subscribers followed a key to its last value");

    let (lookups, deleted): (Vec<_>, Vec<_>) = clients.await?.into_iter().unzip();
    wait_async(|| guard(store.by_expiry.is_empty())).await;
    sweeper.abort();
    store.verify();
    assert_eq!(store.records.len(), 1, "only the release never expires");
    let (hits, misses) = (HITS.load(Relaxed), MISSES.load(Relaxed));
    assert_eq!(hits + misses, lookups.iter().sum::<u64>());
    let (deleted, expired) = (deleted.iter().sum::<u64>(), EXPIRED.load(Relaxed));
    assert_eq!((deleted + expired) as i64, store.removed.read());
    println!("{hits} hits and {misses} misses; {deleted} records deleted and {expired} expired");
    Ok(())
}
