//! An accessor: a one-line function around a cell or two, which is mostly called as a helper.
//!
//! It joins a running transaction with no savepoint, and is inlined, so it costs what a plain
//! function does. That compiles the body twice, which is why larger functions do without.

use proc_macro2::TokenStream;
use quote::{ToTokens, quote};
use syn::{ItemFn, parse_quote};

use super::Names;
use crate::function::{Fallible, Function};
use crate::inference::Plan;
use crate::options::Options;
use crate::syntax;

const MOST_ACCESSES: usize = 2;

pub(super) fn is_accessor(function: &Function, options: &Options, plan: &Plan) -> bool {
    let is_small = function.item.block.stmts.len() == 1
        && (1..=MOST_ACCESSES).contains(&plan.touches.len())
        && plan.touches.iter().all(|touch| touch.place.loops().is_empty())
        && plan.calls.iter().all(|call| call.is_namesake);
    let has_options = !plan.mode.may_rerun() || options.serializable || options.outermost;
    let may_need_undoing = plan.has_write && function.fallible() != Fallible::No;
    is_small && !has_options && !plan.is_opaque() && !may_need_undoing
}

/// Leaves alone a function whose author has chosen, or on which `inline` would be a warning.
pub(super) fn suggest_inlining(item: &mut ItemFn) {
    let attributes = item.attrs.iter().map(ToTokens::to_token_stream).collect();
    let decides = |name| ["inline", "cold", "no_mangle", "export_name"].iter().any(|it| name == it);
    if !syntax::identifiers(attributes).iter().any(decides) {
        item.attrs.push(parse_quote!(#[inline]));
    }
}

/// `run` writes the ordinary transaction, given its body and its test for failure.
pub(super) fn join_or(
    function: &Function,
    body: &TokenStream,
    failed: &TokenStream,
    names: &Names,
    run: impl FnOnce(&TokenStream, &TokenStream) -> TokenStream,
) -> TokenStream {
    let [lent_body, lent_failed] = ["body", "failed"].map(|it| Names::hidden(it).to_token_stream());
    let (private, otherwise) = (&names.private, run(&lent_body, &lent_failed));
    let capture = super::copying_capture(function);
    quote!(#private::join_or(#body, #failed, #capture |#lent_body, #lent_failed| #otherwise))
}
