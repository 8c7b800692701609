//! Finds the cells that a body touches, or the reason why they cannot be known before it runs.
//!
//! A macro sees no types, so this decides speed and never correctness: the declaration checks that
//! each place is a cell, and the runtime notices an access that was not declared.

mod accesses;
mod blocks;
mod calls;
mod flow;
mod loops;
mod obstacle;
mod place;
mod plan;
mod scope;
mod value;
mod walk;

use std::collections::BTreeMap;

use proc_macro2::TokenStream;

use self::obstacle::{Obstacle, Reason};
pub use self::place::{Loop, Place, Root, Source, Step};
pub use self::plan::{Plan, Touch};
use self::walk::Walk;
use crate::function::Function;
use crate::options::Mode;
use crate::parameter::Passing;
use crate::usage::Usage;

pub fn infer(function: &Function, usage: &Usage, mode: Mode) -> Plan {
    let Walk { touches, mut obstacles, flow, nested_access, .. } = Walk::through(function);
    obstacles
        .extend(touches.iter().filter_map(|touch| changed_input(touch, function, usage, mode)));
    if mode == Mode::Inferred {
        obstacles.extend(touches.iter().find_map(|touch| captured_input(touch, function, usage)));
    }
    let exits = early_stops(&touches, &flow.errors_after_write)
        .into_iter()
        .map(|stop| (Reason::EarlyStop, stop));
    let errors = flow.errors_after_write.into_iter().map(|error| (Reason::ErrorAfterWrite, error));
    obstacles.extend(exits.chain(errors).map(|(reason, culprit)| Obstacle { reason, culprit }));
    Plan { mode, touches, obstacles, nested_access }
}

/// What can end each loop over cells early, unless it is among `reported`: one `?` may both stop a
/// loop and follow a write.
fn early_stops(touches: &[Touch], reported: &[TokenStream]) -> Vec<TokenStream> {
    let loops: BTreeMap<_, _> = touches
        .iter()
        .flat_map(|touch| touch.place.loops())
        .map(|visited| (visited.id, visited))
        .collect();
    let is_new = |stop: &&TokenStream| {
        !reported.iter().any(|error| stop.to_string().ends_with(&error.to_string()))
    };
    loops.values().filter_map(|visited| visited.stop.get()).filter(is_new).cloned().collect()
}

/// Finds a parameter that may lead to another cell by the time of the access.
fn changed_input(
    touch: &Touch,
    function: &Function,
    usage: &Usage,
    mode: Mode,
) -> Option<Obstacle> {
    let (name, _) = touch.place.inputs().find(|(name, trail)| {
        function.parameter(name).is_some_and(|parameter| {
            // Only a body that runs once can be handed a `&mut` that the declaration has borrowed.
            parameter.passing == Passing::Exclusive && mode != Mode::Eager
                || parameter.can_change() && usage.changes(name, trail)
        })
    })?;
    Some(Obstacle {
        reason: Reason::ChangedParameter(name.to_string()),
        culprit: touch.syntax.clone(),
    })
}

/// Finds a parameter that a `move` closure may take from under the declaration. Only its type can tell,
/// and unless that is a shared pointer it may have no `Clone` to fall back on.
fn captured_input(touch: &Touch, function: &Function, usage: &Usage) -> Option<Obstacle> {
    let (name, _) = touch.place.inputs().find(|(name, _)| {
        function.parameter(name).is_some_and(|parameter| {
            parameter.passing == Passing::Owned
                && !parameter.can_change()
                && !parameter.is_a("Arc Rc")
                && usage.captures_fields(name)
        })
    })?;
    Some(Obstacle {
        reason: Reason::CapturedParameter(name.to_string()),
        culprit: touch.syntax.clone(),
    })
}

#[cfg(test)]
mod tests;
