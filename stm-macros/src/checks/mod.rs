//! Mistakes in a transaction. Each finding underlines its culprit and names the fix.
//!
//! What the syntax alone shows is an error. The rest are suspects, which rustc confirms by their
//! types or else warns about. A missed mistake is better than a false alarm.

mod advice;
pub mod atomics;
mod body;
mod effects;
mod escaping;
mod hazards;
mod lost;
mod signature;
mod suspect;
mod writes;

use syn::Error;

pub use self::advice::Alternatives;
pub use self::signature::downgrade_receiver;
pub use self::suspect::{Check, Subject, Suspect};
use crate::function::Function;
use crate::inference::Plan;
use crate::options::Options;
use crate::usage::Usage;

#[derive(Default)]
pub struct Findings {
    pub errors: Vec<Error>,
    pub suspects: Vec<Suspect>,
}

pub fn all(function: &Function, options: &Options, usage: &Usage, plan: &Plan) -> Findings {
    let alternatives = Alternatives::of(plan);
    let mut findings = Findings { errors: signature::qualifiers(function), suspects: Vec::new() };
    if options.forbids_effects() {
        signature::exclusive_arguments(function, usage, alternatives, &mut findings);
    }
    findings.errors.extend(atomics::borrowed(function).into_iter().map(atomics::error));
    body::check(function, options, plan, &mut findings);
    findings.suspects.extend(lost::changes(function));
    findings.suspects.extend(escaping::reads(function));
    findings
}

#[cfg(test)]
mod tests;
