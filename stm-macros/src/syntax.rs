//! Small questions about syntax that several stages ask.

use proc_macro2::{Delimiter, Group, TokenStream, TokenTree};
use quote::ToTokens;
use syn::parse::{ParseStream, Parser};
use syn::visit::Visit;
use syn::{Attribute, BinOp, Expr, Ident, Item, PatIdent, Path, Type, UnOp};

/// `expr` without parentheses, visible or not.
pub fn bare(mut expr: &Expr) -> &Expr {
    loop {
        expr = match expr {
            Expr::Group(group) => &group.expr,
            Expr::Paren(paren) => &paren.expr,
            _ => return expr,
        };
    }
}

/// `ty` without parentheses, visible or not.
pub fn bare_type(ty: &Type) -> &Type {
    match ty {
        Type::Group(group) => bare_type(&group.elem),
        Type::Paren(paren) => bare_type(&paren.elem),
        _ => ty,
    }
}

/// `ty` without its leading references.
pub fn referent(ty: &Type) -> &Type {
    match bare_type(ty) {
        Type::Reference(reference) => referent(&reference.elem),
        other => other,
    }
}

/// The last segment of a type that is a path: `Vec` for `std::vec::Vec<u8>`.
pub fn type_name(ty: &Type) -> Option<String> {
    match bare_type(ty) {
        Type::Path(ty) => Some(tail(&ty.path).1),
        _ => None,
    }
}

pub fn as_path(expr: &Expr) -> Option<&Path> {
    match bare(expr) {
        Expr::Path(expr) => Some(&expr.path),
        _ => None,
    }
}

pub fn as_variable(expr: &Expr) -> Option<&Ident> {
    as_path(expr)?.get_ident()
}

/// What is left of `expr` without its fields, indices and dereferences: `a.b()` for `*a.b().c[0]`.
pub fn place_root(expr: &Expr) -> &Expr {
    match bare(expr) {
        Expr::Field(field) => place_root(&field.base),
        Expr::Index(index) => place_root(&index.expr),
        Expr::Unary(unary) if matches!(unary.op, UnOp::Deref(_)) => place_root(&unary.expr),
        root => root,
    }
}

/// Whether `operator` is one like `+=`.
pub fn assigns(operator: &BinOp) -> bool {
    let is_comparison =
        matches!(operator, BinOp::Eq(_) | BinOp::Ne(_) | BinOp::Le(_) | BinOp::Ge(_));
    !is_comparison && operator.to_token_stream().to_string().ends_with('=')
}

/// The last two segments of `path`. The first is empty if there is only one.
pub fn tail(path: &Path) -> (String, String) {
    let mut names = path.segments.iter().rev().map(|s| s.ident.to_string());
    let last = names.next().unwrap_or_default();
    (names.next().unwrap_or_default(), last)
}

/// Whether `name` is one of the words of `list`.
pub fn listed(list: &str, name: &str) -> bool {
    list.split_ascii_whitespace().any(|word| word == name)
}

pub fn is_capitalised(name: &str) -> bool {
    name.starts_with(char::is_uppercase)
}

/// Whether the pattern is a new variable, and not a constant or a unit variant.
pub fn binds(pattern: &PatIdent) -> bool {
    !is_capitalised(&pattern.ident.to_string())
}

/// The attributes at the start of a statement, an arm or an expression, and the rest of it.
pub fn split_attributes(node: &impl ToTokens) -> (Vec<Attribute>, TokenStream) {
    let split = |input: ParseStream| Ok((input.call(Attribute::parse_outer)?, input.parse()?));
    split.parse2(node.to_token_stream()).unwrap_or_else(|_| (Vec::new(), node.to_token_stream()))
}

/// The `#[cfg]` attributes among those.
pub fn leading_cfgs(node: &impl ToTokens) -> Vec<Attribute> {
    split_attributes(node).0.into_iter().filter(is_cfg).collect()
}

pub fn is_cfg(attribute: &Attribute) -> bool {
    attribute.path().is_ident("cfg")
}

/// Whether `#[cfg]` appears anywhere in `block`. Few bodies have one, and the rest are spared
/// [`leading_cfgs`], which is slow.
pub fn has_cfg(block: &syn::Block) -> bool {
    struct Search(bool);
    impl Visit<'_> for Search {
        fn visit_attribute(&mut self, attribute: &Attribute) {
            self.0 |= is_cfg(attribute);
        }
    }
    let mut search = Search(false);
    search.visit_block(block);
    search.0
}

/// Every identifier in `tokens`, at any depth.
pub fn identifiers(tokens: TokenStream) -> Vec<Ident> {
    let within = |token| match token {
        TokenTree::Ident(ident) => vec![ident],
        TokenTree::Group(group) => identifiers(group.stream()),
        _ => Vec::new(),
    };
    tokens.into_iter().flat_map(within).collect()
}

pub fn mentions(node: &impl ToTokens, name: &str) -> bool {
    identifiers(node.to_token_stream()).iter().any(|ident| ident == name)
}

/// The names that `item` may bring into scope, apart from those of functions and macros.
pub fn defined_names(item: &Item) -> Vec<Ident> {
    let name = match item {
        Item::Const(item) => &item.ident,
        Item::Enum(item) => &item.ident,
        Item::Mod(item) => &item.ident,
        Item::Static(item) => &item.ident,
        Item::Struct(item) => &item.ident,
        Item::Trait(item) => &item.ident,
        Item::Type(item) => &item.ident,
        Item::Fn(_) | Item::Impl(_) | Item::Macro(_) => return Vec::new(),
        other => return identifiers(other.to_token_stream()),
    };
    vec![name.clone()]
}

/// `group` with other contents.
pub fn refill(group: &Group, delimiter: Delimiter, contents: TokenStream) -> TokenTree {
    let mut refilled = Group::new(delimiter, contents);
    refilled.set_span(group.span());
    refilled.into()
}

/// Puts parentheses around each operand that `macro_rules!` substituted for an `$x:expr`.
///
/// Once a procedural macro has rebuilt the invisible group around one, rustc ignores the group,
/// and `$x * 2` would change its meaning.
pub fn keep_precedence(tokens: TokenStream) -> TokenStream {
    let tokens: Vec<_> = tokens.into_iter().collect();
    let separates = |token: Option<&TokenTree>| match token {
        Some(TokenTree::Punct(punct)) => matches!(punct.as_char(), ',' | ';'),
        other => other.is_none(),
    };
    let rebuild = |(at, token): (usize, &TokenTree)| {
        let TokenTree::Group(group) = token else {
            return token.clone();
        };
        let contents = keep_precedence(group.stream());
        let alone = separates(tokens[..at].last()) && separates(tokens.get(at + 1));
        if group.delimiter() == Delimiter::None && !alone && has_operator(&contents) {
            Group::new(Delimiter::Parenthesis, contents).into()
        } else {
            refill(group, group.delimiter(), contents)
        }
    };
    tokens.iter().enumerate().map(rebuild).collect()
}

fn has_operator(tokens: &TokenStream) -> bool {
    use Expr::{Binary, Cast, Closure, Range, Reference, Unary};
    matches!(
        syn::parse2(tokens.clone()),
        Ok(Binary(_) | Cast(_) | Closure(_) | Range(_) | Reference(_) | Unary(_))
    )
}
