//! Containers that may be the user's own. Nothing says what their `get` or `values` leads to, yet
//! the rest of the way to a cell must compile. So the declaration follows it through a stand-in,
//! which has every field that is named on that way.

use std::collections::BTreeSet;

use syn::ext::IdentExt;
use syn::{Ident, Member};

use super::guesses::Call;
use super::obstacle::{Obstacle, Reason};
use super::place::{Loop, Place, Role, Root, Source, Step};
use super::plan::Plan;
use crate::function::Function;
use crate::options::Mode;

#[derive(Default)]
pub struct Unseen {
    /// The loops whose container gets a stand-in, unless it turns out to be a standard one.
    pub loops: BTreeSet<usize>,
    pub fields: Vec<Ident>,
}

/// Adds to `plan` the stand-ins, and an obstacle wherever none will do.
pub fn check(plan: &mut Plan, function: &Function) {
    let declared = plan.touches.iter().filter(|touch| touch.is_declared);
    let declared = Vec::from_iter(declared.filter(|_| plan.mode == Mode::Inferred));
    let places = Vec::from_iter(declared.iter().flat_map(|touch| touch.place.dependencies()));
    for touch in &declared {
        for visited in touch.place.loops().into_iter().filter(|it| may_be_own(it, function)) {
            let beyond = places.iter().filter(|(place, _)| starts_in(place, visited));
            match beyond.map(named_fields).collect::<Option<Vec<_>>>() {
                Some(fields) => {
                    plan.unseen.loops.insert(visited.id);
                    plan.unseen.fields.extend(fields.concat());
                }
                None if plan.is_simple || !may_differ(visited, &plan.calls) => {}
                None => plan
                    .obstacles
                    .push(Obstacle { reason: Reason::ComputedCell, culprit: touch.syntax.clone() }),
            }
        }
    }
    plan.unseen.fields.sort_by_key(IdentExt::unraw);
    plan.unseen.fields.dedup_by_key(|field| field.unraw());
}

/// Whether a method that may be the user's own yields the elements of `visited`.
fn may_be_own(visited: &Loop, function: &Function) -> bool {
    let is_method = match &visited.source {
        Source::Entry { .. } => true,
        Source::Elements(_, method) => method.as_ref().is_some_and(|name| name != "into_iter"),
        Source::Count(..) => false,
    };
    is_method && !visited.source.place().has_standard_methods(function)
}

/// Whether the body may find another type in `visited` than `IntoIterator` names. With `for`, `?`
/// or `Some` it cannot, unless the method is generic and a later call settles the type.
fn may_differ(visited: &Loop, calls: &[Call]) -> bool {
    let mut given = calls.iter().flat_map(|call| &call.given);
    visited.is_adapted.get() || given.any(|place| place.is_whole() && starts_in(place, visited))
}

/// Whether `place` is inside an element of `visited`.
fn starts_in(place: &Place, visited: &Loop) -> bool {
    matches!(&place.root, Root::Element(inner)
        if inner.id == visited.id || starts_in(inner.source.place(), visited))
}

/// The fields that a stand-in needs for `place`, unless it takes more than a stand-in can do.
fn named_fields((place, role): &(&Place, Role)) -> Option<Vec<Ident>> {
    let field = |step: &Step| match step {
        Step::Field(Member::Named(name)) => Some(Some(name.clone())),
        Step::Field(Member::Unnamed(_)) | Step::Deref => Some(None),
        _ => None,
    };
    place.steps.iter().filter_map(field).collect::<Option<_>>().filter(|_| *role == Role::Path)
}
