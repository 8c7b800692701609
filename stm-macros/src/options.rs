//! The options between the attribute's parentheses.

use proc_macro2::{TokenStream, TokenTree};
use syn::ext::IdentExt;
use syn::parse::{ParseStream, Parser};
use syn::{Error, Ident, Path, Token, parse_quote};

use crate::syntax::listed;

const NAMES: [&str; 7] =
    ["eager", "lazy", "read_only", "serializable", "outermost", "allow_side_effects", "crate"];

/// How the algorithm is chosen.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Mode {
    Inferred,
    Eager,
    Lazy,
    ReadOnly,
    /// Two of those were asked for, so no check that depends on the mode can be trusted.
    Conflicting,
}

impl Mode {
    pub fn may_rerun(self) -> bool {
        matches!(self, Self::Inferred | Self::Lazy)
    }
}

pub struct Options {
    pub mode: Mode,
    pub serializable: bool,
    pub outermost: bool,
    pub allow_side_effects: bool,
    /// The path of `stm_runtime`.
    pub runtime: Path,
    /// False if a mistake leaves `runtime` in doubt.
    pub well_formed: bool,
}

impl Options {
    pub fn forbids_effects(&self) -> bool {
        self.mode.may_rerun() && !self.allow_side_effects
    }

    /// Reads every option that it can. A misspelt one counts as its correction, so that the
    /// checks which it would have turned off stay quiet.
    pub fn parse(tokens: TokenStream) -> (Self, Vec<Error>) {
        let mut reader = Reader {
            options: Self {
                mode: Mode::Inferred,
                serializable: false,
                outermost: false,
                allow_side_effects: false,
                runtime: parse_quote!(::stm_runtime),
                well_formed: true,
            },
            seen: Vec::new(),
            errors: Vec::new(),
        };
        let tokens: Vec<_> = tokens.into_iter().collect();
        let is_comma = |token: &_| matches!(token, TokenTree::Punct(p) if p.as_char() == ',');
        for option in tokens.split(is_comma).filter(|option| !option.is_empty()) {
            let read = |input: ParseStream| reader.option(input);
            if let Err(error) = read.parse2(option.iter().cloned().collect()) {
                reader.errors.push(error);
            }
        }
        reader.options.well_formed = reader.errors.is_empty();
        (reader.options, reader.errors)
    }
}

struct Reader {
    options: Options,
    seen: Vec<&'static str>,
    errors: Vec<Error>,
}

impl Reader {
    fn option(&mut self, input: ParseStream) -> syn::Result<()> {
        let Ok(written) = input.call(Ident::parse_any) else {
            let message = format!("expected an option: {}", choices());
            return Err(Error::new_spanned(input.parse::<TokenStream>()?, message));
        };
        let value: TokenStream = input.parse()?;
        let error = |message: String| Error::new(written.span(), message);
        let Some(name) = nearest(&written.to_string()) else {
            return Err(error(format!("unknown option `{written}`; expected {}", choices())));
        };
        if written != name {
            _ = self.set(name, &written, value);
            return Err(error(format!("unknown option `{written}`; did you mean `{name}`?")));
        }
        if self.seen.contains(&name) {
            return Err(error(format!("the option `{name}` is repeated; remove this one")));
        }
        self.seen.push(name);
        self.set(name, &written, value)
    }

    fn set(&mut self, name: &str, written: &Ident, value: TokenStream) -> syn::Result<()> {
        match name {
            "eager" => self.set_mode(Mode::Eager, name, written)?,
            "lazy" => self.set_mode(Mode::Lazy, name, written)?,
            "read_only" => self.set_mode(Mode::ReadOnly, name, written)?,
            "outermost" => self.options.outermost = true,
            "serializable" => self.options.serializable = true,
            "allow_side_effects" => self.options.allow_side_effects = true,
            _ => return self.set_runtime(written, &value),
        }
        if listed("read_only serializable", name)
            && self.options.mode == Mode::ReadOnly
            && self.options.serializable
        {
            let message = "`read_only` and `serializable` conflict; keep `read_only`, which cannot \
                skew, or `serializable` to protect these reads for a caller that writes";
            return Err(Error::new(written.span(), message));
        }
        if value.is_empty() {
            return Ok(());
        }
        let message =
            format!("`{name}` takes no value; write it alone, with a comma before the next option");
        Err(Error::new_spanned(value, message))
    }

    fn set_mode(&mut self, mode: Mode, name: &str, written: &Ident) -> syn::Result<()> {
        if self.options.mode == Mode::Inferred {
            self.options.mode = mode;
            return Ok(());
        }
        let rival = match std::mem::replace(&mut self.options.mode, Mode::Conflicting) {
            Mode::Eager => "eager",
            Mode::Lazy => "lazy",
            Mode::ReadOnly => "read_only",
            Mode::Inferred | Mode::Conflicting => return Ok(()),
        };
        let message = format!(
            "`{rival}` and `{name}` conflict; keep one, or neither to have the choice inferred"
        );
        Err(Error::new(written.span(), message))
    }

    fn set_runtime(&mut self, written: &Ident, value: &TokenStream) -> syn::Result<()> {
        let path = |input: ParseStream| {
            input.parse::<Token![=]>()?;
            input.call(Path::parse_mod_style)
        };
        self.options.runtime = path.parse2(value.clone()).map_err(|_| {
            let message = "`crate` takes a path without quotes; write `crate = some::path`";
            Error::new_spanned(quote::quote!(#written #value), message)
        })?;
        Ok(())
    }
}

/// The option that `written` is, or most probably misspells.
fn nearest(written: &str) -> Option<&'static str> {
    let written = written.to_lowercase();
    let likeness = |name: &str| strsim::jaro_winkler(&written, name);
    NAMES
        .into_iter()
        .max_by(|a, b| likeness(a).total_cmp(&likeness(b)))
        .filter(|name| likeness(name) > 0.75)
}

fn choices() -> &'static str {
    "`eager`, `lazy`, `read_only`, `serializable`, `outermost`, `allow_side_effects` or \
     `crate = some::path`"
}

#[cfg(test)]
mod tests {
    use quote::quote;

    use super::*;

    #[test]
    fn options_combine() {
        let (options, errors) = Options::parse(quote!(lazy, serializable, crate = a::b,));
        assert!(errors.is_empty());
        assert_eq!(options.mode, Mode::Lazy);
        assert!(options.serializable && !options.allow_side_effects);
        assert_eq!(options.runtime.segments.len(), 2);
    }

    #[test]
    fn read_only_combines_with_no_other_algorithm_or_isolation() {
        for (expected, options) in [
            (0, quote!(read_only, outermost, allow_side_effects)),
            (1, quote!(read_only, eager)),
            (1, quote!(lazy, read_only)),
            (1, quote!(serializable, read_only, outermost)),
        ] {
            assert_eq!(Options::parse(options.clone()).1.len(), expected, "{options}");
        }
    }

    #[test]
    fn only_a_near_miss_gets_a_suggestion() {
        assert_eq!(nearest("eagre"), Some("eager"));
        assert_eq!(nearest("Lasy"), Some("lazy"));
        assert_eq!(nearest("serialisable"), Some("serializable"));
        assert_eq!(nearest("allow_effects"), Some("allow_side_effects"));
        assert_eq!(nearest("timeout"), None);
    }

    #[test]
    fn a_misspelt_option_still_takes_effect() {
        let (options, errors) = Options::parse(quote!(eagre));
        assert_eq!((options.mode, errors.len()), (Mode::Eager, 1));
    }

    #[test]
    fn each_mistake_is_one_error() {
        let (_, errors) = Options::parse(quote!(lazy, lazy, eager, 3, crate, serializable = true));
        assert_eq!(errors.len(), 5);
    }
}
