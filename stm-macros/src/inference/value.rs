//! What inference knows about the value of an expression.

use std::rc::Rc;

use proc_macro2::{Span, TokenStream};
use syn::Member;
use syn::token::Bracket;

use super::obstacle::Reason;
use super::place::{Loop, Place, Root, Step};

#[derive(Clone)]
pub enum Value {
    /// Holds what to tell the user, should this turn out to be a cell.
    Unknown(Reason),
    Place(Place),
    /// The `&mut` that `modify` lends to its closure.
    Contents,
    /// A closure whose body has been walked.
    Closure,
    /// An `Option` or a `Result` that a lookup gave, with what it may hold.
    Optional(Box<Value>),
    Tuple(Vec<Value>),
    /// An array literal, with the union of its elements.
    Array(Box<Value>),
    /// The union of several branches.
    Either(Vec<Value>),
    Iterator {
        item: Box<Value>,
        loops: Vec<Rc<Loop>>,
    },
}

pub const UNKNOWN: Value = Value::Unknown(Reason::ComputedCell);

impl Value {
    pub fn root(root: Root) -> Self {
        Self::Place(Place::new(root))
    }

    pub fn either(mut branches: Vec<Self>) -> Self {
        if branches.len() == 1 { branches.remove(0) } else { Self::Either(branches) }
    }

    pub fn optional(found: Self) -> Self {
        Self::Optional(Box::new(found))
    }

    /// The value of `self?`.
    pub fn unwrapped(self) -> Self {
        match self {
            Self::Optional(found) => *found,
            _ => UNKNOWN,
        }
    }

    pub fn iterator(item: Self, loops: Vec<Rc<Loop>>) -> Self {
        Self::Iterator { item: Box::new(item), loops }
    }

    /// The value after a field access, an index, a borrow, a dereference or a conversion.
    pub fn then(self, step: &Step) -> Self {
        let each = |values: Vec<Self>, step| values.into_iter().map(|v| v.then(step)).collect();
        match (self, step) {
            (Self::Place(place), Step::Field(_) | Step::Index { .. }) if place.is_temporary() => {
                UNKNOWN
            }
            (Self::Place(place), _) => Self::Place(place.then(step.clone())),
            (Self::Either(branches), _) => Self::Either(each(branches, step)),
            (Self::Tuple(parts), Step::Field(Member::Unnamed(position))) => {
                parts.into_iter().nth(position.index as usize).unwrap_or(UNKNOWN)
            }
            (Self::Tuple(parts), Step::Borrow | Step::Deref | Step::Convert) => {
                Self::Tuple(each(parts, &Step::Convert))
            }
            (Self::Array(element), Step::Index { .. }) => element.then(&Step::Convert),
            (kept @ Self::Array(_), Step::Borrow | Step::Deref | Step::Convert)
            | (kept @ Self::Unknown(_), _) => kept,
            _ => UNKNOWN,
        }
    }

    /// The value after it is copied or moved out of its place.
    pub fn taken(self) -> Self {
        match self {
            Self::Place(place) => Self::Place(place.taken()),
            other => other,
        }
    }

    /// The value of `self.clone()`.
    pub fn cloned(self) -> Self {
        match self.then(&Step::Convert) {
            Self::Place(place) => Self::Place(Place { is_cloned: true, ..place }),
            other => other,
        }
    }

    /// What `cloned` makes of this item.
    pub fn cloned_referent(self) -> Self {
        match self.then(&Step::Deref) {
            Self::Place(place) if !place.is_whole() => {
                Self::Place(Place { is_cloned: true, ..place })
            }
            other => other,
        }
    }

    /// Marks the loops whose elements it holds as [adapted](Loop::is_adapted).
    pub fn note_adapted(&self) {
        for place in self.places() {
            if let Root::Element(visited) = &place.root {
                visited.is_adapted.set(true);
            }
        }
    }

    pub fn index(self, index: Option<Place>, spans: (Bracket, Span)) -> Self {
        match (self, index) {
            (unknown @ Self::Unknown(_), _) => unknown,
            (base, Some(index)) => base.then(&Step::Index { index: Box::new(index), spans }),
            _ => Self::Unknown(Reason::ComputedIndex),
        }
    }

    /// Every place that is a part of it.
    pub fn places(&self) -> Vec<&Place> {
        match self {
            Self::Place(place) => vec![place],
            Self::Tuple(parts) | Self::Either(parts) => {
                parts.iter().flat_map(Self::places).collect()
            }
            Self::Optional(inner) | Self::Array(inner) | Self::Iterator { item: inner, .. } => {
                inner.places()
            }
            Self::Unknown(_) | Self::Contents | Self::Closure => Vec::new(),
        }
    }

    /// The cells that it may be.
    pub fn cells(self) -> Result<Vec<Place>, Reason> {
        match self {
            Self::Place(place) => Ok(vec![place.into_path().ok_or(Reason::ComputedCell)?]),
            Self::Either(branches) => {
                let cells: Result<Vec<_>, _> = branches.into_iter().map(Self::cells).collect();
                Ok(cells?.concat())
            }
            Self::Unknown(reason) => Err(reason),
            _ => Err(Reason::ComputedCell),
        }
    }
}

/// Notes that `culprit` can end `loops` early.
pub fn stop(loops: &[Rc<Loop>], culprit: &TokenStream) {
    for stopped in loops {
        stopped.stop.get_or_init(|| culprit.clone());
    }
}

/// Notes that a body whose cells depend on `loops` is not simple.
pub fn complicate(loops: &[Rc<Loop>]) {
    loops.iter().for_each(|visited| visited.is_simple.set(false));
}
