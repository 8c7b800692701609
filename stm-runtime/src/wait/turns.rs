//! The lines that one waiter stands in, from one attempt to the next.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::hints::Excuse;
use super::line::Place;
use crate::locks::{Signal, Subscription};
use crate::on_commit;

/// By the address of the line. A place lasts for as long as successive attempts share it.
#[derive(Default)]
pub(super) struct Turns(BTreeMap<usize, Arc<Place>>);

impl Turns {
    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Call before the body, so that the lines need not wait for its own hooks.
    pub(super) fn leave_on_commit(&self) {
        // Weak, since the hooks of an attempt that fails may be dropped late.
        for place in self.0.values().map(Arc::downgrade) {
            on_commit(move || _ = place.upgrade().inspect(|place| place.leave()));
        }
    }

    /// The turns after an attempt that has retried, and still holds its locks. Takes what is
    /// excused out of its `subscriptions`, unless it is this waiter's turn to watch it for a line.
    pub(super) fn renewed(
        &self,
        excuses: impl Iterator<Item = Excuse>,
        signal: &Arc<Signal>,
        subscriptions: &mut Vec<Subscription>,
    ) -> Self {
        let (mut places, mut bells) = (BTreeMap::new(), BTreeMap::new());
        for excuse in excuses {
            match excuse {
                Excuse::Ignored(cell) => _ = bells.insert(cell, None),
                Excuse::InLine(line, cells) => {
                    let address = Arc::as_ptr(&line).addr();
                    let place = places.entry(address).or_insert_with(|| {
                        let kept = self.0.get(&address).cloned();
                        kept.unwrap_or_else(|| Arc::new(Place::at_back_of(&line)))
                    });
                    let bell = place.occupy(signal).then(|| line.bell());
                    bells.extend(cells.map(|cell| (cell, bell.clone())));
                }
            }
        }
        subscriptions.retain_mut(|subscription| match bells.get(&subscription.key()) {
            Some(bell) => bell.as_ref().map(|bell| subscription.redirect(bell)).is_some(),
            None => true,
        });
        Self(places)
    }
}
