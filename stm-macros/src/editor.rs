//! What rust-analyzer gets in place of a transaction.
//!
//! To complete a half-written line, it expands the function with and without a marker there, and
//! needs all that precedes the marker to be equally long in both. It also offers every use of a
//! token as a definition. So it gets the function as written. Its expansions are never compiled.

use std::sync::LazyLock;

use proc_macro2::{Literal, TokenStream};
use quote::ToTokens;

use crate::expansion;
use crate::function::Function;

/// Longer than the section of nearly any function.
const SECTION_LENGTH: usize = 2048;

/// Whether the macro was loaded by rust-analyzer's server, and not by a compiler.
pub fn is_expanding() -> bool {
    static IS_SERVER: LazyLock<bool> = LazyLock::new(|| {
        let program = std::env::current_exe().unwrap_or_default();
        program.file_stem().is_some_and(|name| name == "rust-analyzer-proc-macro-srv")
    });
    *IS_SERVER
}

pub fn function(mut function: Function, section: String) -> TokenStream {
    let padding = SECTION_LENGTH.saturating_sub(Literal::string(&section).to_string().len());
    expansion::document(&mut function.item.attrs, &(section + &" ".repeat(padding)));
    function.item.into_token_stream()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_body_is_unchanged_and_starts_at_the_same_offset_whatever_the_section() {
        let expanded = |section: &str| {
            let source = Function::from_source("fn f(a: &C) { a.read() }");
            function(source, section.into()).to_string()
        };
        let (short, long) = (expanded("Eager."), expanded("Lazy, because of `m[\"key\"]`.\n"));
        assert!(short.ends_with("{ a . read () }"), "{short}");
        assert_eq!(short.len(), long.len());
    }
}
