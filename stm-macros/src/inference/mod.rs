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
mod simple;
mod skew;
mod unseen;
mod value;
mod walk;

use std::collections::BTreeMap;

pub use self::arithmetic::{Computation, Spelling};
use self::obstacle::{Obstacle, Reason};
pub use self::place::{Loop, Place, Role, Root, Source, Step};
pub use self::plan::{Plan, Touch};
pub use self::skew::Skew;
use self::unseen::Unseen;
use self::walk::Walk;
use crate::function::Function;
use crate::options::Mode;
use crate::usage::Usage;

pub fn infer(function: &Function, usage: &Usage, mode: Mode) -> Plan {
    let walk = Walk::through(function, mode);
    let Walk { touches, mut obstacles, calls, has_write, nested_access, .. } = walk;
    if obstacles.is_empty() {
        obstacles = guesses::obstacles(&calls, &touches, function);
    }
    obstacles.extend(early_stops(&touches));
    let is_simple = mode == Mode::Inferred
        && walk.has_simple_calls
        && !walk.flow.may_roll_back
        && obstacles.iter().all(|obstacle| obstacle.reason.callee().is_some())
        && touches.iter().all(|touch| simple::is_direct(touch, function));
    let mut plan = Plan {
        mode,
        touches,
        obstacles,
        calls,
        copied: Vec::new(),
        unseen: Unseen::default(),
        is_simple,
        has_write,
        nested_access,
    };
    inputs::check(&mut plan, function, usage);
    if mode == Mode::Inferred && !plan.is_simple && plan.obstacles.is_empty() {
        plan.obstacles.extend(walk.doubts);
    }
    unseen::check(&mut plan, function);
    plan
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
