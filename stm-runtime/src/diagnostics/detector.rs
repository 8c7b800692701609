//! Compares each committed transaction with those before it, and keeps one finding for each pair of
//! functions.

use std::collections::BTreeMap;

use super::memory::{Memory, Summary};
use super::report::Skew;
use super::trace::{Dependency, Trace};

/// A cycle between two functions, in the order of their names.
#[derive(Clone, Copy)]
pub(super) struct Finding([(&'static str, Dependency); 2]);

impl Finding {
    fn between(one: Trace<'_>, other: Trace<'_>) -> Option<Self> {
        let [ours, theirs] = one.cycle_with(other)?;
        let mut sides = [(one.function, ours), (other.function, theirs)];
        sides.sort_by_key(|&(function, read)| (function, read.place));
        Some(Self(sides))
    }

    fn functions(self) -> [&'static str; 2] {
        self.0.map(|(function, _)| function)
    }

    /// How many of its two reads are unprotected.
    pub(super) fn exposure(self) -> usize {
        self.0.iter().filter(|(_, read)| read.is_unprotected).count()
    }

    /// An unprotected read comes before a protected one.
    pub(super) fn into_skew(mut self) -> Skew {
        self.0.sort_by_key(|(_, read)| !read.is_unprotected);
        Skew { functions: self.functions(), reads: self.0.map(|(_, read)| read.place) }
    }
}

/// The most exposed finding for each pair.
#[derive(Default)]
struct Findings(BTreeMap<[&'static str; 2], Finding>);

impl Findings {
    /// Whether a finding with this exposure would be news.
    fn lacks(&self, mut functions: [&'static str; 2], exposure: usize) -> bool {
        functions.sort_unstable();
        exposure > self.0.get(&functions).map_or(0, |known| known.exposure())
    }

    fn compare(&mut self, one: Trace<'_>, other: Trace<'_>) {
        if let Some(finding) = Finding::between(one, other)
            && self.lacks(finding.functions(), finding.exposure())
        {
            self.0.insert(finding.functions(), finding);
        }
    }
}

pub(super) struct Detector {
    memory: Memory,
    findings: Findings,
}

impl Detector {
    pub(super) fn new(limit: usize) -> Self {
        Self { memory: Memory::new(limit), findings: Findings::default() }
    }

    pub(super) fn check(&mut self, trace: Trace<'_>) {
        let Self { memory, findings } = self;
        if trace.reads().next().is_none() {
            return;
        }
        if memory.recognises(trace) {
            // Its twin has met all the others. Twins can skew by adding to a sum that they read.
            return findings.compare(trace, trace);
        }
        let exposure = usize::from(trace.has_unprotected_read());
        let could_be_news = |function, summary: &Summary| {
            let exposure = exposure + usize::from(summary.has_unprotected_read);
            findings.lacks([trace.function, function], exposure)
        };
        let candidates = Vec::from_iter(memory.candidates(trace, could_be_news));
        candidates.into_iter().for_each(|earlier| findings.compare(earlier, trace));
        memory.add(trace);
    }

    pub(super) fn findings(&self) -> impl Iterator<Item = Finding> {
        self.findings.0.values().copied()
    }

    pub(super) fn forgotten(&self) -> u64 {
        self.memory.forgotten()
    }
}
