//! Gets the variables and statics that the declaration starts from into its closure.

use proc_macro2::TokenStream;
use quote::{ToTokens, quote};
use syn::{ExprPath, Ident};

use super::Names;
use super::arguments::Arguments;
use super::fields::{copy_of_field, fields};
use super::treatment::Treatment;
use crate::inference::{Place, Plan, Role, Root, Step, Touch};
use crate::options::Mode;
use crate::syntax::mentions;

/// A variable that is bound before the transaction, for the declaration to use.
struct Slot<'a> {
    variable: Ident,
    holds: Holds<'a>,
}

enum Holds<'a> {
    /// A reference to a static or a constant, which the given access needs.
    Item(&'a ExprPath, &'a Touch, Start),
    /// A copy of a part of a parameter, if it is `Copy`.
    Copy(&'a Ident, &'a [Step], &'a Touch),
    /// A reference to the parameter.
    Lent(&'a Ident),
    /// The parameter itself.
    Handed(&'a Ident),
}

/// What is done about an item before the transaction, in case it is a `LazyLock`.
#[derive(Clone, Copy, PartialEq)]
enum Start {
    /// It is only an index, so it is none.
    Nothing,
    /// It is initialised, so that its initialiser is no part of an attempt.
    Force,
    /// The body may never get to it. The function runs lazily until something has initialised it.
    Await,
}

pub struct Roots<'a> {
    slots: Vec<Slot<'a>>,
    /// Whether the slots travel through the runtime as one tuple. If one argument must, they all
    /// must, since the declaration may then borrow from nothing else.
    bundled: bool,
    arguments: &'a Arguments<'a>,
    private: &'a TokenStream,
}

impl<'a> Roots<'a> {
    pub(super) fn new(
        plan: &Plan,
        declarations: &'a [Touch],
        arguments: &'a Arguments,
        names: &'a Names,
    ) -> Self {
        let mut roots = Self {
            slots: Vec::new(),
            bundled: arguments.hands_any(),
            arguments,
            private: &names.private,
        };
        for touch in declarations {
            for (place, role) in touch.place.dependencies() {
                roots.add(plan, place, role, touch);
            }
        }
        roots
    }

    fn add(&mut self, plan: &Plan, place: &'a Place, role: Role, touch: &'a Touch) {
        let root = &place.root;
        let is_handed = |name| self.arguments.named(name).any(|(_, how)| how == Treatment::Handed);
        let is_guess = !plan.is_simple || plan.calls.iter().any(|call| !call.is_namesake);
        let holds = match root {
            _ if self.slot(root, touch).is_some() => return,
            Root::Item(path) if role == Role::Key && place.steps.is_empty() => {
                Holds::Item(path, touch, Start::Nothing)
            }
            Root::Item(path) if plan.mode == Mode::Eager || !is_guess || touch.branch == 0 => {
                Holds::Item(path, touch, Start::Force)
            }
            Root::Item(path) => Holds::Item(path, touch, Start::Await),
            Root::Parameter(_) if self.copy(root, &place.steps, touch).is_some() => return,
            Root::Parameter(name) if plan.copied.contains(name) => {
                Holds::Copy(name, &place.steps, touch)
            }
            Root::Parameter(name) if is_handed(name) => Holds::Handed(name),
            Root::Parameter(name) if self.bundled => Holds::Lent(name),
            _ => return,
        };
        let variable = Names::hidden(&format!("root{}", self.slots.len()));
        self.slots.push(Slot { variable, holds });
    }

    fn slot(&self, root: &Root, touch: &Touch) -> Option<&Slot<'a>> {
        let text = |path: &ExprPath| path.to_token_stream().to_string();
        self.slots.iter().find(|slot| match (&slot.holds, root) {
            (Holds::Item(held, first, _), Root::Item(path)) => {
                text(held) == text(path) && first.condition() == touch.condition()
            }
            (Holds::Lent(held) | Holds::Handed(held), Root::Parameter(name)) => *held == name,
            _ => false,
        })
    }

    pub fn names_items(&self) -> bool {
        self.slots.iter().any(|slot| matches!(slot.holds, Holds::Item(..)))
    }

    /// How the declaration of `touch` writes a parameter or an item.
    pub fn expression(&self, root: &Root, touch: &Touch) -> TokenStream {
        match (self.slot(root, touch), root) {
            (Some(Slot { variable, holds: Holds::Item(..) | Holds::Lent(_) }), _)
                if self.bundled =>
            {
                quote!((**#variable))
            }
            (Some(Slot { variable, .. }), _) => quote!((*#variable)),
            (None, Root::Parameter(name)) => self.arguments.local_name(name).into_token_stream(),
            (None, _) => unreachable!("every item has a slot"),
        }
    }

    /// How it writes a part of a parameter that has been copied.
    pub fn copy(&self, root: &Root, steps: &[Step], touch: &Touch) -> Option<TokenStream> {
        let Root::Parameter(name) = root else { return None };
        self.slots.iter().find_map(|Slot { variable, holds }| {
            let Holds::Copy(held, part, first) = holds else { return None };
            let is_same = *held == name
                && fields(part).to_string() == fields(steps).to_string()
                && first.condition() == touch.condition();
            is_same.then(|| quote!((*#variable)))
        })
    }

    /// The flag that says whether every awaited item is initialised, if there are any.
    fn readiness(&self) -> Option<Ident> {
        let awaits = |slot: &Slot| matches!(slot.holds, Holds::Item(.., Start::Await));
        self.slots.iter().any(awaits).then(|| Names::hidden("is_ready"))
    }

    /// The function's site. Calls that await an item use another, so that they alone turn lazy.
    pub fn site(&self, new_site: TokenStream) -> TokenStream {
        match self.readiness() {
            Some(is_ready) => quote!(if #is_ready #new_site else #new_site),
            None => new_site,
        }
    }

    /// The statements with which the declaration gives up, if a slot is of no use.
    pub fn opening(&self, sets: &Ident) -> TokenStream {
        let is_ready = self.readiness().into_iter();
        let copies = self.slots.iter().filter_map(|Slot { variable, holds }| {
            let Holds::Copy(.., Touch { cfgs, .. }) = holds else { return None };
            Some(quote! {
                #(#cfgs)*
                let ::core::option::Option::Some(#variable) = &#variable else {
                    return #sets.unknown();
                };
            })
        });
        quote!(#(if !#is_ready { return #sets.unknown(); })* #(#copies)*)
    }

    /// The statements that fill the slots.
    pub fn bindings(&self) -> TokenStream {
        let (is_ready, slots) =
            (self.readiness().into_iter(), self.slots.iter().map(|slot| self.binding(slot)));
        quote!(#(let mut #is_ready = true;)* #(#slots)*)
    }

    fn binding(&self, Slot { variable, holds }: &Slot) -> TokenStream {
        let private = self.private;
        let parameters = |name, borrow: TokenStream| {
            let each = self.arguments.named(name).map(|(parameter, _)| {
                let (cfgs, name) = (parameter.cfgs(), &parameter.name);
                quote!(#(#cfgs)* let #variable = #borrow #name;)
            });
            each.collect()
        };
        let statements: TokenStream = match holds {
            Holds::Lent(name) => parameters(name, quote!(&)),
            Holds::Handed(name) => parameters(name, quote!()),
            Holds::Copy(name, steps, Touch { cfgs, .. }) => {
                let (name, part) = (self.arguments.local_name(name), fields(steps));
                let copy = if steps.iter().any(|step| matches!(step, Step::Take)) {
                    copy_of_field(private, &quote!(#name), &part)
                } else {
                    quote!(#private::Probe(&#name #part).copied_part())
                };
                quote!(#(#cfgs)* let #variable = { use #private::probes::*; #copy };)
            }
            Holds::Item(path, Touch { cfgs, .. }, start) => {
                let (probe, is_ready) = (quote!(#private::Probe(#variable)), self.readiness());
                let start = match start {
                    Start::Nothing => None,
                    Start::Force => Some(quote!(#probe.initialise_static())),
                    Start::Await => Some(quote!(#is_ready &= #probe.has_initialised())),
                };
                let start =
                    start.map(|start| quote!(#(#cfgs)* { use #private::probes::*; #start; };));
                quote!(#(#cfgs)* let #variable = &#path; #start)
            }
        };
        // A slot that `#[cfg]` empties keeps its position in the tuple.
        let may_be_empty = self.bundled && mentions(&statements, "cfg");
        let placeholder = may_be_empty.then(|| quote!(let #variable = ();));
        quote!(#placeholder #statements)
    }

    /// The tuple of all slots, as an expression or a pattern.
    pub fn bundle(&self) -> Option<TokenStream> {
        let variables = self.slots.iter().map(|slot| &slot.variable);
        self.bundled.then(|| quote!((#(#variables,)*)))
    }

    /// The parameter of the body's closure, and the statements that take the arguments out of it.
    pub fn unbundle(&self) -> (Option<TokenStream>, Vec<TokenStream>) {
        let mut statements = Vec::new();
        for Slot { variable, holds } in &self.slots {
            if let Holds::Handed(name) = holds {
                let rebind = |(parameter, _)| self.arguments.rebind(parameter, &quote!(#variable));
                statements.extend(self.arguments.named(name).map(rebind));
            }
        }
        (self.bundle(), statements)
    }
}
