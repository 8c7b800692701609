//! Indices that are computed from arguments.

use std::fmt::{self, Display};
use std::rc::Rc;

use quote::ToTokens;
use syn::{BinOp, ExprBinary, ExprCast, Ident, Type};

use super::place::{Place, Role, Root, Step};
use super::value::{UNKNOWN, Value};
use super::walk::Walk;
use crate::options::Mode;
use crate::parameter::INTEGERS;
use crate::syntax::{listed, type_name};

/// How many places one computation may be made of. A chain of `let`s can double that at each step.
const MAX_SIZE: usize = 32;

pub enum Computation {
    Binary {
        left: Place,
        right: Place,
        spelling: Spelling,
        /// The variant of the runtime's `Operator`.
        operator: &'static str,
    },
    Cast(Place, Type),
    /// `place.len()`
    Length(Place, Ident),
}

pub enum Spelling {
    Operator(BinOp),
    Method(Ident),
}

impl Computation {
    pub fn operands(&self) -> Vec<(&Place, Role)> {
        match self {
            Self::Binary { left, right, .. } => vec![(left, Role::Key), (right, Role::Key)],
            Self::Cast(operand, _) => vec![(operand, Role::Key)],
            Self::Length(container, _) => vec![(container, Role::Path)],
        }
    }

    pub fn into_value(self) -> Value {
        let place = Place::new(Root::Computed(Rc::new(self)));
        if place.dependencies().len() > MAX_SIZE { UNKNOWN } else { Value::Place(place) }
    }
}

impl Walk<'_> {
    pub fn binary(&mut self, binary: &ExprBinary) -> Value {
        let (left, right) = (self.value(&binary.left), self.value(&binary.right));
        let operator = match binary.op {
            BinOp::Add(_) => "Add",
            BinOp::Sub(_) => "Sub",
            BinOp::Mul(_) => "Mul",
            BinOp::Div(_) => "Div",
            BinOp::Rem(_) => "Rem",
            BinOp::BitAnd(_) => "BitAnd",
            BinOp::BitOr(_) => "BitOr",
            BinOp::BitXor(_) => "BitXor",
            BinOp::Shl(_) => "Shl",
            BinOp::Shr(_) => "Shr",
            _ => return UNKNOWN,
        };
        let (Some(left), Some(right)) = (self.key(left), self.key(right)) else { return UNKNOWN };
        Computation::Binary { left, right, spelling: Spelling::Operator(binary.op), operator }
            .into_value()
    }

    /// The result of `receiver.method(argument)`, if that may be a method of the integers.
    pub fn integer_method(&self, receiver: Place, method: &Ident, argument: Value) -> Value {
        let operator = match method.to_string().as_str() {
            "wrapping_add" => "Add",
            "wrapping_sub" => "Sub",
            "wrapping_mul" => "Mul",
            "saturating_sub" => "SaturatingSub",
            "rem_euclid" => "RemEuclid",
            "min" => "Min",
            "max" => "Max",
            _ => return UNKNOWN,
        };
        // Only the rest of the body may give a literal its type, which a method call needs.
        let is_typed = !matches!(receiver.root, Root::Number(_)) && receiver.has_exact_type();
        // A packed field must be copied, and one with a method of its own may have to be borrowed.
        let is_reachable =
            self.mode == Mode::Eager || !matches!(receiver.steps.last(), Some(Step::Field(_)));
        let Some(right) = self.key(argument).filter(|_| is_typed && is_reachable) else {
            return UNKNOWN;
        };
        let spelling = Spelling::Method(method.clone());
        Computation::Binary { left: receiver, right, spelling, operator }.into_value()
    }

    pub fn cast(&mut self, cast: &ExprCast) -> Value {
        let operand = self.value(&cast.expr);
        let to_integer = type_name(&cast.ty).is_some_and(|name| listed(INTEGERS, &name));
        match self.key(operand).filter(|_| to_integer) {
            Some(operand) => Computation::Cast(operand, (*cast.ty).clone()).into_value(),
            None => UNKNOWN,
        }
    }

    /// `value` as a key or an operand that is passed by value, if the declaration can do the same.
    pub fn key(&self, value: Value) -> Option<Place> {
        let Value::Place(place) = value.taken() else { return None };
        // The declaration may take a literal for an `i32`.
        let may_overflow = matches!(&place.root, Root::Number(number)
            if number.suffix().is_empty() && number.base10_parse::<i32>().is_err());
        let may_move = place.is_cloned
            && self.mode != Mode::Eager
            && place.steps.iter().any(|step| matches!(step, Step::Take));
        (place.has_exact_type() && !may_overflow && !may_move).then_some(place)
    }
}

impl Display for Computation {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Binary { left, right, spelling: Spelling::Operator(operator), .. } => {
                write!(f, "{} {} {}", grouped(left), operator.to_token_stream(), grouped(right))
            }
            Self::Binary { left, right, spelling: Spelling::Method(method), .. } => {
                write!(f, "{}.{method}({right})", grouped(left))
            }
            Self::Cast(operand, ty) => {
                write!(f, "{} as {}", grouped(operand), ty.to_token_stream())
            }
            Self::Length(container, _) => write!(f, "{container}.len()"),
        }
    }
}

fn grouped(operand: &Place) -> String {
    match &operand.root {
        Root::Computed(inner) if !matches!(**inner, Computation::Length(..)) => {
            format!("({operand})")
        }
        _ => operand.to_string(),
    }
}
