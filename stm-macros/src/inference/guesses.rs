//! Guesses whether code that the macro cannot see needs cells of its own.
//!
//! A wrong "no" costs one attempt, after which the function is lazy. So only a call that is
//! evidently there to work on cells, or for some other effect, counts against it.

use proc_macro2::TokenStream;
use quote::ToTokens;
use syn::ExprMethodCall;

use super::obstacle::{Obstacle, Reason};
use super::place::Place;
use super::plan::Touch;
use super::value::Value;
use crate::function::Function;
use crate::methods::{CELLS, COLLECTIONS};
use crate::syntax::{identifiers, listed};

/// A call of a function, a method or a macro that may be the user's own.
pub struct Call {
    /// In backticks.
    pub name: String,
    /// It is named like a standard method, but the receiver's type is not known.
    pub is_namesake: bool,
    /// Its receiver and arguments, as far as they are places.
    pub given: Vec<Place>,
    /// Its result is dropped.
    pub is_for_effect: bool,
    pub syntax: TokenStream,
}

/// What becomes of a call's result.
#[derive(Clone, Copy, PartialEq)]
pub enum Outcome {
    Used,
    /// It is checked for an error.
    Checked,
    Dropped,
}

impl Call {
    pub fn new(name: String, given: &[Value], outcome: Outcome, syntax: impl ToTokens) -> Self {
        Self {
            name,
            is_namesake: false,
            given: given.iter().flat_map(Value::places).cloned().collect(),
            is_for_effect: outcome == Outcome::Dropped,
            syntax: syntax.into_token_stream(),
        }
    }

    pub fn namesake(call: &ExprMethodCall) -> Self {
        let name = format!("`{}`", call.method);
        Self { is_namesake: true, ..Self::new(name, &[], Outcome::Used, call) }
    }
}

/// The calls that make a function lazy.
pub fn obstacles(calls: &[Call], touches: &[Touch], function: &Function) -> Vec<Obstacle> {
    // With nothing to declare, any cells are in the calls.
    let has_cells = touches.iter().any(|touch| touch.is_declared);
    let cells: Vec<String> = touches.iter().map(|touch| touch.place.to_string()).collect();
    let works_on_cells = |call: &&Call| {
        let is_evident = |place: &Place| {
            let name = place.to_string();
            let mut rests = cells.iter().filter_map(|cell| cell.strip_prefix(&name));
            has_cell_type(place, function)
                || rests.any(|rest| match rest.chars().next() {
                    None | Some('[') => true,
                    // It holds cells, but may as well be given for its other fields.
                    Some('.') => call.is_for_effect,
                    _ => false,
                })
        };
        !has_cells || !call.is_namesake && call.given.iter().any(is_evident)
    };
    let obstacle = |call: &Call| Obstacle {
        reason: Reason::Call(call.name.clone()),
        culprit: call.syntax.clone(),
    };
    calls.iter().filter(works_on_cells).map(obstacle).collect()
}

/// Whether the signature shows `place` to be a cell, or a container of cells.
fn has_cell_type(place: &Place, function: &Function) -> bool {
    let Some((name, trail)) = place.part_of_parameter() else { return false };
    let Some(ty) = function.parameter(name).and_then(|parameter| parameter.ty.as_ref()) else {
        return false;
    };
    let is_cell = |name: String| listed(CELLS, &name) || listed(COLLECTIONS, &name);
    trail.iter().all(Option::is_none)
        && identifiers(ty.to_token_stream()).iter().any(|name| is_cell(name.to_string()))
}
