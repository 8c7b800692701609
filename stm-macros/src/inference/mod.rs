//! Finds the cells that a body touches, or the reason why they cannot be known before it runs.
//!
//! A macro sees no types, so this decides speed and never correctness: the declaration checks that
//! each place is a cell, and the runtime notices an access that was not declared.

mod accesses;
mod arithmetic;
mod blocks;
mod calls;
mod flow;
mod guesses;
mod inputs;
mod invocations;
mod lookups;
mod loops;
mod method_calls;
mod obstacle;
mod place;
mod plan;
mod scope;
mod skew;
mod value;
mod walk;

use std::collections::BTreeMap;

pub use self::arithmetic::{Computation, Spelling};
use self::guesses::Call;
use self::obstacle::{Obstacle, Reason};
pub use self::place::{Loop, Place, Role, Root, Source, Step};
pub use self::plan::{Plan, Touch};
pub use self::skew::Skew;
use self::walk::Walk;
use crate::function::Function;
use crate::options::Mode;
use crate::parameter::Passing;
use crate::usage::Usage;

pub fn infer(function: &Function, usage: &Usage, mode: Mode) -> Plan {
    let Walk { touches, mut obstacles, calls, has_write, may_roll_back, nested_access, .. } =
        Walk::through(function, mode);
    let is_simple = !may_roll_back && is_simple(&touches, &calls, function);
    if obstacles.is_empty() {
        obstacles = guesses::obstacles(&calls, &touches, function);
    }
    obstacles.extend(early_stops(&touches));
    let copied = Vec::new();
    let mut plan =
        Plan { mode, touches, obstacles, calls, copied, is_simple, has_write, nested_access };
    inputs::check(&mut plan, function, usage);
    plan
}

/// Whether the body calls nothing unknown, and reaches its cells with no lookup or arithmetic.
fn is_simple(touches: &[Touch], calls: &[Call], function: &Function) -> bool {
    let is_direct = |(place, role): (&Place, Role)| match &place.root {
        Root::Computed(computation) => match &**computation {
            Computation::Cast(Place { root: Root::Parameter(name), .. }, _) => {
                function.parameter(name).is_some_and(|operand| operand.passing == Passing::Copied)
            }
            other => matches!(other, Computation::Length(..)),
        },
        Root::Element(visited) => match &visited.source {
            Source::Elements(_, method) => method.as_ref().is_none_or(|name| name != "values"),
            other => matches!(other, Source::Count(..)),
        },
        _ => role == Role::Path || !matches!(place.steps.last(), Some(Step::Borrow)),
    };
    calls.iter().all(|call| call.is_namesake)
        && touches.iter().flat_map(|touch| touch.place.dependencies()).all(is_direct)
}

/// What can end each loop over cells early.
fn early_stops(touches: &[Touch]) -> Vec<Obstacle> {
    let loops: BTreeMap<_, _> = touches
        .iter()
        .flat_map(|touch| touch.place.loops())
        .map(|visited| (visited.id, visited))
        .collect();
    let stops = loops.values().filter_map(|visited| visited.stop.get().cloned());
    stops.map(|culprit| Obstacle { reason: Reason::EarlyStop, culprit }).collect()
}

#[cfg(test)]
mod tests;
