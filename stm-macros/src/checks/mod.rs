//! Mistakes that the syntax alone shows. Each error underlines its culprit and names the fix.
//!
//! A missed mistake is better than a false alarm, so only evident cases count.

pub mod atomics;
mod body;
mod effects;
mod signature;

use syn::Error;

use crate::function::Function;
use crate::options::Options;

pub fn all(function: &Function, options: &Options) -> Vec<Error> {
    let forbid_effects = options.mode.may_rerun() && !options.allow_side_effects;
    let mut errors = signature::qualifiers(function);
    if forbid_effects {
        errors.extend(signature::exclusive_arguments(function));
    }
    errors.extend(atomics::borrowed(function).into_iter().map(atomics::error));
    errors.extend(body::check(function, options, forbid_effects));
    errors
}

#[cfg(test)]
mod tests;
