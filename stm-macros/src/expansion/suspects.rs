//! Puts into the body the code that has rustc confirm or dismiss each suspect.
//!
//! It goes beside the suspect, where its variables are in scope and its `#[allow]`s and `#[cfg]`s
//! apply. A tuple or a `match` holds the two, because a block would drop temporaries early.

use proc_macro2::{Span, TokenStream};
use quote::{quote, quote_spanned};
use syn::visit_mut::{self, VisitMut};
use syn::{Expr, Ident, Stmt};

use super::Names;
use crate::checks::{Check, Subject, Suspect};
use crate::function::Function;
use crate::options::Options;
use crate::syntax::split_attributes;

pub fn plant(function: &mut Function, suspects: &[Suspect], options: &Options) {
    if suspects.is_empty() || !options.well_formed {
        return;
    }
    let runtime = &options.runtime;
    let mut planter =
        Planter { pending: suspects.iter().collect(), private: quote!(#runtime::__private) };
    planter.visit_block_mut(&mut function.item.block);
    let rest = planter.pending.iter().filter_map(|suspect| suspect.elsewhere.as_ref());
    let opening = rest.map(|check| Stmt::Expr(Expr::Verbatim(planter.unreached(check)), None));
    function.item.block.stmts.splice(..0, opening);
    function.untouched_body = None;
}

struct Planter<'a> {
    pending: Vec<&'a Suspect>,
    private: TokenStream,
}

impl Planter<'_> {
    fn beside(&self, expr: &Expr, check: &Check) -> Expr {
        let ((attributes, expr), unreached) = (split_attributes(expr), self.unreached(check));
        let (result, span) = (Names::hidden("suspect"), Span::call_site().located_at(check.span));
        Expr::Verbatim(match check.subject {
            Subject::LockResult | Subject::SendResult => {
                let arm = quote_spanned!(span=> #result => { #unreached #result });
                quote_spanned!(span=> #(#attributes)* (match #expr { #arm }))
            }
            _ => quote_spanned!(span=> #(#attributes)* (#unreached, #expr).1),
        })
    }

    fn unreached(&self, check: &Check) -> TokenStream {
        let (private, result) = (&self.private, Names::hidden("suspect"));
        let kind_of =
            |receiver| quote!((&&&&&&#private::Probe::of_type(#receiver)).receiver_kind());
        let kind = match &check.subject {
            Subject::Transaction => quote!(#private::Transaction),
            Subject::Receiver(receiver) => kind_of(receiver),
            Subject::Clone { cell, part } => {
                let (cell, part) = (kind_of(cell), kind_of(part));
                quote!(#cell.cloned_by_read(#part))
            }
            Subject::LockResult => quote!((&&&#private::Probe(&#result)).lock_kind()),
            Subject::SendResult => quote!((&&#private::Probe(&#result)).send_kind()),
        };
        let (suspicion, culprit) =
            (Ident::new(check.suspicion, check.span), quote_spanned!(check.span=> ()));
        let import = (!matches!(check.subject, Subject::Transaction))
            .then(|| quote!(use #private::probes::*;));
        quote!(if false {
            #import
            #kind.#suspicion(#culprit);
            #private::never()
        })
    }
}

impl VisitMut for Planter<'_> {
    fn visit_expr_mut(&mut self, expr: &mut Expr) {
        let address = std::ptr::from_ref(&*expr);
        visit_mut::visit_expr_mut(self, expr);
        let is_here =
            |suspect: &mut &Suspect| suspect.beside.as_ref().is_some_and(|(at, _)| *at == address);
        let here: Vec<_> = self.pending.extract_if(.., is_here).collect();
        for (_, check) in here.into_iter().flat_map(|suspect| &suspect.beside) {
            *expr = self.beside(expr, check);
        }
    }
}
