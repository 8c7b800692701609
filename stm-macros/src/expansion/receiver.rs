//! Renames `self` in a body that needs its own copy, since no `let` can bind that name.

use proc_macro2::{Delimiter, Literal, Spacing, TokenStream, TokenTree};
use syn::{Ident, Lit};

use crate::syntax::refill;

/// Works on tokens, so that it also reaches into macro calls.
pub fn rename(body: TokenStream, name: &str) -> TokenStream {
    let mut renamed = Vec::new();
    let mut tokens = body.into_iter().peekable();
    // Inside a `use` or an inner function, `self` means something else.
    let mut in_item = false;
    while let Some(token) = tokens.next() {
        let next = tokens.peek();
        renamed.push(match token {
            _ if in_item => {
                in_item = !ends_item(&token);
                token
            }
            TokenTree::Ident(ref word) if word == "self" && !starts_path_separator(next) => {
                Ident::new(name, word.span()).into()
            }
            TokenTree::Ident(ref word) => {
                in_item =
                    word == "use" || word == "fn" && matches!(next, Some(TokenTree::Ident(_)));
                token
            }
            TokenTree::Group(group) => {
                let is_macro_call =
                    matches!(renamed.last(), Some(TokenTree::Punct(p)) if p.as_char() == '!');
                let mut contents = rename(group.stream(), name);
                if is_macro_call {
                    contents =
                        contents.into_iter().map(|token| rename_capture(token, name)).collect();
                }
                refill(&group, group.delimiter(), contents)
            }
            _ => token,
        });
    }
    renamed.into_iter().collect()
}

fn ends_item(token: &TokenTree) -> bool {
    match token {
        TokenTree::Group(group) => group.delimiter() == Delimiter::Brace,
        TokenTree::Punct(punct) => punct.as_char() == ';',
        _ => false,
    }
}

fn starts_path_separator(token: Option<&TokenTree>) -> bool {
    let Some(TokenTree::Punct(punct)) = token else { return false };
    punct.as_char() == ':' && punct.spacing() == Spacing::Joint
}

/// Renames `{self}` in a format string.
fn rename_capture(token: TokenTree, name: &str) -> TokenTree {
    let TokenTree::Literal(literal) = &token else { return token };
    let Lit::Str(text) = Lit::new(literal.clone()) else { return token };
    let rename = |part: &str| {
        part.replace("{self}", &format!("{{{name}}}")).replace("{self:", &format!("{{{name}:"))
    };
    let renamed = text.value().split("{{").map(rename).collect::<Vec<_>>().join("{{");
    if renamed == text.value() {
        return token;
    }
    let mut renamed = Literal::string(&renamed);
    renamed.set_span(literal.span());
    renamed.into()
}
