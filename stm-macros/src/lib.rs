//! The `#[transaction]` attribute. Use it through `stm-runtime`.
//!
//! The input passes through `options` and `function`, `inference`, `checks` and `expansion`.

mod checks;
mod editor;
mod expansion;
mod function;
mod guide;
mod inference;
mod macros;
mod methods;
mod options;
mod parameter;
mod syntax;
mod usage;

use proc_macro2::TokenStream;
use quote::quote;
use syn::Error;

use crate::function::Function;
use crate::options::Options;
use crate::usage::Usage;

/// Runs a function as a transaction, under snapshot isolation.
///
/// The signature stays as it is. If the function returns a `Result`, an `Err` discards its writes,
/// and so does a panic. Called inside another transaction, it joins that one.
///
/// ```
/// use stm_runtime::prelude::*;
///
/// #[transaction]
/// fn transfer(from: &TVar<i64>, to: &TVar<i64>, amount: i64) -> Result<(), &'static str> {
///     from.modify(|balance| *balance -= amount);
///     to.modify(|balance| *balance += amount);
///     if from.read() < 0 { Err("overdrawn") } else { Ok(()) }
/// }
///
/// let (ada, bo) = (TVar::new(10), TVar::new(0));
/// assert_eq!(transfer(&ada, &bo, 7), Ok(()));
/// assert_eq!(transfer(&ada, &bo, 7), Err("overdrawn"));
/// assert_eq!((ada.read(), bo.read()), (3, 7));
/// ```
///
/// Where the cells can be listed from the arguments and statics, the transaction is *eager*: it
/// takes its snapshot before the body starts. Otherwise it is *lazy*, and finds its cells as it
/// runs. A section added to the function's documentation says which, what was assumed, and whether
/// write skew is possible.
///
/// The body may run more than once, so evident side effects and `&mut` arguments are rejected, and
/// a by-value argument that the body consumes or changes is cloned for each attempt. Likely
/// mistakes get a warning, which rustc reports as the use of something deprecated.
///
/// | option | meaning |
/// |---|---|
/// | `eager` | Eager, or a compile error. The body of an outermost transaction runs exactly once, so I/O, `&mut` and moved arguments are allowed. A call that touches a cell which the body does not name rolls back and panics. |
/// | `lazy` | Always lazy. |
/// | `read_only` | Reads one snapshot. The body of an outermost transaction runs exactly once, so I/O, `&mut`, moved arguments and any calls are allowed. An evident write is a compile error; any other write, or a read of an atomic, panics. |
/// | `outermost` | Panics if it is called inside another transaction, so a return means "committed". |
/// | `serializable` | Every read is an `ensure`, which rules out write skew. |
/// | `allow_side_effects` | Accepts side effects and `&mut` arguments in a body that may run again. |
/// | `crate = some::path` | Where to find a renamed or re-exported `stm_runtime`. |
///
/// The page `stm_runtime::guide::attribute` has the rules of inference, and every error and warning.
#[proc_macro_attribute]
pub fn transaction(
    options: proc_macro::TokenStream,
    item: proc_macro::TokenStream,
) -> proc_macro::TokenStream {
    expand(options.into(), item.into()).into()
}

/// The text of a page of `stm-runtime`'s guide, for rustdoc. It is no part of the API.
#[doc(hidden)]
#[proc_macro]
pub fn guide_page(name: proc_macro::TokenStream) -> proc_macro::TokenStream {
    let text = guide::page(&name.to_string());
    quote!(#text).into()
}

fn expand(options: TokenStream, item: TokenStream) -> TokenStream {
    let (options, mut errors) = Options::parse(options);
    let item = match Function::parse(item.clone()) {
        Ok(mut function) => {
            let usage = Usage::of(&function);
            checks::downgrade_receiver(&mut function, &options, &usage);
            let plan = inference::infer(&function, &usage, options.mode);
            let findings = checks::all(&function, &options, &usage, &plan);
            errors.extend(findings.errors.into_iter().chain(plan.errors()));
            let documentation = expansion::documentation(&function, &plan, &options);
            if editor::is_expanding() {
                editor::function(function, documentation)
            } else {
                expansion::plant(&mut function, &findings.suspects, &options);
                expansion::document(&mut function.item.attrs, &documentation);
                if errors.is_empty() {
                    expansion::transaction(&function, &options, &usage, &plan)
                } else {
                    expansion::stand_in(function, &options, &usage, plan)
                }
            }
        }
        Err(error) => {
            errors.push(error);
            function::in_place_of(item)
        }
    };
    let errors = errors.into_iter().map(Error::into_compile_error);
    quote!(#item #(#errors)*)
}
