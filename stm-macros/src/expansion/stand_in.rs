//! The function that is emitted beside an error, so that its callers and rustc's other findings
//! are as they will be once the mistake is mended. It never runs.

use proc_macro2::TokenStream;
use quote::ToTokens;
use syn::visit_mut::{self, VisitMut};
use syn::{Expr, Item, Stmt, parse_quote};

use crate::checks::atomics;
use crate::function::Function;
use crate::inference::Plan;
use crate::methods;
use crate::options::{Mode, Options};
use crate::parameter::{Parameter, Passing};
use crate::syntax::referent;
use crate::usage::Usage;

pub fn stand_in(
    mut function: Function,
    options: &Options,
    usage: &Usage,
    plan: Plan,
) -> TokenStream {
    let lengthened: Vec<_> = atomics::borrowed(&function).into_iter().map(as_static).collect();
    function.untouched_body = None;
    let item = &mut function.item;
    let is_ordinary = item.sig.constness.is_none() && item.sig.asyncness.is_none();
    if item.sig.asyncness.is_none() {
        RemoveAwait.visit_block_mut(&mut item.block);
    }
    if methods::mentions_access(&item.block.to_token_stream()) {
        item.sig.constness = None;
    }
    item.block.stmts.splice(..0, lengthened);

    // Only an expansion can find the arguments that are not `Clone`.
    let is_exclusive = |parameter: &Parameter| parameter.passing == Passing::Exclusive;
    if is_ordinary
        && options.well_formed
        && options.mode.may_rerun()
        && !function.parameters.iter().any(is_exclusive)
    {
        super::transaction(&function, options, usage, &Plan { mode: Mode::Lazy, ..plan })
    } else {
        function.item.into_token_stream()
    }
}

/// Shadows a borrowed atomic with one that the borrow checker accepts.
fn as_static(parameter: &Parameter) -> Stmt {
    let (name, atomic) = (&parameter.name, parameter.ty.as_ref().map(referent));
    parse_quote! {
        let #name: &'static #atomic = {
            let _ = #name;
            ::core::option::Option::None.unwrap()
        };
    }
}

/// Replaces each `.await` with an expression of the same type.
struct RemoveAwait;

impl VisitMut for RemoveAwait {
    fn visit_expr_mut(&mut self, expr: &mut Expr) {
        if matches!(expr, Expr::Async(_))
            || matches!(expr, Expr::Closure(closure) if closure.asyncness.is_some())
        {
            return;
        }
        visit_mut::visit_expr_mut(self, expr);
        if let Expr::Await(wait) = expr {
            let future = &wait.base;
            *expr = parse_quote!(({
                fn output<F: ::core::future::IntoFuture>(_: F) -> F::Output {
                    ::core::unreachable!()
                }
                output
            })(#future));
        }
    }

    fn visit_item_mut(&mut self, _: &mut Item) {}
}
