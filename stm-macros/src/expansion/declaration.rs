//! The closure that declares an eager transaction's cells.
//!
//! It repeats the user's places with their own spans, so that rustc reports a mistake in one once.
//! The runtime's probes find out what each is, and guard every index.

use proc_macro2::{Span, TokenStream};
use quote::quote;
use syn::Ident;

use super::Names;
use super::fields::Target;
use super::reach::Reach;
use super::roots::Roots;
use crate::function::Function;
use crate::inference::{Loop, Place, Plan, Touch};
use crate::options::Mode;

pub(super) fn closure(
    function: &Function,
    declarations: &[Touch],
    plan: &Plan,
    roots: &Roots,
    names: &Names,
) -> TokenStream {
    let private = &names.private;
    let declaration = Declaration { function, roots, names, sets: Names::hidden("sets"), plan };
    let (sets, statements) = (&declaration.sets, declaration.statements(declarations, 0));
    let (bundle, opening) = (roots.bundle().into_iter(), roots.opening(sets));
    let capture = super::copying_capture(function).filter(|_| roots.bundle().is_none());
    let stand_in = declaration.stand_in();
    quote!(#capture |#(#bundle,)* #sets| {
        use #private::probes::*;
        #stand_in
        #opening
        #statements
    })
}

pub(super) struct Declaration<'a> {
    pub function: &'a Function,
    pub roots: &'a Roots<'a>,
    pub names: &'a Names,
    pub sets: Ident,
    pub plan: &'a Plan,
}

impl Declaration<'_> {
    /// Declares `touches`, whose first `depth` loops are open. Neighbours share a loop where they
    /// can, to keep the body's order.
    fn statements(&self, touches: &[Touch], depth: usize) -> TokenStream {
        let next_loop = |touch: &Touch| touch.place.loops().get(depth).map(|visited| visited.id);
        let share_loop = |a: &Touch, b: &Touch| {
            next_loop(a).is_some() && next_loop(a) == next_loop(b) && a.condition() == b.condition()
        };
        let statement = |group: &[Touch]| {
            let first = &group[0];
            let reach = Reach::new(self, first);
            let guarded = match first.place.loops().get(depth) {
                Some(visited) => reach.each(visited, &self.statements(group, depth + 1)),
                None => reach.declare(),
            };
            match &first.cfgs[..] {
                cfgs @ [_, ..] if depth == 0 => quote!(#(#cfgs)* { #guarded };),
                _ => guarded,
            }
        };
        touches.chunk_by(share_loop).map(statement).collect()
    }

    /// The struct that gives the runtime's `Unseen` the fields that this declaration names.
    fn stand_in(&self) -> Option<TokenStream> {
        let (private, unseen) = (&self.names.private, &self.plan.unseen);
        // The macro's own span keeps lints off them.
        let fields = unseen.fields.iter().cloned().map(|mut field| {
            field.set_span(Span::call_site());
            field
        });
        let definition = quote!(struct __StmFields { #(#fields: #private::Unseen<__StmFields>,)* });
        (!unseen.loops.is_empty()).then_some(definition)
    }

    /// The `container` of `visited`, or a stand-in if that is of no known type.
    pub fn known_or_unseen(&self, visited: &Loop, container: Target) -> Target {
        let (private, borrowed) = (&self.names.private, container.borrowed());
        if self.plan.unseen.loops.contains(&visited.id) {
            Target::new(quote!((*#private::Probe(#borrowed).known_or_unseen::<__StmFields>())), &[])
        } else {
            container
        }
    }

    /// The arguments with which a probe reports that `culprit` is of an unknown type.
    pub fn context(&self, culprit: &Place) -> TokenStream {
        let (private, sets) = (&self.names.private, &self.sets);
        if self.plan.mode != Mode::Eager {
            return quote!(#sets, #private::MayBeLazy);
        }
        let span = Span::call_site().located_at(culprit.span());
        let policy = quote!(#private::MustBeEager).into_iter().map(|mut token| {
            token.set_span(token.span().located_at(span));
            token
        });
        quote!(#sets, #(#policy)*)
    }
}
