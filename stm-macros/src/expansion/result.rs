//! Carries the function's return type over to the body's closure.

use proc_macro2::TokenStream;
use quote::quote;
use syn::visit_mut::{self, VisitMut};
use syn::{ReturnType, Type, parse_quote};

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
