//! Gets the variables and statics that the declaration starts from into its closure.

use proc_macro2::TokenStream;
use quote::{ToTokens, quote};
use syn::{ExprPath, Ident};

use super::Names;
use super::arguments::Arguments;
use super::treatment::Treatment;
use crate::inference::{Root, Touch};
use crate::syntax::mentions;

/// A variable that is bound before the transaction, for the declaration to use.
struct Slot<'a> {
    variable: Ident,
    holds: Holds<'a>,
}

enum Holds<'a> {
    /// A reference to a static or a constant, which the given access needs.
    Item(&'a ExprPath, &'a Touch),
    /// A reference to the parameter.
    Lent(&'a Ident),
    /// The parameter itself.
    Handed(&'a Ident),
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
            for place in touch.place.dependencies() {
                roots.add(&place.root, touch);
            }
        }
        roots
    }

    fn add(&mut self, root: &'a Root, touch: &'a Touch) {
        let is_handed = |name| self.arguments.named(name).any(|(_, how)| how == Treatment::Handed);
        let holds = match root {
            _ if self.slot(root, touch).is_some() => return,
            Root::Item(path) => Holds::Item(path, touch),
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
            (Holds::Item(held, first), Root::Item(path)) => {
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

    /// The statements that fill the slots.
    pub fn bindings(&self) -> TokenStream {
        self.slots.iter().map(|slot| self.binding(slot)).collect()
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
            // A `LazyLock` is forced here, so that its initialiser is no part of an attempt.
            Holds::Item(path, Touch { cfgs, .. }) => quote! {
                #(#cfgs)* let #variable = &#path;
                #(#cfgs)* {
                    use #private::probes::*;
                    #private::Probe(#variable).initialise_static();
                };
            },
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
