//! Whether a function can take part in write skew.

use proc_macro2::{TokenStream, TokenTree};
use quote::ToTokens;
use syn::{GenericArgument, Ident, PathArguments, ReturnType, Type};

use super::place::Source;
use super::plan::{Plan, Touch};
use crate::checks::atomics::is_atomic;
use crate::function::Function;
use crate::macros::format_captures;
use crate::methods::{Access, CELLS};
use crate::parameter::is_standard_type;
use crate::syntax::{bare_type, is_capitalised, listed, type_name};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Skew {
    /// The body can write one cell on the strength of another that it neither writes nor ensures.
    Evident,
    /// It depends on code or cells that the macro cannot see.
    Unknown,
    Impossible,
}

impl Plan {
    pub fn skew(&self, function: &Function) -> Skew {
        if self.has_unprotected_read() {
            Skew::Evident
        } else if self.sees_every_access(function) {
            Skew::Impossible
        } else {
            Skew::Unknown
        }
    }

    pub fn sees_every_access(&self, function: &Function) -> bool {
        self.obstacles.is_empty() && self.calls.is_empty() && is_closed(function)
    }

    fn has_unprotected_read(&self) -> bool {
        let writes = || self.touches.iter().filter(|touch| touch.access.writes());
        let mut reads = self.touches.iter().filter(|touch| touch.access == Access::Read);
        reads.any(|read| {
            let cells = identity(read);
            let protected_on = |branch: usize| {
                self.touches.iter().any(|other| {
                    other.access != Access::Read
                        && [branch, read.branch].contains(&other.branch)
                        && identity(other) == cells
                })
            };
            writes().any(|write| match identity(write) == cells {
                true => read.place.is_plural() && write.branch != read.branch,
                false => !protected_on(write.branch),
            })
        })
    }
}

/// Equal for accesses of the same cells. Two loops over one container may visit different parts.
fn identity(touch: &Touch) -> (String, Vec<usize>, String) {
    let loops = touch.place.loops().into_iter();
    let loops = loops.filter(|visited| !matches!(visited.source, Source::Entry { .. }));
    (touch.place.to_string(), loops.map(|visited| visited.id).collect(), touch.condition())
}

/// Whether every type in the function is a standard one or a cell, so that no operator, `Deref`,
/// `Clone` or destructor of the user's can run. The error of a `Result` is exempt, since it aborts.
fn is_closed(function: &Function) -> bool {
    let signature = &function.item.sig;
    let result = match &signature.output {
        ReturnType::Type(_, ty) => success_type(ty).to_token_stream(),
        ReturnType::Default => TokenStream::new(),
    };
    [signature.inputs.to_token_stream(), result, function.item.block.to_token_stream()]
        .into_iter()
        .all(names_only_standard_types)
}

fn success_type(result: &Type) -> &Type {
    if let Type::Path(named) = bare_type(result)
        && type_name(result).is_some_and(|name| name == "Result")
        && let Some(PathArguments::AngleBracketed(generics)) =
            named.path.segments.last().map(|segment| &segment.arguments)
        && let Some(GenericArgument::Type(success)) = generics.args.first()
    {
        return success;
    }
    result
}

fn names_only_standard_types(tokens: TokenStream) -> bool {
    let mut previous = String::new();
    tokens.into_iter().all(|token| match token {
        TokenTree::Ident(name) => {
            previous = name.to_string();
            let name = previous.as_str();
            // `dbg!` and a `TArray`'s `to_vec` read cells.
            !listed("self dyn impl fn use unsafe dbg to_vec", name)
                && (!is_capitalised(name)
                    || is_standard_type(name)
                    || is_atomic(name)
                    || listed(CELLS, name)
                    || listed("Arc Box Rc Ok Err Some None", name))
        }
        TokenTree::Group(group) => {
            let is_error = listed("Err ok_or", &std::mem::take(&mut previous));
            is_error && is_path(group.stream()) || names_only_standard_types(group.stream())
        }
        // So may a format string, through `Debug` or a static.
        TokenTree::Literal(text) => {
            let names_item = |name: &Ident| is_capitalised(&name.to_string());
            !text.to_string().contains("?}")
                && !format_captures(text.into_token_stream()).iter().any(names_item)
        }
        TokenTree::Punct(_) => true,
    })
}

fn is_path(tokens: TokenStream) -> bool {
    syn::parse2::<syn::Path>(tokens).is_ok()
}
