//! Gives a returned closure the signature of the function's `impl Fn(..)`, which it can no longer
//! see from inside the body's closure.

use quote::{format_ident, quote};
use syn::visit::{self, Visit};
use syn::visit_mut::{self, VisitMut};
use syn::{Expr, Generics, Ident, Item, Lifetime, ParenthesizedGenericArguments, Pat};
use syn::{PathArguments, Signature, Stmt, TraitBound, Type, TypeParamBound, parse_quote};

use crate::syntax::{self, bare_type, listed};

/// Says whether it changed anything.
pub fn annotate(signature: &Signature, statements: &mut [Stmt]) -> bool {
    let mut callables = Callables(Vec::new());
    callables.visit_return_type(&signature.output);
    let [(bound, call)] = callables.0[..] else {
        return false;
    };
    let mut results = Results { bound, call, generics: &signature.generics, changed: false };
    statements.iter_mut().for_each(|statement| results.visit_stmt_mut(statement));
    if let Some(Stmt::Expr(last, None)) = statements.last_mut() {
        results.annotate(last);
    }
    results.changed
}

/// Collects each outermost `impl Fn(..)`.
struct Callables<'a>(Vec<(&'a TraitBound, &'a ParenthesizedGenericArguments)>);

impl<'a> Visit<'a> for Callables<'a> {
    fn visit_type_impl_trait(&mut self, opaque: &'a syn::TypeImplTrait) {
        for bound in &opaque.bounds {
            if let TypeParamBound::Trait(bound) = bound
                && let Some(PathArguments::Parenthesized(call)) =
                    bound.path.segments.last().map(|segment| &segment.arguments)
            {
                self.0.push((bound, call));
            }
        }
    }
}

/// Finds the closures that the function returns.
struct Results<'a> {
    bound: &'a TraitBound,
    call: &'a ParenthesizedGenericArguments,
    generics: &'a Generics,
    changed: bool,
}

impl Results<'_> {
    /// Annotates the closure that `result` is, or that it wraps as `Ok(..)` does.
    fn annotate(&mut self, result: &mut Expr) {
        match result {
            Expr::Closure(closure) => {
                self.changed = true;
                let is_higher_ranked = self.bound.lifetimes.is_some();
                for (input, declared) in closure.inputs.iter_mut().zip(&self.call.inputs) {
                    if !is_higher_ranked && !matches!(input, Pat::Type(_)) {
                        let ty = &declared.ty;
                        *input = Pat::Type(parse_quote!(#input: #ty));
                    }
                }
                if is_higher_ranked || elides_lifetime(&self.call.output) {
                    *result = self.through_bound(result);
                }
            }
            Expr::Call(call) => {
                let name = syntax::as_path(&call.func).map(|path| syntax::tail(path).1);
                if name.is_some_and(|name| listed("Ok Some", &name)) {
                    call.args.iter_mut().for_each(|wrapped| self.annotate(wrapped));
                }
            }
            _ => {}
        }
    }

    /// Passes `closure` through a function with the same bound. No annotation on a closure can say
    /// that its result borrows from its parameter.
    fn through_bound(&self, closure: &Expr) -> Expr {
        let mut bound = self.bound.clone();
        let mut outer = OuterTypes { generics: self.generics, parameters: Vec::new() };
        outer.visit_trait_bound_mut(&mut bound);
        let mut lifetimes = FreeLifetimes { bound: self.bound, found: Vec::new() };
        lifetimes.visit_trait_bound(&bound);
        let (lifetimes, types) = (lifetimes.found, outer.parameters);
        parse_quote!(({
            fn __stm_shaped<#(#lifetimes,)* #(#types,)* __StmF: #bound>(closure: __StmF) -> __StmF {
                closure
            }
            __stm_shaped
        })(#closure))
    }
}

impl VisitMut for Results<'_> {
    fn visit_expr_mut(&mut self, expr: &mut Expr) {
        match expr {
            Expr::Closure(_) | Expr::Async(_) => {}
            Expr::Return(exit) => exit.expr.iter_mut().for_each(|result| self.annotate(result)),
            _ => visit_mut::visit_expr_mut(self, expr),
        }
    }

    fn visit_item_mut(&mut self, _: &mut Item) {}
}

fn elides_lifetime(output: &syn::ReturnType) -> bool {
    struct Search(bool);
    impl Visit<'_> for Search {
        fn visit_type_reference(&mut self, reference: &syn::TypeReference) {
            self.0 |= reference.lifetime.is_none();
            visit::visit_type_reference(self, reference);
        }
        fn visit_lifetime(&mut self, lifetime: &Lifetime) {
            self.0 |= lifetime.ident == "_";
        }
    }
    let mut search = Search(false);
    search.visit_return_type(output);
    search.0
}

/// Replaces the types that an inner function cannot name with parameters of its own.
struct OuterTypes<'a> {
    generics: &'a Generics,
    parameters: Vec<proc_macro2::TokenStream>,
}

impl OuterTypes<'_> {
    /// The parameters of an `impl` are out of a macro's sight, so one letter is taken for one.
    fn is_outer(&self, ty: &Type) -> bool {
        let Type::Path(named) = bare_type(ty) else { return false };
        let first = &named.path.segments[0].ident;
        named.qself.is_some()
            || first == "Self"
            || first.to_string().len() == 1
            || self.generics.type_params().any(|parameter| parameter.ident == *first)
    }

    fn replace(&mut self, ty: &mut Type, may_be_unsized: bool) {
        let name: Ident = format_ident!("__StmT{}", self.parameters.len());
        let relaxed = may_be_unsized.then(|| quote!(: ?::core::marker::Sized));
        self.parameters.push(quote!(#name #relaxed));
        *ty = parse_quote!(#name);
    }
}

impl VisitMut for OuterTypes<'_> {
    fn visit_type_mut(&mut self, ty: &mut Type) {
        match ty {
            Type::Reference(reference) if self.is_outer(&reference.elem) => {
                self.replace(&mut reference.elem, true);
            }
            _ if self.is_outer(ty) => self.replace(ty, false),
            _ => visit_mut::visit_type_mut(self, ty),
        }
    }
}

/// Collects the lifetimes that a bound takes from the function.
struct FreeLifetimes<'a> {
    bound: &'a TraitBound,
    found: Vec<Lifetime>,
}

impl Visit<'_> for FreeLifetimes<'_> {
    fn visit_lifetime(&mut self, lifetime: &Lifetime) {
        let name = lifetime.ident.to_string();
        if !listed("_ static", &name)
            && !syntax::mentions(&self.bound.lifetimes, &name)
            && !self.found.contains(lifetime)
        {
            self.found.push(lifetime.clone());
        }
    }
}
