//! The variables that a signature binds.

use proc_macro2::TokenStream;
use quote::ToTokens;
use syn::visit::Visit;
use syn::{Attribute, FnArg, GenericArgument, Ident, Pat, PatIdent, PathArguments};
use syn::{Receiver, ReceiverKind, Signature, Token, Type, parse_quote};

use crate::syntax::{self, bare_type, listed, type_name};

pub const INTEGERS: &str = "u8 u16 u32 u64 u128 usize i8 i16 i32 i64 i128 isize";

/// `self`, a named argument, or one variable of an argument's pattern.
pub struct Parameter {
    pub name: Ident,
    /// Unknown for a variable inside most patterns.
    pub ty: Option<Type>,
    pub passing: Passing,
    /// It is a `&mut self` that the body gets as a shared reference.
    pub is_downgraded: bool,
    pub by_ref: Option<Token![ref]>,
    pub mutability: Option<Token![mut]>,
    pub attributes: Vec<Attribute>,
    /// The whole argument, for an error to underline.
    pub syntax: TokenStream,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Passing {
    /// A shared reference or a primitive, which no use can use up.
    Copied,
    /// A `&mut`, or something that holds one.
    Exclusive,
    Owned,
}

impl Parameter {
    pub fn is_self(&self) -> bool {
        self.name == "self"
    }

    pub fn can_change(&self) -> bool {
        self.mutability.is_some() || self.passing == Passing::Exclusive
    }

    pub fn cfgs(&self) -> Vec<&Attribute> {
        self.attributes.iter().filter(|a| syntax::is_cfg(a)).collect()
    }

    /// The name of its type, behind any references.
    pub fn referent_name(&self) -> Option<String> {
        type_name(syntax::referent(self.ty.as_ref()?))
    }

    /// Whether its type is named like one of `names`.
    pub fn is_a(&self, names: &str) -> bool {
        self.ty.as_ref().and_then(type_name).is_some_and(|name| listed(names, &name))
    }

    /// Whether a method of it that is named like a standard one is that.
    pub fn has_standard_methods(&self) -> bool {
        self.ty.as_ref().is_some_and(|ty| match syntax::referent(ty) {
            Type::Slice(_) | Type::Array(_) => true,
            other => {
                type_name(other).is_some_and(|name| is_standard_type(&name) || name == "TArray")
            }
        })
    }

    pub fn is_reference(&self) -> bool {
        matches!(self.ty.as_ref().map(bare_type), Some(Type::Reference(_)))
    }
}

pub fn all(signature: &Signature) -> Vec<Parameter> {
    let mut parameters = Vec::new();
    for argument in &signature.inputs {
        let (pattern, ty, attributes) = match argument {
            FnArg::Receiver(receiver) => {
                (&self_pattern(receiver), &self_type(receiver), &receiver.attrs)
            }
            FnArg::Typed(typed) => (&*typed.pat, &*typed.ty, &typed.attrs),
        };
        for (variable, ty, passing) in variables(pattern, ty) {
            let shared = variable.by_ref.is_some() && variable.mutability.is_none();
            parameters.push(Parameter {
                name: variable.ident,
                ty,
                passing: if shared { Passing::Copied } else { passing },
                is_downgraded: false,
                by_ref: variable.by_ref,
                mutability: variable.mutability,
                attributes: attributes.clone(),
                syntax: argument.to_token_stream(),
            });
        }
    }
    parameters
}

fn self_pattern(receiver: &Receiver) -> Pat {
    Pat::Ident(PatIdent {
        attrs: Vec::new(),
        by_ref: None,
        mutability: receiver.mutability,
        ident: receiver.self_token.into(),
        subpat: None,
    })
}

pub fn self_type(receiver: &Receiver) -> Type {
    match &receiver.kind {
        ReceiverKind::Reference(_, _, mutability) => parse_quote!(&#mutability Self),
        ReceiverKind::Typed(_, ty) => (**ty).clone(),
        _ => parse_quote!(Self),
    }
}

fn variables(pattern: &Pat, ty: &Type) -> Vec<(PatIdent, Option<Type>, Passing)> {
    match (pattern, bare_type(ty)) {
        (Pat::Ident(variable), _) if variable.subpat.is_none() => {
            vec![(variable.clone(), Some(ty.clone()), passing(ty))]
        }
        (Pat::Tuple(patterns), Type::Tuple(types)) if patterns.elems.len() == types.elems.len() => {
            let parts = patterns.elems.iter().zip(&types.elems);
            parts.flat_map(|(pattern, ty)| variables(pattern, ty)).collect()
        }
        _ => {
            let within = pattern_variables(pattern).into_iter();
            within.map(|variable| (variable, None, passing(ty))).collect()
        }
    }
}

/// Every variable that `pattern` binds.
pub fn pattern_variables(pattern: &Pat) -> Vec<PatIdent> {
    struct Collect(Vec<PatIdent>);
    impl Visit<'_> for Collect {
        fn visit_pat_ident(&mut self, pattern: &PatIdent) {
            if syntax::binds(pattern) {
                self.0.push(pattern.clone());
            }
            syn::visit::visit_pat_ident(self, pattern);
        }
        fn visit_expr(&mut self, _: &syn::Expr) {}
    }
    let mut collect = Collect(Vec::new());
    collect.visit_pat(pattern);
    collect.0
}

pub fn passing(ty: &Type) -> Passing {
    match bare_type(ty) {
        _ if holds_exclusive(ty) => Passing::Exclusive,
        Type::Reference(_) | Type::Ptr(_) | Type::FnPtr(_) => Passing::Copied,
        _ if type_name(ty).is_some_and(|name| is_primitive(&name)) => Passing::Copied,
        _ => Passing::Owned,
    }
}

pub fn is_primitive(name: &str) -> bool {
    listed(INTEGERS, name) || listed("f32 f64 bool char", name)
}

/// A primitive, or a common type of the standard library that is no pointer.
pub fn is_standard_type(name: &str) -> bool {
    is_primitive(name) || listed("BTreeMap HashMap Option Result String Vec VecDeque str", name)
}

fn holds_exclusive(ty: &Type) -> bool {
    match bare_type(ty) {
        Type::Reference(reference) => reference.mutability.is_some(),
        Type::Array(array) => holds_exclusive(&array.elem),
        Type::Tuple(tuple) => tuple.elems.iter().any(holds_exclusive),
        _ if type_name(ty).is_some_and(|name| listed("Option Pin Box Vec", &name)) => {
            first_type_argument(ty).is_some_and(holds_exclusive)
        }
        _ => false,
    }
}

/// `T` in `Name<T>`.
fn first_type_argument(ty: &Type) -> Option<&Type> {
    if let Type::Path(ty) = bare_type(ty)
        && let PathArguments::AngleBracketed(generics) = &ty.path.segments.last()?.arguments
        && let GenericArgument::Type(argument) = generics.args.first()?
    {
        return Some(argument);
    }
    None
}

/// The element type of a slice, an array or a `Vec`, behind any references.
pub fn element_type(ty: &Type) -> Option<&Type> {
    match syntax::referent(ty) {
        Type::Slice(slice) => Some(&slice.elem),
        Type::Array(array) => Some(&array.elem),
        other if type_name(other)? == "Vec" => first_type_argument(other),
        _ => None,
    }
}
