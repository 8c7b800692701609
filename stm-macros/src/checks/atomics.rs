//! Atomics that may not live until the commit.

use syn::visit::{self, Visit};
use syn::{Error, Expr, ExprMethodCall, Item, Macro, PatIdent, Type};

use crate::function::Function;
use crate::macros;
use crate::methods::Access;
use crate::parameter::{self, INTEGERS, Parameter};
use crate::syntax::{as_variable, bare, bare_type, listed, type_name};

/// Whether `name` is that of a standard atomic which can take part in a transaction.
pub fn is_atomic(name: &str) -> bool {
    let value = name.strip_prefix("Atomic").map(str::to_lowercase);
    value.is_some_and(|value| value == "bool" || listed(INTEGERS, &value))
}

/// The parameters that borrow an atomic, or a slice of them, on which the body calls an access.
pub fn borrowed(function: &Function) -> Vec<&Parameter> {
    let accessed = |parameter: &&Parameter| {
        let mut search = Search { parameter, accessed: false, shadowed: false };
        search.visit_block(&function.item.block);
        search.accessed && !search.shadowed
    };
    let candidates =
        function.parameters.iter().filter(|p| borrows_atomic(p) && p.cfgs().is_empty());
    candidates.filter(accessed).collect()
}

pub fn error(parameter: &Parameter) -> Error {
    let message = format!(
        "`{}` is borrowed, so the atomic could be gone before an enclosing transaction commits; \
         use a `static` (pass it as `&'static`) or put the atomic in an `Arc`",
        parameter.name
    );
    Error::new_spanned(&parameter.syntax, message)
}

fn borrows_atomic(parameter: &Parameter) -> bool {
    let Some(Type::Reference(reference)) = parameter.ty.as_ref().map(bare_type) else {
        return false;
    };
    let target = match bare_type(&reference.elem) {
        Type::Reference(_) => return false,
        target => parameter::element_type(target).unwrap_or(target),
    };
    reference.lifetime.as_ref().is_none_or(|lifetime| lifetime.ident != "static")
        && type_name(target).is_some_and(|name| is_atomic(&name))
}

struct Search<'a> {
    parameter: &'a Parameter,
    accessed: bool,
    shadowed: bool,
}

impl Visit<'_> for Search<'_> {
    fn visit_expr_method_call(&mut self, call: &ExprMethodCall) {
        let receiver = match bare(&call.receiver) {
            Expr::Index(index) => &index.expr,
            other => other,
        };
        self.accessed |=
            Access::of(call).is_some() && as_variable(receiver) == Some(&self.parameter.name);
        visit::visit_expr_method_call(self, call);
    }

    fn visit_pat_ident(&mut self, pattern: &PatIdent) {
        self.shadowed |= !self.accessed && pattern.ident == self.parameter.name;
    }

    fn visit_macro(&mut self, mac: &Macro) {
        if let Some(invocation) = macros::parse_standard(mac) {
            invocation.arguments.iter().for_each(|argument| self.visit_expr(argument));
        }
    }

    fn visit_item(&mut self, _: &Item) {}
}
