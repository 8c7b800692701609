//! Carries the function's return type over to the body's closure.

use proc_macro2::TokenStream;
use quote::quote;
use syn::visit::Visit;
use syn::visit_mut::{self, VisitMut};
use syn::{
    Expr, ExprClosure, Pat, PathArguments, ReturnType, Stmt, Type, TypeParamBound, parse_quote,
};

use super::Names;
use crate::function::Function;
use crate::syntax;

/// The function's return type, with `_` for each `impl Trait`. Stating it lets `?` convert errors
/// and lets results coerce.
pub fn closure_type(output: &ReturnType) -> Type {
    struct EraseImpl;
    impl VisitMut for EraseImpl {
        fn visit_type_mut(&mut self, ty: &mut Type) {
            match syntax::bare_type(ty) {
                Type::ImplTrait(_) => *ty = parse_quote!(_),
                _ => visit_mut::visit_type_mut(self, ty),
            }
        }
    }
    let ReturnType::Type(_, result) = output else {
        return parse_quote!(());
    };
    let mut result = (**result).clone();
    EraseImpl.visit_type_mut(&mut result);
    result
}

/// A closure that tells whether a result aborts the transaction.
pub fn failure_test(function: &Function, private: &TokenStream) -> TokenStream {
    let may_be_result = |ty| matches!(syntax::bare_type(ty), Type::Path(_) | Type::Macro(_));
    if !matches!(&function.item.sig.output, ReturnType::Type(_, ty) if may_be_result(ty)) {
        return quote!(|_| false);
    }
    let result = Names::hidden("result");
    quote!(|#result| {
        use #private::probes::*;
        #private::Probe(#result).signals_abort()
    })
}

/// Gives a returned closure the parameter types of the `impl Fn(..)` in `output`, which it can no
/// longer see from inside the body's closure. Says whether it changed anything.
pub fn annotate_returned_closure(output: &ReturnType, statements: &mut [Stmt]) -> bool {
    let mut callables = Callables(Vec::new());
    callables.visit_return_type(output);
    let ([types], Some(Stmt::Expr(result, None))) = (&callables.0[..], statements.last_mut())
    else {
        return false;
    };
    let Some(closure) = wrapped_closure(result) else {
        return false;
    };
    for (input, ty) in closure.inputs.iter_mut().zip(types) {
        if !matches!(input, Pat::Type(_)) {
            *input = Pat::Type(parse_quote!(#input: #ty));
        }
    }
    true
}

/// The closure that `expr` is, or that it wraps as `Ok(..)` does.
fn wrapped_closure(expr: &mut Expr) -> Option<&mut ExprClosure> {
    match expr {
        Expr::Closure(closure) => Some(closure),
        Expr::Call(call) => {
            let (_, name) = syntax::tail(syntax::as_path(&call.func)?);
            call.args
                .first_mut()
                .filter(|_| syntax::listed("Ok Some", &name))
                .and_then(wrapped_closure)
        }
        _ => None,
    }
}

/// Collects the parameter types of each outermost `impl Fn(..)`.
struct Callables(Vec<Vec<Type>>);

impl Visit<'_> for Callables {
    fn visit_type_impl_trait(&mut self, opaque: &syn::TypeImplTrait) {
        for bound in &opaque.bounds {
            if let TypeParamBound::Trait(bound) = bound
                && bound.lifetimes.is_none()
                && let Some(PathArguments::Parenthesized(signature)) =
                    bound.path.segments.last().map(|s| &s.arguments)
            {
                self.0.push(signature.inputs.iter().map(|input| input.ty.clone()).collect());
            }
        }
    }
}
