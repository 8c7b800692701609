//! What a committed transaction did, and whether two such could skew.

use std::panic::Location;

use crate::observe::{Item, Touch};

/// One read by which a transaction depends on another's change.
#[derive(Clone, Copy)]
pub(super) struct Dependency {
    pub(super) place: &'static Location<'static>,
    pub(super) is_unprotected: bool,
}

/// What a committed transaction read and changed.
#[derive(Clone, Copy, Hash)]
pub(super) struct Trace<'a> {
    pub(super) function: &'static str,
    /// In order of their items.
    pub(super) touches: &'a [Touch],
}

impl<'a> Trace<'a> {
    /// Leaves out what it also writes, since to change that is to conflict with it.
    pub(super) fn reads(self) -> impl Iterator<Item = &'a Touch> {
        self.touches.iter().filter(|touch| dependency(touch).is_some())
    }

    pub(super) fn changes(self) -> impl Iterator<Item = &'a Touch> {
        self.touches.iter().filter(|touch| touch.is_change())
    }

    pub(super) fn has_unprotected_read(self) -> bool {
        self.reads().any(|read| !read.is_protected)
    }

    /// Whether a transaction that is still to come could skew with it.
    pub(super) fn is_alive(self) -> bool {
        !self.reads().all(Touch::is_dead) && !self.changes().all(Touch::is_dead)
    }

    pub(super) fn find(self, item: Item) -> Option<&'a Touch> {
        let position = self.touches.binary_search_by_key(&item, Touch::item).ok()?;
        Some(&self.touches[position])
    }

    /// If each reads something that the other changes, and they do not conflict, such a read of
    /// each. It is an unprotected one where there is a choice.
    pub(super) fn cycle_with(self, other: Self) -> Option<[Dependency; 2]> {
        if self.touches.len() > other.touches.len() {
            return other.cycle_with(self).map(|[theirs, ours]| [ours, theirs]);
        }
        let mut cycle = [None::<Dependency>; 2];
        for ours in self.touches {
            let Some(theirs) = other.find(ours.item()) else { continue };
            for (chosen, (this, that)) in cycle.iter_mut().zip([(ours, theirs), (theirs, ours)]) {
                if !that.is_change() {
                    continue;
                } else if this.is_write() {
                    return None;
                } else if !chosen.is_some_and(|chosen| chosen.is_unprotected) {
                    *chosen = dependency(this).or(*chosen);
                }
            }
        }
        Some([cycle[0]?, cycle[1]?])
    }
}

fn dependency(touch: &Touch) -> Option<Dependency> {
    let place = touch.read_at.filter(|_| !touch.is_write())?;
    Some(Dependency { place, is_unprotected: !touch.is_protected })
}
