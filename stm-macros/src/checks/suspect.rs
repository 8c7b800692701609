//! A finding that is left to rustc, which knows the types and can warn.

use proc_macro2::{Span, TokenStream};
use quote::quote;
use syn::{Expr, ExprField};

use crate::syntax::{bare, place_root, split_attributes};

/// What to ask the kind of.
#[derive(Clone)]
pub enum Subject {
    /// Nothing: the warning is certain.
    Transaction,
    Receiver(TokenStream),
    /// A part of the clone that reading `cell` gives.
    Clone {
        cell: TokenStream,
        part: TokenStream,
    },
    /// The result of the suspect itself.
    LockResult,
    SendResult,
}

#[derive(Clone)]
pub struct Check {
    pub subject: Subject,
    /// The runtime's method that has the warning or the error.
    pub suspicion: &'static str,
    pub span: Span,
}

pub struct Suspect {
    /// The address of its expression in the function, and the check to put there.
    pub beside: Option<(*const Expr, Check)>,
    /// The check to put at the start of the body, if there is no such expression. One that was
    /// parsed from a macro's arguments is no part of the function.
    pub elsewhere: Option<Check>,
}

impl Suspect {
    pub fn at(expr: &Expr, check: Check) -> Self {
        let elsewhere = matches!(check.subject, Subject::Transaction).then(|| check.clone());
        Self { beside: Some((std::ptr::from_ref(expr), check)), elsewhere }
    }
}

impl Check {
    pub fn certain(suspicion: &'static str, span: Span) -> Self {
        Self { subject: Subject::Transaction, suspicion, span }
    }

    pub fn of_receiver(receiver: &Expr, suspicion: &'static str, span: Span) -> Option<Self> {
        Some(Self { subject: Subject::Receiver(repeated(receiver)?), suspicion, span })
    }
}

/// A pointer to `expr` for a check to repeat, if that starts from a variable. Another, such as
/// `Vec::new()`, may have a type only where it stands.
pub fn repeated(expr: &Expr) -> Option<TokenStream> {
    fn starts_from_variable(expr: &Expr) -> bool {
        match place_root(expr) {
            Expr::MethodCall(call) => starts_from_variable(&call.receiver),
            Expr::Try(attempt) => starts_from_variable(&attempt.expr),
            Expr::Reference(borrow) => starts_from_variable(&borrow.expr),
            Expr::Call(call) => {
                matches!(bare(&call.func), Expr::Path(f) if f.path.get_ident().is_some())
            }
            root => matches!(root, Expr::Path(_)),
        }
    }
    starts_from_variable(expr).then(|| pointer_to(expr))
}

/// It borrows no more than a call on `expr` does. A closure would capture a reference that it only
/// follows, and a field of a clone may be in a packed struct.
fn pointer_to(expr: &Expr) -> TokenStream {
    let (mut whole, mut fields) = (expr, TokenStream::new());
    while let Expr::Field(ExprField { base, member, .. }) = bare(whole) {
        (whole, fields) = (base, quote!(.#member #fields));
    }
    let (tokens, whole) = (split_attributes(expr).1, split_attributes(whole).1);
    if fields.is_empty() || matches!(place_root(expr), Expr::Path(_)) {
        quote!(#tokens.__stm_reach())
    } else {
        quote!(&raw const (&#whole) #fields)
    }
}
