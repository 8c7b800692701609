//! Finds the anomalies in a history, under Adya's names.
//!
//! A list shows every version before it, so the history alone determines which attempt depends on
//! which. Discarded attempts count as read-only transactions: they too must see a snapshot.

use std::collections::{BTreeMap, HashMap, HashSet};

use crate::cycles::{Dependencies, Edge};
use crate::record::{Attempt, Element, History, Key, Op};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Anomaly {
    /// A read misses the attempt's own appends, or differs from its earlier read.
    Internal,
    /// A list is no version of its cell: it has an unknown or repeated element, or another order.
    Corrupt,
    /// A committed append is gone, or two writers of a cell read the same version of it.
    LostUpdate,
    /// A cycle of overwrites.
    G0,
    /// A discarded append is visible.
    G1a,
    /// Only some of a transaction's appends to one cell are visible.
    G1b,
    /// A cycle of overwrites, reads and thread order.
    G1c,
    /// A cycle with exactly one missed write: read skew.
    GSingle,
    /// A cycle with several missed writes, no two in a row: a long fork.
    GNonadjacent,
    /// Any other cycle. This is the one anomaly that snapshot isolation allows.
    WriteSkew,
}

/// One witness for each kind of anomaly found.
pub type Findings = BTreeMap<Anomaly, String>;

pub fn check(history: &History) -> Findings {
    let attempts: Vec<&Attempt> = history.threads.iter().flatten().collect();
    let mut checker = Checker {
        history,
        attempts: &attempts,
        findings: Findings::new(),
        appends: HashMap::new(),
    };
    let snapshots: Vec<Snapshot> =
        (0..attempts.len()).map(|attempt| checker.replay(attempt)).collect();

    let mut dependencies = Dependencies::default();
    checker.order_threads(&mut dependencies);
    checker.order_writes(&mut dependencies);
    checker.order_reads(&snapshots, &mut dependencies);
    checker.find_lost_updates(&snapshots);
    if let Some((anomaly, cycle)) = dependencies.worst_cycle() {
        checker.report(anomaly, "a cycle", &cycle);
    }
    checker.findings
}

/// The lists that an attempt read, without its own appends.
type Snapshot<'a> = BTreeMap<Key, &'a [Element]>;

#[derive(Clone, Copy)]
struct Append {
    attempt: usize,
    fate: Fate,
}

#[derive(Clone, Copy, PartialEq)]
enum Fate {
    Discarded,
    /// Committed, and followed by another append of its transaction to the same cell.
    Intermediate,
    /// Committed as its transaction's last append to the cell.
    Last,
}

struct Checker<'a> {
    history: &'a History,
    attempts: &'a [&'a Attempt],
    appends: HashMap<(Key, Element), Append>,
    findings: Findings,
}

impl<'a> Checker<'a> {
    fn report(&mut self, anomaly: Anomaly, what: &str, culprits: &[usize]) {
        self.findings.entry(anomaly).or_insert_with(|| {
            let lines = culprits.iter().map(|&id| format!("\n  {id}: {:?}", self.attempts[id]));
            format!("{what}{}", lines.collect::<String>())
        });
    }

    /// Checks one attempt against itself, and notes the fate of its appends.
    fn replay(&mut self, attempt: usize) -> Snapshot<'a> {
        let mut snapshot = Snapshot::new();
        let mut pending: Vec<(Key, Element)> = Vec::new();
        let mut savepoints = Vec::new();
        for op in &self.attempts[attempt].ops {
            match *op {
                Op::Append(key, element) => {
                    pending.push((key, element));
                    self.appends.insert((key, element), Append { attempt, fate: Fate::Discarded });
                }
                Op::Read(key, ref list) => {
                    let own: Vec<Element> =
                        pending.iter().filter(|own| own.0 == key).map(|own| own.1).collect();
                    match list.strip_suffix(own.as_slice()) {
                        Some(seen) if *snapshot.entry(key).or_insert(seen) == seen => {}
                        _ => self.report(Anomaly::Internal, &format!("cell {key}"), &[attempt]),
                    }
                }
                Op::Enter => savepoints.push(pending.len()),
                Op::Leave { committed } => {
                    let savepoint = savepoints.pop().expect("every Leave follows an Enter");
                    if !committed {
                        pending.truncate(savepoint);
                    }
                }
            }
        }
        if self.attempts[attempt].committed {
            let mut written = HashSet::new();
            for &(key, element) in pending.iter().rev() {
                let fate = if written.insert(key) { Fate::Last } else { Fate::Intermediate };
                self.appends.insert((key, element), Append { attempt, fate });
            }
        }
        snapshot
    }

    /// The committed attempt that appended `element`, which is visible in a list.
    fn writer(&mut self, key: Key, element: Element) -> Option<usize> {
        let (anomaly, culprit) = match self.appends.get(&(key, element)) {
            None => (Anomaly::Corrupt, None),
            Some(&Append { attempt, fate: Fate::Discarded }) => (Anomaly::G1a, Some(attempt)),
            Some(append) => return Some(append.attempt),
        };
        self.report(anomaly, &format!("cell {key} showed {element}"), culprit.as_slice());
        None
    }

    fn order_threads(&self, dependencies: &mut Dependencies) {
        let mut first = 0;
        for thread in &self.history.threads {
            for later in first + 1..first + thread.len() {
                dependencies.add(later - 1, Edge::Thread, later);
            }
            first += thread.len();
        }
    }

    fn order_writes(&mut self, dependencies: &mut Dependencies) {
        for (key, list) in self.history.finally.iter().enumerate() {
            if list.iter().collect::<HashSet<_>>().len() < list.len() {
                self.report(Anomaly::Corrupt, &format!("cell {key} ended as {list:?}"), &[]);
            }
            let writers: Vec<usize> =
                list.iter().filter_map(|&element| self.writer(key, element)).collect();
            for pair in writers.windows(2) {
                dependencies.add(pair[0], Edge::Overwrite, pair[1]);
            }
        }
    }

    fn order_reads(&mut self, snapshots: &[Snapshot], dependencies: &mut Dependencies) {
        for (reader, snapshot) in snapshots.iter().enumerate() {
            for (&key, &seen) in snapshot {
                if let Some(&newest) = seen.last() {
                    let Some(writer) = self.writer(key, newest) else {
                        continue;
                    };
                    if self.appends[&(key, newest)].fate == Fate::Intermediate {
                        self.report(Anomaly::G1b, &format!("cell {key}"), &[writer, reader]);
                        continue;
                    }
                    dependencies.add(writer, Edge::Read, reader);
                }
                let Some(missed) = self.history.finally[key].strip_prefix(seen) else {
                    self.report(
                        Anomaly::Corrupt,
                        &format!("cell {key} went another way"),
                        &[reader],
                    );
                    continue;
                };
                if let Some(writer) = missed.first().and_then(|&next| self.writer(key, next)) {
                    dependencies.add(reader, Edge::Miss, writer);
                }
            }
        }
    }

    fn find_lost_updates(&mut self, snapshots: &[Snapshot]) {
        let mut updaters = HashMap::new();
        for ((key, element), Append { attempt, fate }) in self.appends.clone() {
            if fate != Fate::Discarded && !self.history.finally[key].contains(&element) {
                self.report(Anomaly::LostUpdate, &format!("cell {key} lost {element}"), &[attempt]);
            }
            if fate == Fate::Last
                && let Some(&seen) = snapshots[attempt].get(&key)
                && let Some(rival) = updaters.insert((key, seen), attempt)
            {
                self.report(
                    Anomaly::LostUpdate,
                    &format!("both updated one version of cell {key}"),
                    &[rival, attempt],
                );
            }
        }
    }
}
