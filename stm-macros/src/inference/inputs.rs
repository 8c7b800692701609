//! Checks that the declaration can use the parameters that it starts from.

use syn::Ident;

use super::obstacle::{Obstacle, Reason};
use super::place::{Place, Role, Root, Step};
use super::plan::{Plan, Touch};
use crate::function::Function;
use crate::options::Mode;
use crate::parameter::{Parameter, Passing};
use crate::usage::{Trail, Usage, Use};

/// Adds to `plan` what stands in the way, and the parameters whose parts must be copied.
pub fn check(plan: &mut Plan, function: &Function, usage: &Usage) {
    let declared: Vec<&Touch> = plan.touches.iter().filter(|touch| touch.is_declared).collect();
    let changed = declared.iter().filter_map(|touch| changed(touch, function, usage, plan.mode));
    let before = plan.obstacles.len();
    plan.obstacles.extend(changed);
    if plan.mode != Mode::Inferred {
        return;
    }
    let mut inputs = declared.iter().flat_map(|touch| touch.place.inputs());
    plan.is_simple &= plan.obstacles.len() == before
        && !inputs.any(|(name, _)| {
            function
                .parameter(name)
                .is_some_and(|it| may_be_lost(it) && usage.captures_fields(name))
        });
    for parameter in function.parameters.iter().filter(|parameter| may_be_lost(parameter)) {
        let name = &parameter.name;
        let places: Vec<(&Place, Role)> = declared
            .iter()
            .flat_map(|touch| touch.place.dependencies())
            .filter(|(place, _)| place.part_of_parameter().is_some_and(|(root, _)| root == name))
            .collect();
        let trails = places.iter().filter_map(|(place, _)| Some(place.part_of_parameter()?.1));
        if places.is_empty()
            || !is_at_risk(parameter, usage, &Vec::from_iter(trails), plan.is_simple)
        {
            continue;
        }
        if places.iter().all(|(place, role)| *role == Role::Key && is_field(place)) {
            plan.copied.push(name.clone());
        } else {
            let reason = Reason::CapturedParameter(name.to_string());
            plan.obstacles.push(Obstacle { reason, culprit: parameter.syntax.clone() });
        }
    }
}

/// Finds a parameter that may lead to another cell by the time of the access.
fn changed(touch: &Touch, function: &Function, usage: &Usage, mode: Mode) -> Option<Obstacle> {
    let reason = |(name, trail): (&Ident, Trail)| {
        let parameter = function.parameter(name)?;
        if parameter.can_change() && usage.changes(name, &trail) {
            return Some(Reason::ChangedParameter(name.to_string()));
        }
        // Only a body that runs once can be handed a `&mut` that the declaration has borrowed.
        (parameter.passing == Passing::Exclusive && mode != Mode::Eager)
            .then(|| Reason::ExclusiveParameter(name.to_string()))
    };
    let reason = touch.place.inputs().find_map(reason)?;
    Some(Obstacle { reason, culprit: touch.syntax.clone() })
}

/// Whether `parameter` is passed by value, and may have no clone to give to the body.
fn may_be_lost(parameter: &Parameter) -> bool {
    parameter.passing == Passing::Owned && !parameter.can_change() && !parameter.is_a("Arc Rc")
}

/// Whether the body may take a by-value `parameter` from under the declaration. Only its type can
/// tell. The way out is to give the body a clone, or else a reference, and a reference suits only
/// a simple body.
fn is_at_risk(parameter: &Parameter, usage: &Usage, declared: &[Trail], is_simple: bool) -> bool {
    let name = &parameter.name;
    let is_cloned = usage.has(name, Use::Consumed)
        || usage.has(name, Use::Mutated)
        || parameter.is_a("String TArray TVar");
    // A closure that takes one part of what it borrows takes all of that.
    let borrowed = usage.uses(name).into_iter().map(|(_, trail)| trail);
    let around = borrowed.filter(|outer| declared.iter().any(|inner| inner.starts_with(outer)));
    let exposed = Vec::from_iter(around.chain(declared).cloned());
    usage.captures_fields(name) || !is_simple && !is_cloned && usage.may_take(parameter, &exposed)
}

/// Whether `place` is a parameter or a field of one, perhaps borrowed.
fn is_field(place: &Place) -> bool {
    let steps = match &place.steps[..] {
        [steps @ .., Step::Borrow] | steps => steps,
    };
    matches!(place.root, Root::Parameter(_))
        && steps.iter().all(|step| matches!(step, Step::Field(_) | Step::Take))
}
