//! Generates the function: the body as written, in a closure that is handed to the runtime.

mod accessor;
mod arguments;
mod declaration;
mod fields;
mod reach;
mod receiver;
mod result;
mod returned_closure;
mod roots;
mod rustdoc;
mod stand_in;
mod suspects;
mod treatment;

use proc_macro2::{Delimiter, Group, Span, TokenStream};
use quote::{ToTokens, quote};
use syn::ext::IdentExt;
use syn::{Expr, Ident, Stmt};

use self::arguments::Arguments;
use self::roots::Roots;
pub use self::rustdoc::{document, documentation};
pub use self::stand_in::stand_in;
pub use self::suspects::plant;
use crate::function::Function;
use crate::inference::Plan;
use crate::options::{Mode, Options};
use crate::parameter::Passing;
use crate::syntax;
use crate::usage::Usage;

/// The names that generated code uses.
struct Names {
    /// The runtime's hidden module.
    private: TokenStream,
    /// Every identifier in the function.
    taken: Vec<Ident>,
}

impl Names {
    /// A variable that the user's code cannot see. Hygiene does not keep a pattern from matching
    /// a constant of the same name, hence the prefix.
    fn hidden(name: &str) -> Ident {
        Ident::new(&format!("__stm_{name}"), Span::mixed_site())
    }

    /// A name for a variable that must carry a span of the user's, and so has no hygiene.
    fn unused(&self, name: &str) -> String {
        let mut name = name.to_owned();
        while self.taken.iter().any(|taken| *taken == name) {
            name.push('_');
        }
        name
    }
}

pub fn transaction(
    function: &Function,
    options: &Options,
    usage: &Usage,
    plan: &Plan,
) -> TokenStream {
    let runtime = &options.runtime;
    let names = Names {
        private: quote!(#runtime::__private),
        taken: syntax::identifiers(function.item.to_token_stream()),
    };
    let private = &names.private;
    let declarations = if plan.is_eager() { plan.declarations() } else { Vec::new() };
    let arguments = Arguments::new(function, usage, plan, &declarations, &names);
    let roots = Roots::new(plan, &declarations, &arguments, &names);

    let (items, block) = split_body(function, roots.names_items());
    let body = body_closure(function, block, &arguments, &roots);
    let failed = result::failure_test(function, private);
    let (serializable, opaque) = (options.serializable, plan.is_opaque());
    let settings = quote!(#private::Options { serializable: #serializable, opaque: #opaque });
    let name = function.item.sig.ident.unraw().to_string();
    let run = |body: &TokenStream, failed: &TokenStream| {
        if plan.mode == Mode::ReadOnly {
            return quote!(#private::read_only(#body, #failed));
        } else if !plan.is_eager() {
            return quote!(#private::lazy(#settings, #body, #failed));
        }
        let site = roots.site(quote!({
            static SITE: #private::Site = #private::Site::new(#name);
            &SITE
        }));
        let declare = declaration::closure(function, &declarations, plan, &roots, &names);
        match (plan.mode, roots.bundle()) {
            (_, Some(bundle)) => {
                quote!(#private::once_with(#site, #settings, #bundle, #declare, #body, #failed))
            }
            (Mode::Eager, None) => {
                let sees_all = plan.sees_every_access(function);
                let checks = if sees_all { quote!(Writes) } else { quote!(All) };
                let checks = quote!(#private::Checks::#checks);
                quote!(#private::once(#site, #checks, #settings, #declare, #body, #failed))
            }
            _ => quote!(#private::inferred(#site, #settings, #declare, #body, #failed)),
        }
    };
    let mut item = function.item.clone();
    let run = if accessor::is_accessor(function, options, plan) {
        accessor::suggest_inlining(&mut item);
        accessor::join_or(function, &body, &failed, &names, run)
    } else {
        run(&body, &failed)
    };

    let (taking, binding) = (arguments.before_transaction(), roots.bindings());
    let nesting = options.outermost.then(|| quote!(#private::assert_outermost(#name);));
    let block = quote!(#(#items)* #nesting #taking #binding #run);
    item.block.stmts = vec![Stmt::Expr(Expr::Verbatim(block), None)];
    arguments.strip_patterns(&mut item.sig);
    item.into_token_stream()
}

/// `move`, if that only copies the arguments. Borrowing one would force it out of its register.
fn copying_capture(function: &Function) -> Option<TokenStream> {
    function.parameters.iter().all(|it| it.passing == Passing::Copied).then(|| quote!(move))
}

/// Parts the items that the declaration may need to name from the rest of the body.
fn split_body(function: &Function, needs_items: bool) -> (Vec<Stmt>, Group) {
    let hoists = needs_items && function.can_hoist_items();
    let statements = function.item.block.stmts.iter().cloned();
    let (items, mut rest): (Vec<_>, Vec<_>) =
        statements.partition(|stmt| hoists && matches!(stmt, Stmt::Item(_)));
    let is_annotated = returned_closure::annotate(&function.item.sig, &mut rest);
    let untouched = function.untouched_body.clone().filter(|_| items.is_empty() && !is_annotated);
    let braces = function.item.block.brace_token.span.join();
    (items, untouched.unwrap_or_else(|| braced(quote!(#(#rest)*), braces)))
}

fn body_closure(
    function: &Function,
    mut body: Group,
    arguments: &Arguments,
    roots: &Roots,
) -> TokenStream {
    let (pattern, unpacking) = roots.unbundle();
    let cloning = arguments.before_attempt();
    let opening = quote!(#(#cloning)* #(#unpacking)*);
    if !opening.is_empty() {
        let statements = arguments.rename_self(body.stream());
        // This crate's edition drops the temporaries of the last expression before the arguments
        // that are now locals, as every edition does for real arguments.
        body = braced(quote!(#opening #statements), Span::call_site().located_at(body.span()));
    }
    let (capture, result) = (arguments.capture(), result::closure_type(&function.item.sig.output));
    arguments.repeatable(quote!(#capture |#pattern| -> #result #body))
}

fn braced(statements: TokenStream, span: Span) -> Group {
    let mut block = Group::new(Delimiter::Brace, statements);
    block.set_span(span);
    block
}
