//! Which bodies are *simple*: they call only standard code, reach their cells directly, and abort
//! only before they write.
//!
//! A simple body is lent a by-value argument that holds its cells and is not `Clone`, and any other
//! body owns it. Each compiles code that the other rejects, so **these rules must never change**,
//! however much more inference learns.

use syn::ExprMethodCall;

use super::arithmetic::Computation;
use super::place::{Loop, Place, Root, Source, Step};
use super::plan::Touch;
use super::value::Value;
use crate::function::Function;
use crate::methods;
use crate::parameter::{Parameter, Passing};
use crate::syntax::{listed, type_name};

/// Whether `call` is of a standard method, as far as the signature tells.
pub fn allows_method(call: &ExprMethodCall, receiver: &Value, function: &Function) -> bool {
    let method = call.method.to_string();
    let Value::Place(place) = receiver else { return methods::is_pure(&method) };
    let parameter = place.parameter(function);
    let whole = parameter.filter(|_| place.is_whole()).and_then(Parameter::referent_name);
    if whole.is_some_and(|name| listed("Self TMap TQueue", &name)) {
        return listed("clone to_string iter", &method) && call.args.is_empty();
    }
    methods::is_pure(&method)
        && (!methods::mutates(&method) || parameter.is_some_and(Parameter::can_change))
}

/// Whether the way to `touch` has no lookup or arithmetic, and no loop that an error can end.
pub fn is_direct(touch: &Touch, function: &Function) -> bool {
    let mut steps = touch.place.dependencies().into_iter().flat_map(|(place, _)| &place.steps);
    touch.place.loops().into_iter().all(is_direct_loop)
        && steps.all(|step| match step {
            Step::Index { index, .. } => is_direct_index(index, function),
            _ => true,
        })
}

fn is_direct_loop(visited: &Loop) -> bool {
    visited.is_simple.get()
        && match &visited.source {
            Source::Elements(_, method) => method.as_ref().is_none_or(|name| name != "values"),
            Source::Entry { .. } => false,
            Source::Count(..) => true,
        }
}

fn is_direct_index(index: &Place, function: &Function) -> bool {
    let is_copied = |operand: &Place| match operand.parameter(function) {
        Some(parameter) => parameter.passing == Passing::Copied,
        None => matches!(operand.root, Root::Computed(_)) && is_direct_index(operand, function),
    };
    match (&index.root, &index.steps[..]) {
        (Root::Text(_), _) | (_, [Step::Item, ..] | [.., Step::Borrow]) => false,
        (Root::Computed(computation), _) => matches!(&**computation, Computation::Cast(operand, ty)
            if type_name(ty).is_some_and(|name| name == "usize") && is_copied(operand)),
        _ => true,
    }
}
