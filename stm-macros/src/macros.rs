//! The standard macros whose arguments are known to be ordinary expressions.

use proc_macro2::{TokenStream, TokenTree};
use syn::ext::IdentExt;
use syn::parse::{ParseStream, Parser};
use syn::{Expr, Ident, Lit, Macro, Pat, Token};

use crate::syntax::{listed, tail};

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    /// Borrows its arguments, like `format!` and `assert_eq!`.
    Formats,
    /// The same, and never returns.
    Panics,
    /// The same, and prints them.
    Prints,
    /// Calls a method on its first argument and borrows the rest.
    Writes,
    /// `dbg!`, which prints its arguments and takes them by value.
    Debugs,
    /// `vec!`, which takes its arguments by value.
    Collects,
    /// `matches!`, which has a pattern.
    Matches,
    /// Evaluates nothing at run time.
    Constant,
    /// Named like a macro of `log`, `tracing` or `anyhow`. It is taken to define nothing, and is
    /// otherwise unknown.
    Reports,
    /// Anything else. Its arguments look like expressions, but it may do what it likes with them.
    Unknown,
}

pub struct Invocation {
    pub kind: Kind,
    pub arguments: Vec<Expr>,
    pub pattern: Option<Pat>,
    pub guard: Option<Expr>,
}

/// Gives `None` if the arguments are not expressions.
pub fn parse(mac: &Macro) -> Option<Invocation> {
    let mut invocation =
        Invocation { kind: kind(mac), arguments: Vec::new(), pattern: None, guard: None };
    let parsed = match invocation.kind {
        Kind::Constant => Ok(()),
        Kind::Matches => mac.parse_body_with(|input: ParseStream| invocation.read_match(input)),
        _ => mac.parse_body_with(|input: ParseStream| invocation.read_list(input)),
    };
    parsed.ok().map(|()| invocation)
}

pub fn kind(mac: &Macro) -> Kind {
    const KINDS: [(Kind, &str); 8] = [
        (
            Kind::Formats,
            "format format_args assert assert_eq assert_ne debug_assert debug_assert_eq \
             debug_assert_ne",
        ),
        (Kind::Panics, "panic unreachable todo unimplemented"),
        (Kind::Prints, "print println eprint eprintln"),
        (Kind::Writes, "write writeln"),
        (Kind::Debugs, "dbg"),
        (Kind::Collects, "vec"),
        (Kind::Matches, "matches"),
        (
            Kind::Constant,
            "cfg column concat env file include_bytes include_str line module_path option_env \
             stringify",
        ),
    ];
    let (owner, name) = tail(&mac.path);
    let standard = owner.is_empty() || listed("std core alloc", &owner);
    let known = KINDS.iter().find(|(_, names)| standard && listed(names, &name));
    match known {
        Some((kind, _)) => *kind,
        None if listed("anyhow bail debug ensure error event info span trace warn", &name) => {
            Kind::Reports
        }
        None => Kind::Unknown,
    }
}

/// [`parse`], for a standard macro only.
pub fn parse_standard(mac: &Macro) -> Option<Invocation> {
    kind(mac).is_standard().then(|| parse(mac))?
}

impl Kind {
    pub fn is_standard(self) -> bool {
        !matches!(self, Self::Reports | Self::Unknown)
    }
}

/// The variables that the strings in `tokens` would capture as format strings: `x` for `"{x:?}"`.
pub fn format_captures(tokens: TokenStream) -> Vec<Ident> {
    let within = |token| match token {
        TokenTree::Group(group) => format_captures(group.stream()),
        TokenTree::Literal(literal) => {
            let Lit::Str(text) = Lit::new(literal) else { return Vec::new() };
            let text = text.value().replace("{{", "");
            let names = text.split('{').skip(1).filter_map(|rest| rest.split(['}', ':']).next());
            names.filter_map(|name| as_identifier(name.trim_end())).collect()
        }
        _ => Vec::new(),
    };
    tokens.into_iter().flat_map(within).collect()
}

fn as_identifier(name: &str) -> Option<Ident> {
    let is_word = name.starts_with(|c: char| c.is_alphabetic() || c == '_')
        && name.chars().all(|c| c.is_alphanumeric() || c == '_');
    is_word.then(|| Ident::parse_any.parse_str(name).ok())?
}

impl Invocation {
    fn read_list(&mut self, input: ParseStream) -> syn::Result<()> {
        let formats =
            self.kind.is_standard() && !matches!(self.kind, Kind::Collects | Kind::Debugs);
        while !input.is_empty() {
            self.arguments.push(match input.parse()? {
                Expr::Assign(named) if formats => *named.right,
                argument => argument,
            });
            if !input.is_empty() && input.parse::<Option<Token![;]>>()?.is_none() {
                input.parse::<Token![,]>()?;
            }
        }
        Ok(())
    }

    fn read_match(&mut self, input: ParseStream) -> syn::Result<()> {
        self.arguments.push(input.parse()?);
        input.parse::<Token![,]>()?;
        self.pattern = Some(input.call(Pat::parse_multi_with_leading_vert)?);
        if input.parse::<Option<Token![if]>>()?.is_some() {
            self.guard = Some(input.parse()?);
        }
        input.parse::<Option<Token![,]>>().map(drop)
    }
}
