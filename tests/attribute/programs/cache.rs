//! A sharded cache with quotas and sessions.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::time::{Duration, Instant};

use stm_runtime::collections::TMap;
use stm_runtime::prelude::*;
use tracing::{debug, instrument, trace};

use super::{Census, run};

#[derive(Clone)]
struct Entry {
    value: String,
    expires: Instant,
}

impl Entry {
    fn new(value: &str, ttl: Duration) -> Self {
        Self { value: value.to_owned(), expires: Instant::now() + ttl }
    }

    fn is_fresh(&self) -> bool {
        Instant::now() < self.expires
    }
}

#[derive(Clone, Default)]
struct Config {
    ttl: Duration,
    max_value: usize,
}

#[derive(Debug, PartialEq)]
enum Refusal {
    UnknownTenant(String),
    OverQuota,
    TooLarge,
    NoSuchShard,
}

#[derive(Default)]
struct Tenant {
    used: TVar<usize>,
    quota: usize,
}

#[derive(Default)]
struct Cache {
    shards: Vec<TVar<HashMap<u64, Entry>>>,
    tenants: BTreeMap<String, Tenant>,
    sessions: TMap<String, Instant>,
    config: TVar<Config>,
    latencies: [TVar<u64>; 8],
    hits: TVar<u64>,
    misses: TVar<u64>,
    requests: Arc<AtomicU64>,
}

fn hash(name: &str) -> u64 {
    name.bytes().fold(7, |hash, byte| hash.wrapping_mul(31).wrapping_add(byte.into()))
}

impl Cache {
    #[transaction]
    fn configure(&self, text: &str) -> Result<(), std::num::ParseIntError> {
        let (ttl, max_value) = text.split_once(',').unwrap_or((text, "64"));
        let ttl = Duration::from_secs(ttl.trim().parse()?);
        self.config.modify(|config| config.ttl = ttl);
        let max_value = max_value.trim().parse()?;
        self.config.modify(|config| config.max_value = max_value);
        Ok(())
    }

    #[instrument(skip(self, value))]
    #[transaction]
    fn put(&self, key: u64, value: &str) -> Result<(), Refusal> {
        let config = self.config.read();
        if value.len() > config.max_value {
            return Err(Refusal::TooLarge);
        }
        let shard = &self.shards[key as usize % self.shards.len()];
        shard.modify(|entries| entries.insert(key, Entry::new(value, config.ttl)));
        Ok(())
    }

    #[transaction]
    fn fetch(&self, key: u64) -> Option<String> {
        self.requests.modify(|requests| *requests += 1);
        let shard = &self.shards[(key % self.shards.len() as u64) as usize];
        let entry = shard.with(|entries| entries.get(&key).filter(|e| e.is_fresh()).cloned());
        let counter = if entry.is_some() { &self.hits } else { &self.misses };
        counter.modify(|count| *count += 1);
        trace!(key, hit = entry.is_some());
        entry.map(|entry| entry.value)
    }

    #[transaction]
    fn invalidate(&self, name: &str) -> bool {
        let key = hash(name);
        self.shards[key as usize % self.shards.len()].modify(|shard| shard.remove(&key).is_some())
    }

    #[transaction]
    fn evict_expired(&self) -> usize {
        let (now, mut evicted) = (Instant::now(), 0);
        for shard in &self.shards {
            let before = shard.with(HashMap::len);
            shard.modify(|entries| entries.retain(|_, entry| entry.expires > now));
            evicted += before - shard.with(HashMap::len);
        }
        debug!("evicted {evicted} entries");
        evicted
    }

    #[transaction]
    fn clear_shard(&self, shard: usize) -> Result<usize, Refusal> {
        let entries = self.shards.get(shard).ok_or(Refusal::NoSuchShard)?.replace(HashMap::new());
        Ok(entries.len())
    }

    #[transaction]
    fn charge(&self, tenant: &str, bytes: usize) -> Result<(), Refusal> {
        let account =
            self.tenants.get(tenant).ok_or_else(|| Refusal::UnknownTenant(tenant.to_string()))?;
        account.used.modify(|used| *used += bytes.next_multiple_of(8));
        if account.used.read() > account.quota {
            return Err(Refusal::OverQuota);
        }
        Ok(())
    }

    #[transaction]
    fn refund(&self, tenant: String, bytes: usize) {
        if let Some(account) = self.tenants.get(&tenant) {
            account.used.modify(|used| *used = used.saturating_sub(bytes));
        } else {
            debug!("no tenant {}", tenant);
        }
    }

    #[transaction]
    fn usage(&self) -> Vec<(String, usize)> {
        self.tenants.iter().map(|(name, tenant)| (name.clone(), tenant.used.read())).collect()
    }

    #[transaction]
    fn log_in(&self, user: &str) -> bool {
        self.sessions.insert(user.to_owned(), Instant::now()).is_none()
    }

    #[transaction]
    fn record_latency(&self, micros: u32) {
        let bucket = (micros / 100).min(7) as usize;
        self.latencies[bucket].modify(|count| *count += 1);
    }

    #[transaction]
    fn hit_rate(&self) -> f64 {
        let (hits, misses) = (self.hits.read() as f64, self.misses.read() as f64);
        (hits / (hits + misses).max(1.0) * 100.0).round_ties_even()
    }

    #[transaction]
    fn status(&self) -> String {
        let entries: usize = self.shards.iter().map(|shard| shard.with(HashMap::len)).sum();
        format!("{entries} entries, {} requests", self.requests.read()).replacen(',', ";", 1)
    }
}

pub fn serve(census: &mut Census) {
    let cache = Cache {
        shards: (0..4).map(|_| TVar::default()).collect(),
        tenants: [("ada".into(), Tenant { quota: 16, ..Tenant::default() })].into(),
        ..Cache::default()
    };
    run!(census, cache.put(1, "")).unwrap();
    run!(census, cache.configure("3600, 8")).unwrap();
    assert!(run!(census, cache.configure("0, many")).is_err());
    for key in [2, 7, hash("home")] {
        run!(census, cache.put(key, "page")).unwrap();
    }
    assert_eq!(run!(census, cache.put(3, "far too long")), Err(Refusal::TooLarge));
    assert_eq!([2, 1].map(|key| run!(census, cache.fetch(key))), [Some("page".into()), None]);
    assert!(run!(census, cache.invalidate("home")));
    assert_eq!(run!(census, cache.evict_expired()), 1);
    assert_eq!(run!(census, cache.clear_shard(3)), Ok(1));
    assert_eq!(run!(census, cache.clear_shard(4)), Err(Refusal::NoSuchShard));

    run!(census, cache.charge("ada", 9)).unwrap();
    assert_eq!(run!(census, cache.charge("ada", 1)), Err(Refusal::OverQuota));
    assert_eq!(run!(census, cache.charge("bo", 1)), Err(Refusal::UnknownTenant("bo".into())));
    run!(census, cache.refund("ada".into(), 6));
    assert_eq!(run!(census, cache.usage()), [("ada".into(), 10)]);
    assert!(run!(census, cache.log_in("ada")));
    run!(census, cache.record_latency(12_000));
    assert_eq!((cache.latencies[7].read(), run!(census, cache.hit_rate())), (1, 50.0));
    assert_eq!(run!(census, cache.status()), "1 entries; 2 requests");
}
