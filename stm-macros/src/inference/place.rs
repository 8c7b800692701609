//! Expressions that mean the same before the body as inside it.

use std::cell::OnceCell;
use std::fmt::{self, Display};
use std::rc::Rc;

use proc_macro2::{Span, TokenStream};
use syn::spanned::Spanned;
use syn::token::Bracket;
use syn::{ExprPath, Ident, LitInt, Member};

use crate::usage::Trail;

/// A way to reach a value without running any of the body.
#[derive(Clone)]
pub struct Place {
    pub root: Root,
    pub steps: Vec<Step>,
}

#[derive(Clone)]
pub enum Root {
    Parameter(Ident),
    /// A static or a constant.
    Item(ExprPath),
    Number(LitInt),
    /// What a loop visits in one round.
    Element(Rc<Loop>),
}

#[derive(Clone)]
pub enum Step {
    Field(Member),
    Index {
        index: Box<Place>,
        /// Where the body has the brackets and the index, so that rustc sees one error, not two.
        spans: (Bracket, Span),
    },
    Borrow,
    Deref,
    /// `as usize`
    AsUsize,
    /// A clone, a coercion or a binding mode: the same cells, under a type that is not known.
    Convert,
}

pub struct Loop {
    /// Higher for an inner loop than for those around it.
    pub id: usize,
    pub source: Source,
    /// What can end the loop before its last element.
    pub stop: OnceCell<TokenStream>,
}

pub enum Source {
    /// `for x in place`, or the given method: `place.iter()` or `place.into_iter()`.
    Elements(Place, Option<Ident>),
    /// `start..place.len()`
    Positions(LitInt, Place),
    /// `start..END`
    Count(LitInt, Place),
}

impl Source {
    pub fn place(&self) -> &Place {
        match self {
            Self::Elements(place, _) | Self::Positions(_, place) | Self::Count(_, place) => place,
        }
    }
}

impl Place {
    pub fn new(root: Root) -> Self {
        Self { root, steps: Vec::new() }
    }

    pub fn then(mut self, step: Step) -> Self {
        match step {
            Step::Deref if matches!(self.steps.last(), Some(Step::Borrow)) => _ = self.steps.pop(),
            // Fields, indexing and the declaration's probes all dereference by themselves.
            Step::Deref | Step::Borrow if !self.has_exact_type() => {}
            step => self.steps.push(step),
        }
        self
    }

    fn has_exact_type(&self) -> bool {
        !matches!(self.steps.last(), Some(Step::Convert))
    }

    /// Whether the declaration can use it as an index, just as the body does.
    pub fn can_index(&self) -> bool {
        !matches!(self.steps.last(), Some(Step::Convert | Step::Borrow))
    }

    /// Where the body has the last name in it.
    pub fn span(&self) -> Span {
        let field = self.steps.iter().rev().find_map(|step| match step {
            Step::Field(member) => Some(member.span()),
            _ => None,
        });
        field.unwrap_or_else(|| match &self.root {
            Root::Parameter(name) => name.span(),
            Root::Item(path) => path.span(),
            Root::Number(number) => number.span(),
            Root::Element(visited) => visited.source.place().span(),
        })
    }

    /// This place, and every other that the declaration evaluates to reach it, those first.
    pub fn dependencies(&self) -> Vec<&Self> {
        let mut places = Vec::new();
        if let Root::Element(visited) = &self.root {
            places = visited.source.place().dependencies();
        }
        for step in &self.steps {
            if let Step::Index { index, .. } = step {
                places.extend(index.dependencies());
            }
        }
        places.push(self);
        places
    }

    /// The loops that it depends on, outermost first.
    pub fn loops(&self) -> Vec<&Loop> {
        let roots = self.dependencies().into_iter().map(|place| &place.root);
        let mut loops: Vec<&Loop> = roots
            .filter_map(|root| match root {
                Root::Element(visited) => Some(&**visited),
                _ => None,
            })
            .collect();
        loops.sort_by_key(|visited| visited.id);
        loops.dedup_by_key(|visited| visited.id);
        loops
    }

    /// The parts of parameters that it depends on.
    pub fn inputs(&self) -> impl Iterator<Item = (&Ident, Trail)> {
        self.dependencies().into_iter().filter_map(Self::part_of_parameter)
    }

    fn part_of_parameter(&self) -> Option<(&Ident, Trail)> {
        let (name, mut trail) = match &self.root {
            Root::Parameter(name) => (name, Trail::new()),
            Root::Element(visited) => {
                let Source::Elements(sequence, _) = &visited.source else {
                    return None;
                };
                let (name, mut trail) = sequence.part_of_parameter()?;
                trail.push(None);
                (name, trail)
            }
            Root::Item(_) | Root::Number(_) => return None,
        };
        trail.extend(self.steps.iter().filter_map(|step| match step {
            Step::Field(member) => Some(Some(member.clone())),
            Step::Index { .. } => Some(None),
            Step::Borrow | Step::Deref | Step::AsUsize | Step::Convert => None,
        }));
        Some((name, trail))
    }
}

/// Writes `self.rows[i].cells[..]`. Two places that read the same are the same cells.
impl Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match &self.root {
            Root::Parameter(name) => write!(f, "{name}")?,
            Root::Item(path) => f.write_str(&quote::quote!(#path).to_string().replace(' ', ""))?,
            Root::Number(number) => f.write_str(number.base10_digits())?,
            Root::Element(visited) => match &visited.source {
                Source::Elements(sequence, _) => write!(f, "{sequence}[..]")?,
                Source::Positions(start, sequence) => write!(f, "{start}..{sequence}.len()")?,
                Source::Count(start, end) => write!(f, "{start}..{end}")?,
            },
        }
        self.steps.iter().try_for_each(|step| match step {
            Step::Field(Member::Named(name)) => write!(f, ".{name}"),
            Step::Field(Member::Unnamed(position)) => write!(f, ".{}", position.index),
            Step::Index { index, .. } => write!(f, "[{index}]"),
            Step::AsUsize => f.write_str(" as usize"),
            Step::Borrow | Step::Deref | Step::Convert => Ok(()),
        })
    }
}
