//! What the collections tell a waiting attempt about their cells, so that it is woken less often.
//!
//! A waiter watches every cell that it has read, unless a hint here excuses it. An excuse holds only
//! if the attempt has learnt nothing else from the same collection. Outside a waiting attempt, a
//! hint does nothing. A collection, the `owner`, goes by the identity of a cell that it always has.

use std::cell::{Cell, RefCell};
use std::collections::BTreeSet;
use std::sync::Arc;

use smallvec::SmallVec;

use super::Line;
use crate::raw::AnyCell;
use crate::sync::undying_local;
use crate::{CellId, TCell};

/// A loop repeats its hints, so a new one is compared with this many before it.
const RECENT: usize = 4;

/// Cells go by the keys of their subscriptions.
pub(super) enum Excuse {
    /// Nothing depends on the value of this cell.
    Ignored(usize),
    /// Whoever is in front of the line watches these cells for all.
    InLine(Arc<Line>, [usize; 3]),
}

#[derive(Default)]
struct Hints {
    excuses: SmallVec<[(CellId, Excuse); RECENT]>,
    depended_on: SmallVec<[CellId; RECENT]>,
}

struct Recorder {
    is_on: Cell<bool>,
    hints: RefCell<Option<Hints>>,
}

undying_local! {
    static RECORDER: Recorder = Recorder { is_on: Cell::new(false), hints: RefCell::new(None) };
}

#[inline]
fn note(add: impl FnOnce(&mut Hints)) {
    RECORDER.with(|recorder| {
        if recorder.is_on.get() {
            add(recorder.hints.borrow_mut().get_or_insert_default());
        }
    });
}

/// The attempt has learnt something from a collection, so all that it read there must be watched.
#[inline]
pub(crate) fn depend_on(owner: CellId) {
    note(|hints| {
        if !hints.depended_on.iter().rev().take(RECENT).any(|&recent| recent == owner) {
            hints.depended_on.push(owner);
        }
    });
}

/// The attempt reads `cell` only to write it back.
#[inline]
pub(crate) fn ignore<T>(owner: CellId, cell: &TCell<T>) {
    note(|hints| {
        if !hints.excuses.iter().rev().take(RECENT).any(|&(recent, _)| recent == owner) {
            hints.excuses.push((owner, Excuse::Ignored(cell.untyped().key())));
        }
    });
}

/// From `cells` the attempt has learnt only that it is blocked, as is everybody in `line`.
pub(crate) fn stand_in(owner: CellId, line: &Arc<Line>, cells: [AnyCell<'_>; 3]) {
    let cells = cells.map(AnyCell::key);
    note(|hints| hints.excuses.push((owner, Excuse::InLine(Arc::clone(line), cells))));
}

/// Collects this thread's hints until it is dropped.
pub(super) struct Recording(());

impl Recording {
    pub(super) fn start() -> Self {
        RECORDER.with(|recorder| recorder.is_on.set(true));
        Self(())
    }

    /// Those that hold.
    pub(super) fn into_excuses(self) -> impl Iterator<Item = Excuse> {
        let hints = RECORDER.with(|recorder| recorder.hints.take()).unwrap_or_default();
        let depended_on = BTreeSet::from_iter(hints.depended_on);
        let holds = move |(owner, excuse)| (!depended_on.contains(&owner)).then_some(excuse);
        hints.excuses.into_iter().filter_map(holds)
    }
}

impl Drop for Recording {
    fn drop(&mut self) {
        RECORDER.with(|recorder| {
            recorder.is_on.set(false);
            *recorder.hints.borrow_mut() = None;
        });
    }
}
