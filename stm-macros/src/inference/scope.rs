//! The names that the body binds, and what they stand for.

use proc_macro2::Span;
use quote::ToTokens;
use syn::token::Bracket;
use syn::{Ident, Item, LitInt, Member, Pat, Type};

use super::place::{Place, Root, Source, Step};
use super::value::{UNKNOWN, Value};
use crate::parameter::{is_primitive, pattern_variables};
use crate::syntax::{binds, defined_names, listed, referent, tail, type_name};

enum Entry {
    Variable(Ident, Value),
    /// A name that an item inside the body may define, and which the declaration cannot see.
    Item(Ident),
    /// A `use ..::*` or an unknown macro inside the body, which may define anything.
    Glob,
}

#[derive(Default)]
pub struct Scope(Vec<Entry>);

impl Scope {
    pub fn depth(&self) -> usize {
        self.0.len()
    }

    pub fn leave(&mut self, depth: usize) {
        self.0.truncate(depth);
    }

    /// Hides `name`, which a macro may have bound again.
    pub fn forget(&mut self, name: Ident) {
        self.0.push(Entry::Variable(name, UNKNOWN));
    }

    /// Hides every static and constant, since a macro may define any.
    pub fn forget_items(&mut self) {
        self.0.push(Entry::Glob);
    }

    /// Forgets the values bound since `depth`, by a `let` that `#[cfg]` may remove.
    pub fn doubt(&mut self, depth: usize) {
        for entry in &mut self.0[depth..] {
            if let Entry::Variable(_, value) = entry {
                *value = UNKNOWN;
            }
        }
    }

    pub fn variable(&self, name: &Ident) -> Option<&Value> {
        self.0.iter().rev().find_map(|entry| match entry {
            Entry::Variable(variable, value) if variable == name => Some(value),
            _ => None,
        })
    }

    pub fn hides_item(&self, name: &Ident) -> bool {
        self.0.iter().any(|entry| match entry {
            Entry::Variable(..) => false,
            Entry::Item(item) => item == name,
            Entry::Glob => true,
        })
    }

    pub fn define(&mut self, item: &Item) {
        if matches!(item, Item::Use(import) if import.to_token_stream().to_string().contains('*')) {
            self.0.push(Entry::Glob);
        }
        self.0.extend(defined_names(item).into_iter().map(Entry::Item));
    }

    /// Binds the variables of a pattern that may fail to match `value`.
    pub fn bind_refutable(&mut self, pattern: &Pat, value: Value) {
        match (pattern, value) {
            (Pat::Guard(guarded), value) => self.bind_refutable(&guarded.pat, value),
            (Pat::TupleStruct(variant), Value::Optional(found))
                if variant.elems.len() == 1
                    && listed("Some Ok", &tail(&variant.path).1)
                    && is_variable(&variant.elems[0]) =>
            {
                if variant.path.segments.len() > 1 {
                    found.note_adapted();
                }
                self.bind(&variant.elems[0], *found);
            }
            (Pat::Tuple(tuple), Value::Tuple(parts)) if !tuple.elems.iter().any(is_rest) => {
                self.bind_unknown(pattern);
                let parts = tuple.elems.iter().zip(parts);
                parts.for_each(|(pattern, part)| self.bind_refutable(pattern, part));
            }
            _ => self.bind_unknown(pattern),
        }
    }

    /// Binds the variables of a pattern whose value is unknown.
    pub fn bind_unknown(&mut self, pattern: &Pat) {
        let variables = pattern_variables(pattern).into_iter();
        self.0.extend(variables.map(|variable| Entry::Variable(variable.ident, UNKNOWN)));
    }

    /// Binds the variables of an irrefutable pattern to the parts of `value`.
    pub fn bind(&mut self, pattern: &Pat, value: Value) {
        match pattern {
            Pat::Ident(variable) if variable.mutability.is_none() && variable.subpat.is_none() => {
                let value = match variable.by_ref {
                    Some(_) => value.then(&Step::Borrow),
                    None => value.taken(),
                };
                self.0.push(Entry::Variable(variable.ident.clone(), value));
            }
            Pat::Paren(inner) => self.bind(&inner.pat, value),
            Pat::Reference(inner) => self.bind(&inner.pat, value.then(&Step::Deref)),
            Pat::Type(typed) if cannot_coerce(&typed.ty) && !is_looked_up(&value) => {
                self.bind(&typed.pat, value)
            }
            // The declaration cannot loop over whatever was coerced to a slice, nor repeat a
            // generic `get` that takes its type from here.
            Pat::Type(typed)
                if matches!(referent(&typed.ty), Type::Slice(_)) || is_looked_up(&value) =>
            {
                self.bind_unknown(pattern)
            }
            Pat::Type(typed) => self.bind(&typed.pat, value.then(&Step::Convert)),
            Pat::Tuple(tuple) => self.bind_in_order(&tuple.elems, &value, field),
            // A longer path may be an enum's variant, which has no fields to name.
            Pat::TupleStruct(tuple) if tuple.path.segments.len() == 1 => {
                self.bind_in_order(&tuple.elems, &value, field)
            }
            Pat::Struct(record) if record.path.segments.len() == 1 => {
                for field in &record.fields {
                    self.bind_part(&field.pat, &value, &Step::Field(field.member.clone()));
                }
            }
            Pat::Slice(array) => self.bind_in_order(&array.elems, &value, element),
            _ => self.bind_unknown(pattern),
        }
    }

    fn bind_in_order<'p>(
        &mut self,
        patterns: impl IntoIterator<Item = &'p Pat>,
        whole: &Value,
        step: fn(usize) -> Step,
    ) {
        let mut counted = true;
        for (position, pattern) in patterns.into_iter().enumerate() {
            counted &= !is_rest(pattern);
            if counted {
                self.bind_part(pattern, whole, &step(position));
            } else {
                self.bind_unknown(pattern);
            }
        }
    }

    fn bind_part(&mut self, pattern: &Pat, whole: &Value, step: &Step) {
        let part = whole.clone().then(step);
        // Unless the whole is a literal, it may be a reference, and then so is the part.
        let literal = matches!(whole, Value::Tuple(_));
        self.bind(pattern, if literal { part } else { part.then(&Step::Convert) });
    }
}

fn cannot_coerce(ty: &Type) -> bool {
    type_name(ty).is_some_and(|name| is_primitive(&name))
}

fn is_looked_up(value: &Value) -> bool {
    value.places().iter().any(|place| {
        let is_entry = matches!(&place.root, Root::Element(visited)
            if matches!(visited.source, Source::Entry { .. }));
        is_entry && place.is_whole()
    })
}

/// Whether `pattern` is `name` or `&name`.
fn is_variable(pattern: &Pat) -> bool {
    match pattern {
        Pat::Reference(inner) => is_variable(&inner.pat),
        other => matches!(other, Pat::Ident(variable) if binds(variable)),
    }
}

fn is_rest(pattern: &Pat) -> bool {
    match pattern {
        Pat::Ident(variable) => variable.subpat.as_ref().is_some_and(|(_, inner)| is_rest(inner)),
        other => matches!(other, Pat::Rest(_)),
    }
}

fn field(position: usize) -> Step {
    Step::Field(Member::from(position))
}

fn element(position: usize) -> Step {
    let number = LitInt::new(&position.to_string(), Span::call_site());
    Step::Index {
        index: Box::new(Place::new(Root::Number(number))),
        spans: (Bracket::default(), Span::call_site()),
    }
}
