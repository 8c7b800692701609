//! What one attempt has read and written.

use std::collections::BTreeMap;
use std::hash::{Hash, Hasher};
use std::mem::replace;
use std::panic::Location;

use super::identity::Identity;
use super::{Part, Use};

/// The most items that are noted of one transaction.
const MOST_ITEMS: usize = 100_000;

/// What is read or written: the serial number of a cell or an atomic, and a part.
pub(crate) type Item = (u64, Part);

/// All that a transaction has done to one item.
#[derive(Clone)]
pub(crate) struct Touch {
    target: Identity,
    part: Part,
    /// Where it first read the item, unless it had written it by then.
    pub(crate) read_at: Option<&'static Location<'static>>,
    /// One of its reads keeps the item from changing until the commit, which covers them all.
    pub(crate) is_protected: bool,
    change: Change,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
enum Change {
    Nothing,
    Contribution,
    Write,
}

impl Touch {
    pub(crate) fn item(&self) -> Item {
        (self.target.serial(), self.part)
    }

    /// Whether it has written the item or contributed to it.
    pub(crate) fn is_change(&self) -> bool {
        self.change != Change::Nothing
    }

    /// Whether it conflicts with every other change of the item.
    pub(crate) fn is_write(&self) -> bool {
        self.change == Change::Write
    }

    /// Whether no later transaction can touch the item.
    pub(crate) fn is_dead(&self) -> bool {
        self.target.is_dead()
    }
}

impl Hash for Touch {
    fn hash<H: Hasher>(&self, state: &mut H) {
        (self.item(), self.read_at.is_some(), self.is_protected, self.change).hash(state);
    }
}

#[derive(Default)]
pub(super) struct Footprint {
    touches: BTreeMap<Item, Touch>,
    /// Each item whose change has grown, and what that was before.
    journal: Vec<(Item, Change)>,
    is_full: bool,
    /// Something was changed that there was no room to note.
    has_missed_change: bool,
}

impl Footprint {
    pub(super) fn read(
        &mut self,
        target: Identity,
        part: Part,
        place: &'static Location<'static>,
        is_protected: bool,
    ) {
        if let Some(touch) = self.touch(target, part).filter(|touch| !touch.is_write()) {
            touch.read_at.get_or_insert(place);
            touch.is_protected |= is_protected;
        }
    }

    pub(super) fn write(&mut self, target: Identity, part: Part, usage: Use) {
        let change = if usage == Use::Contribute { Change::Contribution } else { Change::Write };
        match self.touch(target, part) {
            Some(touch) if touch.change < change => {
                let record = (touch.item(), replace(&mut touch.change, change));
                self.journal.push(record);
            }
            Some(_) => {}
            None => self.has_missed_change = true,
        }
    }

    fn touch(&mut self, target: Identity, part: Part) -> Option<&mut Touch> {
        let item = (target.serial(), part);
        if self.touches.len() == MOST_ITEMS && !self.touches.contains_key(&item) {
            self.is_full = true;
            return None;
        }
        let blank =
            Touch { target, part, read_at: None, is_protected: false, change: Change::Nothing };
        Some(self.touches.entry(item).or_insert(blank))
    }

    pub(super) fn writes_so_far(&self) -> usize {
        self.journal.len()
    }

    /// Takes back all but the first `writes`. The reads stay, since the caller may act on them.
    pub(super) fn roll_back(&mut self, writes: usize) {
        for (item, change) in self.journal.drain(writes.min(self.journal.len())..).rev() {
            self.touches.entry(item).and_modify(|touch| touch.change = change);
        }
    }

    pub(super) fn is_incomplete(&self) -> bool {
        self.is_full && (self.has_missed_change || !self.journal.is_empty())
    }

    /// Returns none of an incomplete footprint, which may lack the write that rules out a skew.
    pub(super) fn into_touches(self) -> Vec<Touch> {
        if self.is_full || self.journal.is_empty() {
            return Vec::new();
        }
        let mut touches = Vec::<Touch>::with_capacity(self.touches.len());
        for ((serial, part), touch) in self.touches {
            // Whoever changes a map conflicts with clearing it, so need not be seen to read that.
            let changes_map =
                |last: &Touch| last.item() == (serial, Part::Contents) && last.is_change();
            let is_moot = part == Part::Continuity && touches.last().is_some_and(changes_map);
            if touch.is_change() || (touch.read_at.is_some() && !is_moot) {
                touches.push(touch);
            }
        }
        touches
    }
}
