//! Signatures that a transaction cannot have.

use syn::{Error, FnArg};

use crate::function::Function;
use crate::parameter::{self, Passing};
use crate::syntax::is_cfg;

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

pub fn exclusive_arguments(function: &Function) -> impl Iterator<Item = Error> {
    function.item.sig.inputs.iter().filter_map(|argument| {
        let (what, shared, passing, attributes) = match argument {
            FnArg::Receiver(receiver) => {
                let passing = parameter::passing(&parameter::self_type(receiver));
                ("`&mut self`", "take `&self`", passing, &receiver.attrs)
            }
            FnArg::Typed(typed) => {
                let passing = parameter::passing(&typed.ty);
                ("a `&mut` argument", "return the new value", passing, &typed.attrs)
            }
        };
        (passing == Passing::Exclusive && !attributes.iter().any(is_cfg)).then(|| {
            let message = format!(
                "this transaction may run more than once, and changes through {what} are not \
                 rolled back; {shared} or keep the state in a `TVar`, or use \
                 `#[transaction(eager)]` to run exactly once"
            );
            Error::new_spanned(argument, message)
        })
    })
}
