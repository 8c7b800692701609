//! Gets each by-value argument into the body's closure.

use proc_macro2::{Span, TokenStream};
use quote::{quote, quote_spanned};
use syn::visit_mut::{self, VisitMut};
use syn::{FnArg, Ident, PatIdent, Signature};

use super::treatment::{Treatment, may_change_shared, treatments};
use super::{Names, receiver};
use crate::checks::Alternatives;
use crate::function::Function;
use crate::inference::{Plan, Touch};
use crate::parameter::{Parameter, Passing};
use crate::syntax::keep_precedence;
use crate::usage::Usage;

pub struct Arguments<'a> {
    treated: Vec<(&'a Parameter, Treatment)>,
    /// What the body calls `self`, if it binds it again.
    self_name: Option<String>,
    private: &'a TokenStream,
    /// The runtime's module whose errors give the right advice for this body.
    advising: Ident,
    can_move: bool,
}

impl<'a> Arguments<'a> {
    pub(super) fn new(
        function: &'a Function,
        usage: &Usage,
        plan: &Plan,
        declarations: &[Touch],
        names: &'a Names,
    ) -> Self {
        let mut treated = treatments(function, usage, plan);
        let is_declared = |parameter: &Parameter| {
            declarations
                .iter()
                .any(|touch| touch.place.inputs().any(|(name, _)| *name == parameter.name))
        };
        let can_move = treated.iter().all(|(parameter, how)| {
            parameter.passing == Passing::Copied || how.clones() && !is_declared(parameter)
        });
        for (parameter, how) in treated.iter_mut().filter(|_| !can_move) {
            if *how == Treatment::Captured && may_change_shared(parameter, function, usage) {
                *how = Treatment::Copied;
            }
        }
        let renames = treated.iter().any(|(parameter, how)| parameter.is_self() && how.rebinds());
        let advising = match Alternatives::of(plan) {
            Alternatives { eager: true, .. } => "or_eager",
            Alternatives { read_only: true, .. } => "or_read_only",
            _ => "or_nothing",
        };
        Self {
            advising: Ident::new(advising, Span::call_site()),
            can_move,
            treated,
            self_name: renames.then(|| names.unused("self_")),
            private: &names.private,
        }
    }

    /// Each parameter called `name`. `#[cfg]` allows several.
    pub fn named(&self, name: &Ident) -> impl Iterator<Item = (&'a Parameter, Treatment)> {
        self.treated.iter().copied().filter(move |(parameter, _)| parameter.name == *name)
    }

    pub fn hands_any(&self) -> bool {
        self.treated.iter().any(|(_, how)| *how == Treatment::Handed)
    }

    /// `move`, where that changes nothing for a correct body. Then a body that changes something
    /// behind a shared reference gets its error on that line, and not on the closure.
    pub fn capture(&self) -> Option<TokenStream> {
        self.can_move.then(|| quote!(move))
    }

    /// What the body calls the parameter `name`.
    pub fn local_name(&self, name: &Ident) -> Ident {
        match &self.self_name {
            Some(renamed) if name == "self" => Ident::new(renamed, name.span()),
            _ => name.clone(),
        }
    }

    pub fn rename_self(&self, body: TokenStream) -> TokenStream {
        match &self.self_name {
            Some(name) => receiver::rename(keep_precedence(body), name),
            None => body,
        }
    }

    /// Moves each argument that is to be cloned. Otherwise clippy would see a function that only
    /// borrows it, and advise taking a reference. A copied `self` gets its new name here too.
    pub fn before_transaction(&self) -> TokenStream {
        let taken =
            self.treated.iter().filter(|(_, how)| how.clones() || *how == Treatment::Copied);
        let take = |(parameter, _): &(&Parameter, _)| {
            let (cfgs, name) = (parameter.cfgs(), &parameter.name);
            let local = self.local_name(name);
            let reborrow = parameter.is_downgraded.then(|| quote!(&*));
            quote!(#(#cfgs)* let #local = #reborrow #name;)
        };
        taken.map(take).collect()
    }

    pub fn before_attempt(&self) -> impl Iterator<Item = TokenStream> {
        let (private, advising) = (self.private, &self.advising);
        self.treated.iter().filter_map(move |(parameter, how)| {
            let local = self.local_name(&parameter.name);
            let original = quote_spanned!(local.span()=> &#local);
            let fresh = match how {
                Treatment::Cloned => quote!(#private::#advising::fresh(#original)),
                Treatment::ClonedOrBorrowed => quote!({
                    use #private::probes::*;
                    #private::Probe(#original).cloned_or_borrowed()
                }),
                Treatment::Copied => quote!(#local),
                Treatment::Reborrowed => quote!(&mut *#local),
                _ => return None,
            };
            Some(self.rebind(parameter, &fresh))
        })
    }

    /// Binds `parameter` as the signature did, so that rustc's warnings about it stay the same.
    pub fn rebind(&self, parameter: &Parameter, value: &TokenStream) -> TokenStream {
        let Parameter { attributes, by_ref, mutability, name, .. } = parameter;
        let local = self.local_name(name);
        quote!(#(#attributes)* let #by_ref #mutability #local = #value;)
    }

    /// Removes from the signature what [`Self::rebind`] has taken over.
    pub fn strip_patterns(&self, signature: &mut Signature) {
        struct Strip<'a, 'b>(&'a Arguments<'b>, bool);
        impl VisitMut for Strip<'_, '_> {
            fn visit_pat_ident_mut(&mut self, pattern: &mut PatIdent) {
                if self.0.named(&pattern.ident).any(|(_, how)| how.rebinds()) {
                    (pattern.by_ref, pattern.mutability, self.1) = (None, None, true);
                }
                visit_mut::visit_pat_ident_mut(self, pattern);
            }
        }
        for argument in &mut signature.inputs {
            match argument {
                FnArg::Receiver(receiver) if self.self_name.is_some() => receiver.mutability = None,
                FnArg::Receiver(_) => {}
                FnArg::Typed(typed) => {
                    let mut strip = Strip(self, false);
                    strip.visit_pat_mut(&mut typed.pat);
                    typed
                        .attrs
                        .retain(|attribute| !(strip.1 && attribute.path().is_ident("expect")));
                }
            }
        }
    }

    /// Makes `closure` callable again, if it may consume what it captures.
    pub fn repeatable(&self, closure: TokenStream) -> TokenStream {
        let suspects = self.treated.iter().filter(|(_, how)| *how == Treatment::ClonedWithBody);
        let spans: Vec<Span> = suspects.map(|(parameter, _)| parameter.name.span()).collect();
        let (Some(first), Some(last)) = (spans.first(), spans.last()) else {
            return closure;
        };
        // An error about the closure underlines the arguments that may be to blame.
        let (private, advising, body) = (self.private, &self.advising, Names::hidden("body"));
        let mut blamed = body.clone();
        blamed.set_span(body.span().located_at(*last));
        let borrow = quote_spanned!(body.span().located_at(*first)=> &);
        quote!({
            let #body = #private::consuming(#closure);
            move || #private::#advising::run_clone(#borrow #blamed)
        })
    }
}
