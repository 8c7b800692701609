//! Computes an index as the body will, but silently: the body may never get that far.

use std::marker::PhantomData;

use super::policy::ToleratesOperand;
use crate::transaction::Sets;

/// An operator or a method of the integers.
#[derive(Clone, Copy)]
#[expect(missing_docs, reason = "each is named after the standard method")]
pub enum Operator {
    Add,
    Sub,
    Mul,
    Div,
    Rem,
    BitAnd,
    BitOr,
    BitXor,
    Shl,
    Shr,
    Min,
    Max,
    RemEuclid,
    SaturatingSub,
}

impl Operator {
    /// Once it is cut down to its type, the result is what wrapping arithmetic gives. That is the
    /// body's result too, unless the body panics. `least` and `most` bound the type.
    #[inline]
    fn apply(self, left: i128, right: i128, (least, most): (i128, i128)) -> Option<i128> {
        match self {
            Self::Add => Some(left + right),
            Self::Sub => Some(left - right),
            Self::Mul => Some(left.wrapping_mul(right)),
            Self::Div => left.checked_div(right),
            Self::Rem => left.checked_rem(right),
            Self::BitAnd => Some(left & right),
            Self::BitOr => Some(left | right),
            Self::BitXor => Some(left ^ right),
            Self::Shl => Some(left << (right & i128::from((most - least).ilog2()))),
            Self::Shr => Some(left >> (right & i128::from((most - least).ilog2()))),
            Self::Min => Some(left.min(right)),
            Self::Max => Some(left.max(right)),
            Self::RemEuclid => left.checked_rem_euclid(right),
            Self::SaturatingSub => Some((left - right).clamp(least, most)),
        }
    }
}

/// An integer of up to 64 bits, or a reference to one.
pub trait Operand: Copy {
    /// Its value.
    fn widen(self) -> i128;
}

impl<T: Operand> Operand for &T {
    #[inline]
    fn widen(self) -> i128 {
        T::widen(*self)
    }
}

/// An integer of up to 64 bits.
pub trait Integer: Sized {
    /// The result of `operator`, unless that divides by zero.
    fn compute(operator: Operator, left: i128, right: i128) -> Option<Self>;
}

macro_rules! integers {
    ($($integer:ty)*) => {$(
        impl Operand for $integer {
            #[inline]
            fn widen(self) -> i128 {
                self as i128
            }
        }

        impl Integer for $integer {
            #[inline]
            fn compute(operator: Operator, left: i128, right: i128) -> Option<Self> {
                Some(operator.apply(left, right, (Self::MIN.widen(), Self::MAX.widen()))? as Self)
            }
        }
    )*};
}

integers!(u8 u16 u32 u64 usize i8 i16 i32 i64 isize);

/// Two operands, from which the body computes an `R`.
pub struct Computed<'a, A, B, R>(&'a A, &'a B, PhantomData<R>);

impl<'a, A, B, R> Computed<'a, A, B, R> {
    /// The closure is never called, and only names `R`.
    #[inline]
    pub fn new(left: &'a A, right: &'a B, _: impl FnOnce(A, B) -> R) -> Self {
        Self(left, right, PhantomData)
    }
}

/// The operands are integers.
pub trait KnownOperands<R> {
    /// The result, if the body can have one.
    fn compute_index<P>(self, operator: Operator, sets: &mut Sets<'_>, policy: P) -> Option<R>;
}

impl<A: Operand, B: Operand, R: Integer> KnownOperands<R> for Computed<'_, A, B, R> {
    #[inline]
    fn compute_index<P>(self, operator: Operator, _: &mut Sets<'_>, _: P) -> Option<R> {
        R::compute(operator, self.0.widen(), self.1.widen())
    }
}

/// The operator may be the user's own, which must not run twice.
pub trait UnknownOperands<A, R>: Sized {
    /// Gives up.
    #[inline]
    fn compute_index<P>(self, _: Operator, sets: &mut Sets<'_>, _: P) -> Option<R>
    where
        P: ToleratesOperand<A>,
    {
        sets.unknown();
        None
    }
}

impl<A, B, R> UnknownOperands<A, R> for &Computed<'_, A, B, R> {}

/// An operand, and the closure that casts it.
pub struct Cast<'a, A, R>(pub &'a A, pub fn(A) -> R);

/// The operand is `Copy`. A cast neither panics nor runs users' code.
pub trait KnownCast<R> {
    /// The result.
    fn cast_index<P>(self, sets: &mut Sets<'_>, policy: P) -> Option<R>;
}

impl<A: Copy, R> KnownCast<R> for Cast<'_, A, R> {
    #[inline]
    fn cast_index<P>(self, _: &mut Sets<'_>, _: P) -> Option<R> {
        Some(self.1(*self.0))
    }
}

/// The cast would move the operand.
pub trait UnknownCast<A, R>: Sized {
    /// Gives up.
    #[inline]
    fn cast_index<P: ToleratesOperand<A>>(self, sets: &mut Sets<'_>, _: P) -> Option<R> {
        sets.unknown();
        None
    }
}

impl<A, R> UnknownCast<A, R> for &Cast<'_, A, R> {}
