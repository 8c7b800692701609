//! Gets each by-value argument into the body's closure.

use proc_macro2::{Span, TokenStream};
use quote::{quote, quote_spanned};
use syn::visit_mut::{self, VisitMut};
use syn::{FnArg, Ident, PatIdent, Signature};

use super::{Names, receiver};
use crate::function::Function;
use crate::inference::Touch;
use crate::options::Mode;
use crate::parameter::{Parameter, Passing};
use crate::syntax::{keep_precedence, type_name};
use crate::usage::{Trail, Usage, Use};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Treatment {
    /// The closure captures it like any variable.
    Captured,
    /// The same, but the closure may take it, so each attempt runs a clone of the closure. That
    /// leaves it to rustc to find what is consumed, and only that must be `Clone`.
    ClonedWithBody,
    /// Each attempt gets a clone.
    Cloned,
    /// Each attempt gets a clone if there is one to be had, or else a reference.
    ClonedOrBorrowed,
    /// Each attempt gets a new borrow of a `&mut`.
    Reborrowed,
    /// The prelude borrows it, and then the runtime moves it into a body that runs once.
    Handed,
}

impl Treatment {
    /// Whether the body's closure binds the variable again.
    fn rebinds(self) -> bool {
        !matches!(self, Self::Captured | Self::ClonedWithBody)
    }

    fn clones(self) -> bool {
        matches!(self, Self::Cloned | Self::ClonedOrBorrowed)
    }
}

pub struct Arguments<'a> {
    treated: Vec<(&'a Parameter, Treatment)>,
    /// What the body calls `self`, if it binds it again.
    self_name: Option<String>,
    private: &'a TokenStream,
}

impl<'a> Arguments<'a> {
    pub(super) fn new(
        function: &'a Function,
        usage: &Usage,
        mode: Mode,
        declarations: &[Touch],
        names: &'a Names,
    ) -> Self {
        let treated = treatments(function, usage, mode, declarations);
        let renames = treated.iter().any(|(parameter, how)| parameter.is_self() && how.rebinds());
        Self { treated, self_name: renames.then(|| names.unused("self_")), private: &names.private }
    }

    /// Each parameter called `name`. `#[cfg]` allows several.
    pub fn named(&self, name: &Ident) -> impl Iterator<Item = (&'a Parameter, Treatment)> {
        self.treated.iter().copied().filter(move |(parameter, _)| parameter.name == *name)
    }

    pub fn hands_any(&self) -> bool {
        self.treated.iter().any(|(_, how)| *how == Treatment::Handed)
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
    /// borrows it, and advise taking a reference.
    pub fn before_transaction(&self) -> TokenStream {
        let cloned = self.treated.iter().filter(|(_, how)| how.clones());
        let take = |(parameter, _): &(&Parameter, _)| {
            let (cfgs, name) = (parameter.cfgs(), &parameter.name);
            let local = self.local_name(name);
            quote!(#(#cfgs)* let #local = #name;)
        };
        cloned.map(take).collect()
    }

    pub fn before_attempt(&self) -> impl Iterator<Item = TokenStream> {
        let private = self.private;
        self.treated.iter().filter_map(move |(parameter, how)| {
            let local = self.local_name(&parameter.name);
            let original = quote_spanned!(local.span()=> &#local);
            let fresh = match how {
                Treatment::Cloned => quote!(#private::fresh(#original)),
                Treatment::ClonedOrBorrowed => quote!({
                    use #private::probes::*;
                    #private::Probe(#original).cloned_or_borrowed()
                }),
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
        let (private, body) = (self.private, Names::hidden("body"));
        let mut blamed = body.clone();
        blamed.set_span(body.span().located_at(*last));
        let borrow = quote_spanned!(body.span().located_at(*first)=> &);
        quote!({
            let #body = #private::consuming(#closure);
            move || #private::fresh_body(#borrow #blamed)()
        })
    }
}

fn treatments<'a>(
    function: &'a Function,
    usage: &Usage,
    mode: Mode,
    declarations: &[Touch],
) -> Vec<(&'a Parameter, Treatment)> {
    // A closure that borrows anything mutably is not `Clone`.
    let body_is_clone = !function.parameters.iter().any(|parameter| {
        parameter.passing == Passing::Exclusive
            || parameter.mutability.is_none() && usage.has(&parameter.name, Use::Assigned)
    });
    let treat = |parameter: &'a Parameter| {
        let inputs = declarations.iter().flat_map(|touch| touch.place.inputs());
        let declared: Vec<Trail> =
            inputs.filter(|(name, _)| **name == parameter.name).map(|(_, trail)| trail).collect();
        let how = if mode == Mode::Eager {
            for_one_run(parameter, usage, !declared.is_empty())
        } else {
            for_reruns(parameter, usage, body_is_clone && !may_take(parameter, usage, &declared))
        };
        (parameter, how)
    };
    function.parameters.iter().map(treat).collect()
}

fn for_one_run(parameter: &Parameter, usage: &Usage, is_declared: bool) -> Treatment {
    let may_lose = parameter.passing == Passing::Owned && !usage.only_borrows(&parameter.name);
    if is_declared && (parameter.can_change() || may_lose) {
        Treatment::Handed
    } else {
        Treatment::Captured
    }
}

fn for_reruns(parameter: &Parameter, usage: &Usage, body_may_own: bool) -> Treatment {
    let name = &parameter.name;
    let is_mut = parameter.mutability.is_some();
    match parameter.passing {
        _ if usage.uses(name).is_empty() => Treatment::Captured,
        Passing::Exclusive
            if parameter.is_reference()
                && !parameter.is_self()
                && (is_mut || usage.has(name, Use::Consumed)) =>
        {
            Treatment::Reborrowed
        }
        Passing::Exclusive => Treatment::Captured,
        // What looks like a borrow may still be a change, such as `Option::replace`.
        Passing::Owned if is_mut && usage.only_borrows(name) => Treatment::ClonedOrBorrowed,
        _ if is_mut => Treatment::Cloned,
        Passing::Copied => Treatment::Captured,
        Passing::Owned if usage.has(name, Use::Consumed) => Treatment::Cloned,
        Passing::Owned if usage.has(name, Use::Mutated) => Treatment::ClonedOrBorrowed,
        Passing::Owned if !usage.has(name, Use::Unclear) => Treatment::Captured,
        Passing::Owned if body_may_own => Treatment::ClonedWithBody,
        Passing::Owned => Treatment::ClonedOrBorrowed,
    }
}

/// Whether the closure may capture by value a part of `parameter` that the prelude borrows.
fn may_take(parameter: &Parameter, usage: &Usage, declared: &[Trail]) -> bool {
    // A closure takes a whole `Box` to get at one field.
    let is_box = parameter.ty.as_ref().and_then(type_name).is_some_and(|name| name == "Box");
    let overlaps = |used: &Trail, borrowed: &Trail| {
        is_box || used.starts_with(borrowed) || borrowed.starts_with(used)
    };
    let mut unclear =
        usage.uses(&parameter.name).into_iter().filter(|(how, _)| *how == Use::Unclear);
    unclear.any(|(_, used)| declared.iter().any(|borrowed| overlaps(used, borrowed)))
}

#[cfg(test)]
mod tests {
    use super::Treatment::{
        Captured, Cloned, ClonedOrBorrowed, ClonedWithBody, Handed, Reborrowed,
    };
    use super::*;
    use crate::inference::infer;

    fn first(mode: Mode, source: &str) -> Treatment {
        let function = Function::from_source(source);
        let usage = Usage::of(&function);
        let declarations = infer(&function, &usage, mode).declarations();
        treatments(&function, &usage, mode, &declarations)[0].1
    }

    #[test]
    fn a_body_that_may_rerun_clones_only_what_it_must() {
        for (expected, source) in [
            (Captured, "fn f(x: X) { g(&x) }"),
            (Captured, "fn f(x: &X) { g(x) }"),
            (Captured, "fn f(x: u8) { g(x) }"),
            (Cloned, "fn f(x: X) { g(x) }"),
            (Cloned, "fn f(mut x: u8) { x += 1 }"),
            (Cloned, "fn f((mut x, y): P) { x.g() }"),
            (ClonedWithBody, "fn f(x: X) { x.g() }"),
            (ClonedWithBody, "fn f(self) { self.cell.write(self.name) }"),
            (ClonedOrBorrowed, "fn f(x: X) { let c = x.cell; c.read() }"),
            (ClonedOrBorrowed, "fn f(x: X, y: &mut Y) { x.g() }"),
            (Reborrowed, "fn f(x: &mut [u8]) { for _ in x {} }"),
        ] {
            assert_eq!(first(Mode::Inferred, source), expected, "{source}");
        }
    }

    #[test]
    fn a_body_that_runs_once_is_handed_the_declared_arguments_that_it_may_move() {
        for (expected, source) in [
            (Captured, "fn f(x: X) { g(x) }"),
            (Captured, "fn f(x: X) { x.read() }"),
            (Handed, "fn f(x: X) { x.read(); g(x) }"),
            (Handed, "fn f(&mut self) { self.cell.read() }"),
        ] {
            assert_eq!(first(Mode::Eager, source), expected, "{source}");
        }
    }
}
