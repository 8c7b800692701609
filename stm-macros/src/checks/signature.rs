//! Signatures that a transaction cannot have.

use syn::{Error, FnArg};

use super::{Alternatives, Check, Findings, Suspect};
use crate::function::Function;
use crate::options::Options;
use crate::parameter::{self, Parameter, Passing};
use crate::syntax::{is_cfg, mentions};
use crate::usage::{Usage, Use};

pub fn qualifiers(function: &Function) -> Vec<Error> {
    let signature = &function.item.sig;
    let constant = signature.constness.map(|token| {
        let message =
            "a transaction takes locks at run time, so it cannot be `const`; remove `const`";
        Error::new(token.span, message)
    });
    let asynchronous = signature.asyncness.map(|token| {
        let message = "a transaction holds locks, so it cannot be `async`; remove `async`, and to \
            wait for a condition call it inside `wait_async(|| ..).await`";
        Error::new(token.span, message)
    });
    constant.into_iter().chain(asynchronous).collect()
}

/// Gives a body that does nothing to change its `&mut self` a shared reference instead, so that
/// rustc makes sure of that.
pub fn downgrade_receiver(function: &mut Function, options: &Options, usage: &Usage) {
    let may_be_shared = options.forbids_effects() && !mentions(&function.item.sig.output, "mut");
    if let Some(receiver) = function.parameters.first_mut().filter(|first| is_exclusive_self(first))
        && may_be_shared
        && !usage.may_mutate(&receiver.name)
    {
        (receiver.passing, receiver.is_downgraded) = (Passing::Copied, true);
    }
}

pub fn is_exclusive_self(parameter: &Parameter) -> bool {
    parameter.is_self() && parameter.is_reference() && parameter.passing == Passing::Exclusive
}

pub fn exclusive_arguments(
    function: &Function,
    usage: &Usage,
    alternatives: Alternatives,
    findings: &mut Findings,
) {
    for argument in &function.item.sig.inputs {
        let (what, shared, attributes) = match argument {
            FnArg::Receiver(receiver) => {
                let parameter = &function.parameters[0];
                if parameter.passing != Passing::Exclusive {
                    continue;
                }
                if is_exclusive_self(parameter) && !usage.has(&parameter.name, Use::Assigned) {
                    let check = Check::certain("exclusive_self", receiver.self_token.span);
                    findings.suspects.push(Suspect { beside: None, elsewhere: Some(check) });
                    continue;
                }
                ("`&mut self`", "take `&self`", &receiver.attrs)
            }
            FnArg::Typed(typed) if parameter::passing(&typed.ty) == Passing::Exclusive => {
                ("a `&mut` argument", "return the new value", &typed.attrs)
            }
            FnArg::Typed(_) => continue,
        };
        if !attributes.iter().any(is_cfg) {
            let message = format!(
                "this transaction may run more than once, and changes through {what} are not \
                 rolled back; {shared} or keep the state in a `TVar`{} (`allow_side_effects` \
                 accepts a scratch buffer that each attempt resets)",
                alternatives.advice()
            );
            findings.errors.push(Error::new_spanned(argument, message));
        }
    }
}
