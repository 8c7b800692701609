//! The closure that declares an eager transaction's cells.
//!
//! It repeats the user's places with their own spans, so that rustc reports a mistake in one once.
//! The runtime's probes find out what each is, and guard every index.

use proc_macro2::{Span, TokenStream};
use quote::{format_ident, quote, quote_spanned};
use syn::Ident;
use syn::token::Bracket;

use super::Names;
use super::roots::Roots;
use crate::inference::{Loop, Place, Root, Source, Step, Touch};
use crate::options::Mode;

/// How many references and smart pointers may stand before a cell.
const MAX_POINTERS: usize = 5;

pub(super) fn closure(
    declarations: &[Touch],
    mode: Mode,
    roots: &Roots,
    names: &Names,
) -> TokenStream {
    let private = &names.private;
    let policy = if mode == Mode::Eager { "MustBeEager" } else { "MayBeLazy" };
    let declaration = Declaration { roots, names, sets: Names::hidden("sets"), policy };
    let (sets, statements) = (&declaration.sets, declaration.statements(declarations, 0));
    let bundle = roots.bundle().into_iter();
    quote!(|#(#bundle,)* #sets| {
        use #private::probes::*;
        #statements
    })
}

struct Declaration<'a> {
    roots: &'a Roots<'a>,
    names: &'a Names,
    sets: Ident,
    /// The marker that says whether a container of an unknown type is a compile error.
    policy: &'static str,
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
            let mut reach = Reach { declaration: self, touch: first, guards: Vec::new() };
            let innermost = match first.place.loops().get(depth) {
                Some(visited) => reach.each(visited, &self.statements(group, depth + 1)),
                None => reach.declare(),
            };
            let guarded = reach.guards.iter().rfold(
                innermost,
                |inner, Guard { test, binding }| quote!(if #test { #binding #inner }),
            );
            match &first.cfgs[..] {
                cfgs @ [_, ..] if depth == 0 => quote!(#(#cfgs)* { #guarded };),
                _ => guarded,
            }
        };
        touches.chunk_by(share_loop).map(statement).collect()
    }
}

/// Builds one statement.
struct Reach<'a> {
    declaration: &'a Declaration<'a>,
    touch: &'a Touch,
    /// Outermost first.
    guards: Vec<Guard>,
}

/// The check of one index, and the statement that uses it.
struct Guard {
    test: TokenStream,
    binding: TokenStream,
}

impl Reach<'_> {
    fn declare(&mut self) -> TokenStream {
        let (private, sets) = (&self.declaration.names.private, &self.declaration.sets);
        let cell = self.target(&self.touch.place);
        let access = format_ident!("{}", format!("{:?}", self.touch.access));
        let pointers = std::iter::repeat_n(quote!(.follow_pointer()), MAX_POINTERS);
        quote!(#private::Probe(&#cell)#(#pointers)*.declare_cell(#sets, #private::Access::#access);)
    }

    fn each(&mut self, visited: &Loop, statements: &TokenStream) -> TokenStream {
        let private = &self.declaration.names.private;
        let place = visited.source.place();
        let (target, context) = (self.target(place), self.context(place));
        let items = match &visited.source {
            Source::Count(start, _) => quote!(#start..#target),
            Source::Positions(start, _) => {
                quote!(#start..#private::Probe(&#target).count_elements(#context))
            }
            Source::Elements(_, method) => {
                let is_borrowed = matches!(
                    place.steps[..],
                    [.., Step::Borrow] | [.., Step::Borrow, Step::Convert]
                );
                let by_value = if is_borrowed {
                    quote!((&#target))
                } else {
                    quote!(#private::never_moved(&#target))
                };
                let as_in_body = match method {
                    Some(method) if method == "iter" => quote!(#target.#method()),
                    Some(method) => quote!(#by_value.#method()),
                    None => by_value,
                };
                let iterated = quote!(#private::Iterated::new(&#target, || #as_in_body));
                quote!(#private::Sequence::elements(#iterated.check_elements(#context)))
            }
        };
        let element = element_name(visited);
        quote!(for #element in #items { #statements })
    }

    /// The arguments with which a probe reports that `container` is of an unknown type.
    fn context(&self, container: &Place) -> TokenStream {
        let (private, sets) = (&self.declaration.names.private, &self.declaration.sets);
        let span = Span::call_site().located_at(container.span());
        let policy = Ident::new(self.declaration.policy, span);
        let path = private.clone().into_iter().map(|mut token| {
            token.set_span(token.span().located_at(span));
            token
        });
        quote!(#sets, #(#path)*::#policy)
    }

    /// `place` without its final borrows, which would be temporaries.
    fn target(&mut self, place: &Place) -> TokenStream {
        self.expression(&place.root, &place.steps)
    }

    fn expression(&mut self, root: &Root, steps: &[Step]) -> TokenStream {
        let Some((last, before)) = steps.split_last() else {
            return self.root(root);
        };
        let base = self.expression(root, before);
        match last {
            Step::Borrow | Step::Convert => base,
            Step::Deref => quote!((*#base)),
            Step::AsUsize => quote!((#base as ::core::primitive::usize)),
            Step::Field(member) if matches!(before.last(), Some(Step::Borrow)) => {
                quote!((&#base).#member)
            }
            Step::Field(member) => quote!(#base.#member),
            Step::Index { index, spans } => {
                let container = Place { root: root.clone(), steps: before.to_vec() };
                self.element(&base, &container, index, *spans)
            }
        }
    }

    /// Opens a guard under which `base[index]` is safe to evaluate, and names that element.
    fn element(
        &mut self,
        base: &TokenStream,
        container: &Place,
        index: &Place,
        (brackets, index_span): (Bracket, Span),
    ) -> TokenStream {
        let names = self.declaration.names;
        let (private, index, context) =
            (&names.private, self.target(index), self.context(container));
        let position = Ident::new(&names.unused("position"), index_span);
        let element = Names::hidden(&format!("indexed{}", self.guards.len()));
        let subscript = quote_spanned!(brackets.span.join()=> [#position]);
        let checked = quote!(#private::Indexed(&#base, &#index).check_position(#context));
        self.guards.push(Guard {
            test: quote!(let ::core::option::Option::Some(#position) = #checked),
            binding: quote!(let #element = &#base #subscript;),
        });
        quote!((*#element))
    }

    fn root(&self, root: &Root) -> TokenStream {
        match root {
            Root::Number(number) => quote!(#number),
            Root::Element(visited) => {
                let element = element_name(visited);
                match visited.source {
                    Source::Elements(..) => quote!((*#element)),
                    Source::Positions(..) | Source::Count(..) => quote!(#element),
                }
            }
            Root::Parameter(_) | Root::Item(_) => {
                self.declaration.roots.expression(root, self.touch)
            }
        }
    }
}

fn element_name(visited: &Loop) -> Ident {
    Names::hidden(&format!("element{}", visited.id))
}
