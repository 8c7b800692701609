//! Finds the cells that a body touches, or the reason why they cannot be known before it runs.
//!
//! A macro sees no types, so this decides speed and never correctness: the prelude checks that
//! each place is a cell, and the runtime notices an access that was not declared.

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
    for touch in &touches {
        obstacles.extend(changed_input(touch, function, usage, mode));
        let stops = touch.place.loops().into_iter().filter_map(|visited| visited.stop.get());
        obstacles.extend(
            stops.map(|stop| Obstacle { reason: Reason::EarlyStop, culprit: stop.clone() }),
        );
    }
    for culprit in flow.errors_after_write {
        // One `?` or `return Err(..)` may both stop a loop and follow a write.
        let text = culprit.to_string();
        obstacles.retain(|found| {
            found.reason != Reason::EarlyStop || !found.culprit.to_string().ends_with(&text)
        });
        obstacles.push(Obstacle { reason: Reason::ErrorAfterWrite, culprit });
    }
    Plan { mode, touches, obstacles, nested_access }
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
            // Only a body that runs once can be handed a `&mut` that the prelude has borrowed.
            parameter.passing == Passing::Exclusive && mode != Mode::Eager
                || parameter.can_change() && usage.changes(name, trail)
        })
    })?;
    Some(Obstacle {
        reason: Reason::ChangedParameter(name.to_string()),
        culprit: touch.syntax.clone(),
    })
}

#[cfg(test)]
mod tests;
