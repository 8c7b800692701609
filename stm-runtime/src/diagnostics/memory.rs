//! The traces that a recorder remembers: indexed by what they touch, and bounded.

use std::cmp::Reverse;
use std::collections::HashMap;
use std::hash::{BuildHasher, RandomState};
use std::mem::take;

use smallvec::SmallVec;

use super::trace::Trace;
use crate::observe::{Item, Touch};

/// How many of a function's writes are watched for being common to all of its traces.
const WATCHED_WRITES: usize = 8;

struct Kept {
    function: &'static str,
    touches: Box<[Touch]>,
    fingerprint: u64,
    last_seen: u64,
}

impl Kept {
    fn trace(&self) -> Trace<'_> {
        Trace { function: self.function, touches: &self.touches }
    }
}

/// The traces of one function that read one item, or that change it.
struct Group {
    function: &'static str,
    positions: SmallVec<[u32; 4]>,
}

/// What is true of all the traces of a function, so that a search can skip them together.
pub(super) struct Summary {
    pub(super) has_unprotected_read: bool,
    always_written: SmallVec<[Item; WATCHED_WRITES]>,
}

type Index = HashMap<Item, SmallVec<[Group; 1]>>;

pub(super) struct Memory {
    /// The most touches that are kept.
    limit: usize,
    touches: usize,
    clock: u64,
    forgotten: u64,
    hasher: RandomState,
    kept: Vec<Kept>,
    by_fingerprint: HashMap<u64, usize>,
    readers: Index,
    changers: Index,
    summaries: HashMap<&'static str, Summary>,
}

impl Memory {
    pub(super) fn new(limit: usize) -> Self {
        Self {
            limit,
            touches: 0,
            clock: 0,
            forgotten: 0,
            hasher: RandomState::new(),
            kept: Vec::new(),
            by_fingerprint: HashMap::new(),
            readers: Index::new(),
            changers: Index::new(),
            summaries: HashMap::new(),
        }
    }

    /// How many traces have been dropped that could still have mattered.
    pub(super) fn forgotten(&self) -> u64 {
        self.forgotten
    }

    /// Whether just such a trace is kept. That one then counts as recent.
    pub(super) fn recognises(&mut self, trace: Trace<'_>) -> bool {
        self.clock += 1;
        let position = self.by_fingerprint.get(&self.hasher.hash_one(trace));
        position.inspect(|&&position| self.kept[position].last_seen = self.clock).is_some()
    }

    /// Each once, the traces that might form a cycle with `trace`, of the functions that are
    /// `wanted`.
    pub(super) fn candidates(
        &self,
        trace: Trace<'_>,
        wanted: impl Fn(&'static str, &Summary) -> bool,
    ) -> impl Iterator<Item = Trace<'_>> {
        let is_open = |group: &&Group| {
            let summary = &self.summaries[group.function];
            let is_changed = |&item| trace.find(item).is_some_and(Touch::is_change);
            wanted(group.function, summary) && !summary.always_written.iter().any(is_changed)
        };
        // A partner is on both sides, so it is enough to search the smaller.
        let sides = [
            Vec::from_iter(groups(&self.changers, trace.reads()).filter(is_open)),
            Vec::from_iter(groups(&self.readers, trace.changes()).filter(is_open)),
        ];
        let size = |side: &Vec<&Group>| side.iter().map(|it| it.positions.len()).sum::<usize>();
        let smaller = sides.into_iter().min_by_key(size).unwrap_or_default();
        let mut positions = Vec::from_iter(smaller.iter().flat_map(|it| &it.positions).copied());
        positions.sort_unstable();
        positions.dedup();
        positions.into_iter().map(|position| self.kept[position as usize].trace())
    }

    pub(super) fn add(&mut self, trace: Trace<'_>) {
        let Trace { function, touches } = trace;
        if touches.len() > self.limit {
            self.forgotten += 1;
            return;
        }
        if self.touches + touches.len() > self.limit {
            // Freeing a quarter at a time spreads the cost of indexing the rest again.
            self.shrink_to(self.limit - touches.len().max(self.limit / 4));
        }
        let (fingerprint, last_seen) = (self.hasher.hash_one(trace), self.clock);
        self.index(Kept { function, touches: touches.into(), fingerprint, last_seen });
    }

    fn index(&mut self, kept: Kept) {
        let (trace, position) = (kept.trace(), self.kept.len());
        enter(&mut self.readers, trace.reads(), kept.function, position);
        enter(&mut self.changers, trace.changes(), kept.function, position);
        let summary = self.summaries.entry(kept.function).or_insert_with(|| {
            // The first items are the oldest cells, which are the likeliest to be shared.
            let writes = trace.changes().filter(|touch| touch.is_write()).map(Touch::item);
            let always_written = writes.take(WATCHED_WRITES).collect();
            Summary { has_unprotected_read: false, always_written }
        });
        summary.has_unprotected_read |= trace.has_unprotected_read();
        summary.always_written.retain(|item| trace.find(*item).is_some_and(Touch::is_write));
        self.by_fingerprint.insert(kept.fingerprint, position);
        self.touches += kept.touches.len();
        self.kept.push(kept);
    }

    /// The functions take turns to keep their latest trace, so a busy one pushes out only its own.
    fn shrink_to(&mut self, room: usize) {
        let mut alive = take(&mut self.kept);
        alive.retain(|kept| kept.trace().is_alive());
        alive.sort_by_key(|kept| Reverse(kept.last_seen));
        let mut turns = HashMap::<_, usize>::new();
        let with_turn = |kept: Kept| {
            (*turns.entry(kept.function).and_modify(|turn| *turn += 1).or_default(), kept)
        };
        let mut in_turn = Vec::from_iter(alive.into_iter().map(with_turn));
        in_turn.sort_by_key(|&(turn, _)| turn);

        self.touches = 0;
        self.by_fingerprint.clear();
        self.readers.clear();
        self.changers.clear();
        self.summaries.clear();
        for (_, kept) in in_turn {
            if self.touches + kept.touches.len() <= room {
                self.index(kept);
            } else {
                self.forgotten += 1;
            }
        }
    }
}

fn groups<'i, 't>(
    index: &'i Index,
    touches: impl Iterator<Item = &'t Touch>,
) -> impl Iterator<Item = &'i Group> {
    touches.filter_map(|touch| index.get(&touch.item())).flatten()
}

fn enter<'t>(
    index: &mut Index,
    touches: impl Iterator<Item = &'t Touch>,
    function: &'static str,
    position: usize,
) {
    let position = u32::try_from(position).expect("so many traces would not fit in memory");
    for touch in touches {
        let groups = index.entry(touch.item()).or_default();
        match groups.iter_mut().find(|group| group.function == function) {
            Some(group) => group.positions.push(position),
            None => groups.push(Group { function, positions: SmallVec::from_slice(&[position]) }),
        }
    }
}
