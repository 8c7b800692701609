//! One statement of the declaration: the way to a cell or to a loop, behind a guard for each step
//! that can fail.

use proc_macro2::{Span, TokenStream};
use quote::{format_ident, quote, quote_spanned};
use syn::token::Bracket;
use syn::{Ident, Type};

use super::Names;
use super::declaration::Declaration;
use super::fields::{Target, copy_of_field, fields};
use crate::inference::{Computation, Loop, Place, Root, Source, Spelling, Step, Touch};
use crate::options::Mode;
use crate::parameter::Passing;
use crate::syntax::bare_type;

pub(super) struct Reach<'a> {
    declaration: &'a Declaration<'a>,
    private: &'a TokenStream,
    touch: &'a Touch,
    /// Outermost first.
    guards: Vec<Guard>,
}

/// An `if let Some(pattern) = probe`, and the statement that opens its block.
struct Guard {
    pattern: TokenStream,
    probe: TokenStream,
    binding: TokenStream,
}

impl<'a> Reach<'a> {
    pub fn new(declaration: &'a Declaration<'a>, touch: &'a Touch) -> Self {
        Self { declaration, private: &declaration.names.private, touch, guards: Vec::new() }
    }

    pub fn declare(mut self) -> TokenStream {
        let (private, sets, place) = (self.private, &self.declaration.sets, &self.touch.place);
        let cell = self.target(place);
        let access = format_ident!("{}", format!("{:?}", self.touch.access));
        let is_borrowed = self.is_borrowed_field(place);
        let span = Span::call_site().located_at(place.span());
        let method = Ident::new("declare_cell", if is_borrowed { span } else { Span::call_site() });
        let (pointer, cell) = (cell.pointer(), cell.borrowed());
        let mut probe = quote!((&&&&&&#private::Probe(#cell)));
        if is_borrowed {
            probe = quote!(#private::BorrowedField(#pointer, #probe));
        }
        self.guarded(quote!(#probe.#method(#sets, #private::Access::#access);))
    }

    /// Whether `place` is a field of a struct that the function only borrows.
    fn is_borrowed_field(&self, place: &Place) -> bool {
        let (Root::Parameter(name), [Step::Field(_)]) = (&place.root, &place.steps[..]) else {
            return false;
        };
        let ty = self.declaration.function.parameter(name).and_then(|whole| whole.ty.as_ref());
        matches!(ty.map(bare_type), Some(Type::Reference(borrow))
            if borrow.lifetime.as_ref().is_none_or(|lifetime| lifetime.ident != "static"))
    }

    /// Runs `statements` for each value that `visited` yields.
    pub fn each(mut self, visited: &Loop, statements: &TokenStream) -> TokenStream {
        let (private, place) = (self.private, visited.source.place());
        let (target, context) = (self.target(place), self.declaration.context(place));
        let target = self.declaration.known_or_unseen(visited, target);
        let (borrowed, pointer, target) = (target.borrowed(), target.pointer(), target.place);
        let (element, items) = (element_name(visited), items_name(visited));
        let repeated = match &visited.source {
            Source::Count(start, _) => quote!(for #element in #start..#target { #statements }),
            Source::Entry { get, key, .. } => {
                let argument = Ident::new(&self.declaration.names.unused("key"), key.span());
                let (key, as_in_body) =
                    (self.key(key), quote!(|#argument| #target.#get(#argument)));
                let got = quote!(#private::Got::new(#borrowed, &#key, #as_in_body));
                self.guard(quote!((#element, #items)), quote!(#got.find_entry(#context)), quote!());
                statements.clone()
            }
            Source::Elements(_, method) => {
                let by_value = match place.steps[..] {
                    [.., Step::Borrow] | [.., Step::Borrow, Step::Convert] => quote!((&#target)),
                    _ => quote!(#private::never_moved(#pointer)),
                };
                let (shape, as_in_body) = match method {
                    Some(method) if method == "values" => {
                        (quote!(ByKey), quote!(#target.#method()))
                    }
                    Some(method) if method == "iter" => {
                        (quote!(InOrder), quote!(#target.#method()))
                    }
                    Some(method) => (quote!(InOrder), quote!(#by_value.#method())),
                    None => (quote!(InOrder), by_value),
                };
                let asked =
                    quote!(#private::Asked::new(#borrowed, #private::#shape, || #as_in_body));
                let container = Names::hidden("container");
                quote! {
                    let (#container, #items) = #asked.check_elements(#context);
                    for #element in #private::Container::elements(#container) { #statements }
                }
            }
        };
        self.guarded(repeated)
    }

    fn guard(&mut self, pattern: TokenStream, probe: TokenStream, binding: TokenStream) {
        self.guards.push(Guard { pattern, probe, binding });
    }

    fn guarded(self, innermost: TokenStream) -> TokenStream {
        self.guards.iter().rfold(innermost, |inner, Guard { pattern, probe, binding }| {
            quote!(if let ::core::option::Option::Some(#pattern) = #probe { #binding #inner })
        })
    }

    /// A name for what the next guard finds.
    fn next_name(&self) -> Ident {
        Names::hidden(&format!("found{}", self.guards.len()))
    }

    /// `place` without its final borrows, which would be temporaries.
    fn target(&mut self, place: &Place) -> Target {
        Target::new(self.expression(&place.root, &place.steps), &place.steps)
    }

    /// `place` with just the type that it has in the body.
    fn key(&mut self, place: &Place) -> TokenStream {
        let is_sign = |step: &&Step| matches!(step, Step::Borrow | Step::Deref);
        let signs = place.steps.iter().rev().take_while(is_sign).count();
        let (steps, signs) = place.steps.split_at(place.steps.len() - signs);
        let base = match self.declaration.roots.copy(&place.root, steps, self.touch) {
            Some(copy) => copy,
            None if matches!(steps.last(), Some(Step::Take)) => self.taken(place, steps),
            None => self.expression(&place.root, steps),
        };
        signs.iter().fold(base, |inner, sign| match sign {
            Step::Borrow => quote!((&#inner)),
            _ => quote!((*#inner)),
        })
    }

    /// The field of `place` that `steps` lead to, which is copied and not borrowed.
    fn taken(&mut self, place: &Place, steps: &[Step]) -> TokenStream {
        let (root, function) = (&place.root, self.declaration.function);
        let parameter = place.part_of_parameter().and_then(|(name, _)| function.parameter(name));
        let is_lent = !place.is_cloned
            && (matches!(root, Root::Parameter(_)) || matches!(steps, [Step::Borrow, ..]));
        if is_lent && parameter.is_some_and(|parameter| parameter.passing == Passing::Copied) {
            // Nothing moves out from behind a reference, so it is `Copy`.
            let field = self.expression(root, steps);
            return quote!(({ #field }));
        } else if self.declaration.plan.mode == Mode::Eager {
            // It may not be `Copy`, and there is no lazy way to fall back on.
            return self.expression(root, steps);
        }
        let is_within = |step: &&Step| matches!(step, Step::Field(_) | Step::Borrow | Step::Take);
        let (outer, inner) =
            steps.split_at(steps.len() - steps.iter().rev().take_while(is_within).count());
        let (private, sets) = (self.private, &self.declaration.sets);
        let copy = copy_of_field(private, &self.expression(root, outer), &fields(inner));
        let result = self.next_name();
        self.guard(quote!(#result), quote!(#private::or_unknown(#copy, #sets)), quote!());
        quote!(#result)
    }

    fn expression(&mut self, root: &Root, steps: &[Step]) -> TokenStream {
        let Some((last, before)) = steps.split_last() else {
            return self.root(root);
        };
        if let (Step::Item, Root::Element(visited)) = (last, root) {
            let (items, element) = (items_name(visited), element_name(visited));
            return quote!(#items.item(#element));
        }
        let base = self.expression(root, before);
        match last {
            Step::Borrow | Step::Convert | Step::Item | Step::Take => base,
            Step::Deref => quote!((*#base)),
            // rustc names the type in an error, and the body most likely has a reference.
            Step::Field(member)
                if matches!(
                    (root, before),
                    (_, [.., Step::Borrow]) | (Root::Element(_), [Step::Convert])
                ) =>
            {
                quote!((&#base).#member)
            }
            Step::Field(member) => quote!(#base.#member),
            Step::Index { index, spans } => {
                let container = Place { steps: before.to_vec(), ..Place::new(root.clone()) };
                self.element(&Target::new(base, before), &container, index, *spans)
            }
        }
    }

    /// Opens a guard under which `base[index]` exists, and names that element.
    fn element(
        &mut self,
        base: &Target,
        container: &Place,
        index: &Place,
        (brackets, index_span): (Bracket, Span),
    ) -> TokenStream {
        let (private, index) = (self.private, self.key(index));
        let (context, borrowed, base) =
            (self.declaration.context(container), base.borrowed(), &base.place);
        let position = Ident::new(&self.declaration.names.unused("position"), index_span);
        let (element, subscript) =
            (self.next_name(), quote_spanned!(brackets.span.join()=> [#position]));
        self.guard(
            quote!(#element),
            quote!(#private::Indexed(#borrowed, &#index).locate_element(#context)),
            quote!(let #element = match #element {
                ::core::result::Result::Ok(#element) => #element,
                ::core::result::Result::Err(#position) => &#base #subscript,
            };),
        );
        quote!((*#element))
    }

    /// Opens a guard under which `computation` has a result, and names that.
    fn computed(&mut self, computation: &Computation) -> TokenStream {
        let private = self.private;
        let context = self.declaration.context(computation.operands()[0].0);
        let probe = match computation {
            Computation::Binary { left, right, spelling, operator } => {
                let (a, b) = (parameter_at("left", left), parameter_at("right", right));
                let as_in_body = match spelling {
                    Spelling::Operator(operator) => quote!(#a #operator #b),
                    Spelling::Method(method) => quote!(#a.#method(#b)),
                };
                let (left, right, operator) =
                    (self.key(left), self.key(right), format_ident!("{operator}"));
                quote!(#private::Computed::new(&#left, &#right, |#a, #b| #as_in_body)
                    .compute_index(#private::Operator::#operator, #context))
            }
            Computation::Cast(operand, ty) => {
                let (a, operand) = (parameter_at("operand", operand), self.key(operand));
                quote!(#private::Cast(&#operand, |#a| #a as #ty).cast_index(#context))
            }
            Computation::Length(container, len) => {
                let target = self.target(container);
                let (borrowed, target) = (target.borrowed(), target.place);
                let asked = quote!(#private::Asked::new(#borrowed, (), || #target.#len()));
                quote!(#asked.count_elements(#context))
            }
        };
        let result = self.next_name();
        self.guard(quote!(#result), probe, quote!());
        quote!(#result)
    }

    fn root(&mut self, root: &Root) -> TokenStream {
        match root {
            Root::Number(number) => quote!(#number),
            Root::Text(text) => quote!(#text),
            Root::Computed(computation) => self.computed(computation),
            Root::Element(visited) => {
                let element = element_name(visited);
                match visited.source {
                    Source::Elements(..) | Source::Entry { .. } => quote!((*#element)),
                    Source::Count(..) => quote!(#element),
                }
            }
            Root::Parameter(_) | Root::Item(_) => {
                self.declaration.roots.expression(root, self.touch)
            }
        }
    }
}

/// A closure's parameter that stands for `place`. An error about it is the one that the body has.
fn parameter_at(name: &str, place: &Place) -> Ident {
    let mut parameter = Names::hidden(name);
    parameter.set_span(parameter.span().located_at(place.span()));
    parameter
}

fn element_name(visited: &Loop) -> Ident {
    Names::hidden(&format!("element{}", visited.id))
}

/// The variable that says what the body gets for each element.
fn items_name(visited: &Loop) -> Ident {
    Names::hidden(&format!("items{}", visited.id))
}
