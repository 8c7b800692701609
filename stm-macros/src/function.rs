//! The annotated function.

use proc_macro2::{Delimiter, Group, TokenStream, TokenTree};
use quote::quote;
use syn::{
    AttrStyle, Error, Expr, Ident, Item, ItemFn, ReturnType, Signature, Stmt, TraitItemFn, Type,
};

use crate::parameter::{self, Parameter};
use crate::syntax::{self, bare_type, listed, type_name};

pub struct Function {
    pub item: ItemFn,
    pub parameters: Vec<Parameter>,
    /// The body, for as long as `item` has the same. Only tokens that were never
    /// taken apart keep the grouping of what `macro_rules!` substituted.
    pub untouched_body: Option<Group>,
    /// Whether the body has a `#[cfg]` anywhere.
    pub has_cfg: bool,
}

/// Whether a function returns a `Result`, as far as its signature shows.
#[derive(Clone, Copy, PartialEq)]
pub enum Fallible {
    No,
    /// The type has a name that may be an alias.
    Perhaps,
    Yes,
}

impl Function {
    pub fn parse(tokens: TokenStream) -> syn::Result<Self> {
        let body = body_of(tokens.clone());
        let tokens = syntax::keep_precedence(tokens);
        let item: ItemFn = syn::parse2(tokens.clone())
            .or_else(|_| with_unparsed_body(&tokens).ok_or_else(|| misplaced(tokens)))?;
        let has_inner_attributes =
            item.attrs.iter().any(|a| matches!(a.style, AttrStyle::Inner(_)));
        Ok(Self {
            untouched_body: body.filter(|_| !has_inner_attributes),
            parameters: parameter::all(&item.sig),
            has_cfg: syntax::has_cfg(&item.block),
            item,
        })
    }

    pub fn parameter(&self, name: &Ident) -> Option<&Parameter> {
        self.parameters.iter().find(|p| p.name == *name)
    }

    /// The parameter that `expr` is, going by its name alone.
    pub fn parameter_named_by(&self, expr: &Expr) -> Option<&Parameter> {
        self.parameter(syntax::as_variable(expr)?)
    }

    /// Whether the body's own items can move out in front of it, where the declaration can name them.
    /// A macro's scope starts at its definition, and no item may capture a name in the return type,
    /// which the body's closure repeats.
    pub fn can_hoist_items(&self) -> bool {
        let in_result = |name: &Ident| syntax::mentions(&self.item.sig.output, &name.to_string());
        self.item.block.stmts.iter().all(|stmt| match stmt {
            Stmt::Item(Item::Macro(_)) => false,
            Stmt::Item(item) => !syntax::defined_names(item).iter().any(in_result),
            _ => true,
        })
    }

    pub fn fallible(&self) -> Fallible {
        let ReturnType::Type(_, ty) = &self.item.sig.output else {
            return Fallible::No;
        };
        match type_name(ty) {
            Some(name) if name == "Result" => Fallible::Yes,
            Some(name) if is_never_result(&name, &self.item.sig) => Fallible::No,
            Some(_) => Fallible::Perhaps,
            None if matches!(bare_type(ty), Type::Macro(_)) => Fallible::Perhaps,
            None => Fallible::No,
        }
    }
}

fn is_never_result(name: &str, signature: &Signature) -> bool {
    parameter::is_primitive(name)
        || listed("Option Vec String Box Arc", name)
        || signature.generics.type_params().any(|generic| generic.ident == name)
}

fn body_of(function: TokenStream) -> Option<Group> {
    match function.into_iter().last()? {
        TokenTree::Group(group) if group.delimiter() == Delimiter::None => body_of(group.stream()),
        TokenTree::Group(group) => Some(group),
        _ => None,
    }
}

/// A function whose body does not parse keeps it as tokens. rustc reports the syntax error, and an
/// IDE goes on completing the half-written line.
fn with_unparsed_body(tokens: &TokenStream) -> Option<ItemFn> {
    let mut tokens: Vec<_> = tokens.clone().into_iter().collect();
    let Some(TokenTree::Group(body)) = tokens.pop() else {
        return None;
    };
    tokens.push(syntax::refill(&body, body.delimiter(), TokenStream::new()));
    let mut item: ItemFn = syn::parse2(tokens.into_iter().collect()).ok()?;
    item.block.stmts = vec![Stmt::Expr(Expr::Verbatim(body.stream()), None)];
    Some(item)
}

fn misplaced(tokens: TokenStream) -> Error {
    let heading = |input: syn::parse::ParseStream| {
        input.call(syn::Attribute::parse_outer)?;
        input.parse::<syn::Visibility>()?;
        input.parse::<TokenStream>()
    };
    let tokens = syn::parse::Parser::parse2(heading, tokens.clone()).unwrap_or(tokens);
    if let Ok(declaration) = syn::parse2::<TraitItemFn>(tokens.clone()) {
        let message = "a transaction needs a body; put `#[transaction]` on each implementation of \
            this function instead";
        return Error::new_spanned(declaration, message);
    }
    let is_body =
        |token: &_| matches!(token, TokenTree::Group(g) if g.delimiter() == Delimiter::Brace);
    let heading: TokenStream = tokens.into_iter().take_while(|token| !is_body(token)).collect();
    let message = "`#[transaction]` applies only to functions; put it on each function or method, \
        or run a block with `atomically(|| ..)`";
    Error::new_spanned(heading, message)
}

/// What to emit beside the error about an item that [`Function::parse`] rejects. A declaration gets
/// a body where that is safe, since outside a trait rustc would report its lack again.
pub fn in_place_of(item: TokenStream) -> TokenStream {
    let tokens: Vec<_> = item.clone().into_iter().collect();
    let Some((TokenTree::Punct(_semicolon), signature)) = tokens.split_last() else { return item };
    let completed = quote!(#[allow(unused_variables)] #(#signature)* { ::core::unreachable!() });
    let takes_any_body = |function: Function| {
        let signature = &function.item.sig;
        let owns_self = function.parameters.iter().any(|p| p.is_self() && !p.is_reference());
        !owns_self
            && !syntax::mentions(signature, "Self")
            && !syntax::mentions(&signature.output, "impl")
    };
    if Function::parse(completed.clone()).is_ok_and(takes_any_body) { completed } else { item }
}

#[cfg(test)]
impl Function {
    pub fn from_source(source: &str) -> Self {
        Self::parse(source.parse().unwrap()).unwrap()
    }
}
