//! Expressions that mean the same before the body as inside it.

use std::cell::{Cell, OnceCell};
use std::fmt::{self, Display};
use std::rc::Rc;

use proc_macro2::{Span, TokenStream};
use quote::ToTokens;
use syn::spanned::Spanned;
use syn::token::Bracket;
use syn::{ExprPath, Ident, LitInt, LitStr, Member};

use super::arithmetic::Computation;
use crate::function::Function;
use crate::parameter::Parameter;
use crate::usage::Trail;

/// A way to reach a value without running any of the body.
#[derive(Clone)]
pub struct Place {
    pub root: Root,
    pub steps: Vec<Step>,
    /// The body has a clone, which it may take apart where the declaration cannot.
    pub is_cloned: bool,
}

#[derive(Clone)]
pub enum Root {
    Parameter(Ident),
    /// A static or a constant.
    Item(ExprPath),
    /// What a loop visits in one round.
    Element(Rc<Loop>),
    Number(LitInt),
    Text(LitStr),
    Computed(Rc<Computation>),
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
    /// A use of a field by value. It may be in a packed struct, where it cannot be borrowed. Only
    /// borrows and dereferences follow it.
    Take,
    /// What the body gets for an element: a reference to it, if its container is known. Only
    /// borrows and dereferences follow it.
    Item,
    /// A clone, a coercion or a binding mode: the same cells, under a type that is not known.
    Convert,
}

/// Something that yields any number of values. A lookup yields at most one.
pub struct Loop {
    /// Higher for an inner loop than for those around it.
    pub id: usize,
    pub source: Source,
    /// What can end the loop before its last element.
    pub stop: OnceCell<TokenStream>,
    /// Nothing that the walk has seen of it rules out a simple body.
    pub is_simple: Cell<bool>,
    /// The body gets at its elements in a way that any type can offer, such as `unwrap` or `map`.
    pub is_adapted: Cell<bool>,
}

pub enum Source {
    /// `for x in place`, or the given method: `iter`, `into_iter` or `values`.
    Elements(Place, Option<Ident>),
    /// `container.get(key)`
    Entry { container: Place, get: Ident, key: Place },
    /// `start..end`
    Count(LitInt, Place),
}

/// What the declaration does with a place.
#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    /// It is a cell, or leads to cells.
    Path,
    /// Only its value matters: it is a key, an operand or the end of a range.
    Key,
}

impl Source {
    pub fn place(&self) -> &Place {
        match self {
            Self::Elements(place, _) | Self::Count(_, place) => place,
            Self::Entry { container, .. } => container,
        }
    }
}

impl Place {
    pub fn new(root: Root) -> Self {
        Self { root, steps: Vec::new(), is_cloned: false }
    }

    pub fn then(mut self, step: Step) -> Self {
        match step {
            Step::Deref if matches!(self.steps.last(), Some(Step::Borrow)) => _ = self.steps.pop(),
            // Fields, indexing and the declaration's probes all dereference by themselves.
            Step::Deref | Step::Borrow if !self.has_exact_type() => {}
            Step::Deref | Step::Borrow => self.steps.push(step),
            step => {
                self.forget_temporaries();
                self.steps.push(step);
            }
        }
        self
    }

    /// The same place, used by value.
    pub fn taken(mut self) -> Self {
        if matches!(self.steps.last(), Some(Step::Field(_))) {
            self.steps.push(Step::Take);
        }
        self
    }

    /// Starts from the element or the field itself, which outlives what the body gets for it.
    fn forget_temporaries(&mut self) {
        self.steps.retain(|step| !matches!(step, Step::Take));
        if matches!(self.steps.first(), Some(Step::Item)) {
            self.steps = vec![Step::Convert];
        }
    }

    /// Whether the declaration can use it as a key or an operand, just as the body does.
    pub fn has_exact_type(&self) -> bool {
        !matches!(self.steps.last(), Some(Step::Convert))
    }

    /// Whether it is a temporary, which can be a key but holds no cell that could be declared.
    pub fn is_temporary(&self) -> bool {
        matches!(self.root, Root::Number(_) | Root::Text(_) | Root::Computed(_))
    }

    /// The same place as a way to cells, if it can be one.
    pub fn into_path(mut self) -> Option<Self> {
        self.forget_temporaries();
        (!self.is_temporary()).then_some(self)
    }

    /// Whether it is all of its root, and no field or element of that.
    pub fn is_whole(&self) -> bool {
        !self.steps.iter().any(|step| matches!(step, Step::Field(_) | Step::Index { .. }))
    }

    /// The parameter that it starts from, unless it starts from an element of one.
    pub fn parameter<'f>(&self, function: &'f Function) -> Option<&'f Parameter> {
        match &self.root {
            Root::Parameter(name) => function.parameter(name),
            _ => None,
        }
    }

    /// Whether the signature shows that a method of it which is named like a standard one is that.
    pub fn has_standard_methods(&self, function: &Function) -> bool {
        self.is_whole() && self.parameter(function).is_some_and(Parameter::has_standard_methods)
    }

    /// Whether it stands for a cell in each round of a loop.
    pub fn is_plural(&self) -> bool {
        self.loops().iter().any(|visited| !matches!(visited.source, Source::Entry { .. }))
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
            Root::Element(visited) => visited.source.place().span(),
            Root::Number(number) => number.span(),
            Root::Text(text) => text.span(),
            Root::Computed(computation) => computation.operands()[0].0.span(),
        })
    }

    /// This place, and every other that the declaration evaluates to reach it, those first.
    pub fn dependencies(&self) -> Vec<(&Self, Role)> {
        let mut places = Vec::new();
        self.collect(Role::Path, &mut places);
        places
    }

    fn collect<'a>(&'a self, role: Role, places: &mut Vec<(&'a Self, Role)>) {
        let mut direct = match &self.root {
            Root::Element(visited) => match &visited.source {
                Source::Elements(container, _) => vec![(container, Role::Path)],
                Source::Entry { container, key, .. } => {
                    vec![(container, Role::Path), (key, Role::Key)]
                }
                Source::Count(_, end) => vec![(end, Role::Key)],
            },
            Root::Computed(computation) => computation.operands(),
            _ => Vec::new(),
        };
        for step in &self.steps {
            if let Step::Index { index, .. } = step {
                direct.push((index, Role::Key));
            }
        }
        direct.into_iter().for_each(|(place, role)| place.collect(role, places));
        places.push((self, role));
    }

    /// The loops that it depends on, outermost first.
    pub fn loops(&self) -> Vec<&Loop> {
        let roots = self.dependencies().into_iter().map(|(place, _)| &place.root);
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
        self.dependencies().into_iter().filter_map(|(place, _)| place.part_of_parameter())
    }

    pub fn part_of_parameter(&self) -> Option<(&Ident, Trail)> {
        let (name, mut trail) = match &self.root {
            Root::Parameter(name) => (name, Trail::new()),
            Root::Element(visited) if !matches!(visited.source, Source::Count(..)) => {
                let (name, mut trail) = visited.source.place().part_of_parameter()?;
                trail.push(None);
                (name, trail)
            }
            _ => return None,
        };
        trail.extend(self.steps.iter().filter_map(|step| match step {
            Step::Field(member) => Some(Some(member.clone())),
            Step::Index { .. } => Some(None),
            _ => None,
        }));
        Some((name, trail))
    }
}

/// Writes `self.rows[i].cells[..]`. Two places that read the same are the same cells.
impl Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match &self.root {
            Root::Parameter(name) => write!(f, "{name}")?,
            Root::Item(path) => {
                f.write_str(&path.to_token_stream().to_string().replace(' ', ""))?
            }
            Root::Element(visited) => match &visited.source {
                Source::Elements(container, _) => write!(f, "{container}[..]")?,
                Source::Entry { container, key, .. } => write!(f, "{container}[{key}]")?,
                Source::Count(start, end) => write!(f, "{start}..{end}")?,
            },
            Root::Number(number) => f.write_str(number.base10_digits())?,
            Root::Text(text) => write!(f, "{:?}", text.value())?,
            Root::Computed(computation) => computation.fmt(f)?,
        }
        self.steps.iter().try_for_each(|step| match step {
            Step::Field(Member::Named(name)) => write!(f, ".{name}"),
            Step::Field(Member::Unnamed(position)) => write!(f, ".{}", position.index),
            Step::Index { index, .. } => write!(f, "[{index}]"),
            _ => Ok(()),
        })
    }
}
