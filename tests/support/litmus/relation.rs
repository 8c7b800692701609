//! The algebra of binary relations in which the axioms are written.

use std::ops::{BitAnd, BitOr, Sub};

/// The most events that a relation can hold.
pub(super) const MAX_EVENTS: usize = 16;

/// A relation on events: bit `b` of row `a` is set when `a` is related to `b`.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct Relation([u16; MAX_EVENTS]);

impl FromIterator<(usize, usize)> for Relation {
    fn from_iter<I: IntoIterator<Item = (usize, usize)>>(pairs: I) -> Self {
        let mut relation = Self::default();
        for (from, to) in pairs {
            relation.0[from] |= 1 << to;
        }
        relation
    }
}

impl Relation {
    /// `[A]`: each of `events`, related to itself.
    pub fn identity(events: impl IntoIterator<Item = usize>) -> Self {
        events.into_iter().map(|event| (event, event)).collect()
    }

    /// `self ; next`
    pub fn then(self, next: Self) -> Self {
        Self(self.0.map(|mut row| {
            let mut reached = 0;
            while row != 0 {
                reached |= next.0[row.trailing_zeros() as usize];
                row &= row - 1;
            }
            reached
        }))
    }

    /// `self⁺`
    pub fn transitive(self) -> Self {
        let longer = self | self.then(self);
        if longer == self { self } else { longer.transitive() }
    }

    pub fn is_acyclic(self) -> bool {
        let paths = self.transitive();
        (0..MAX_EVENTS).all(|event| paths.0[event] & (1 << event) == 0)
    }

    pub fn is_subset_of(self, other: Self) -> bool {
        self & other == self
    }

    fn combine(self, other: Self, rows: impl Fn(u16, u16) -> u16) -> Self {
        Self(std::array::from_fn(|event| rows(self.0[event], other.0[event])))
    }
}

impl BitOr for Relation {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        self.combine(other, |left, right| left | right)
    }
}

impl BitAnd for Relation {
    type Output = Self;

    fn bitand(self, other: Self) -> Self {
        self.combine(other, |left, right| left & right)
    }
}

impl Sub for Relation {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        self.combine(other, |left, right| left & !right)
    }
}
