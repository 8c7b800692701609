//! What the body does with each parameter.

mod survey;

use syn::{Ident, Member};

use crate::function::Function;
use crate::parameter::Parameter;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Use {
    Borrowed,
    /// Only the types can tell: a field used by value, or the receiver of an unknown method.
    Unclear,
    /// The receiver of a method like `push`, which a shared handle may also have.
    Mutated,
    /// Assigned to, or borrowed mutably.
    Assigned,
    Consumed,
}

/// The way from a variable to a part of it. `None` stands for any index.
pub type Trail = Vec<Option<Member>>;

struct Mention {
    name: Ident,
    trail: Trail,
    how: Use,
    /// Inside a `move` closure.
    captured: bool,
}

/// Goes by names alone, so the uses of a name that the body binds again are never certain.
pub struct Usage {
    mentions: Vec<Mention>,
    rebound: Vec<Ident>,
    /// The variables on which, or on a part of which, the body calls an unknown method.
    receivers: Vec<Ident>,
}

impl Usage {
    pub fn of(function: &Function) -> Self {
        survey::of(function)
    }

    /// Each use of the parameter `name`, with the part that it concerns.
    pub fn uses(&self, name: &Ident) -> Vec<(Use, &Trail)> {
        let doubtful = self.rebound.contains(name);
        let mentions = self.mentions.iter().filter(|mention| mention.name == *name);
        mentions
            .map(|mention| match mention.how {
                Use::Borrowed => (Use::Borrowed, &mention.trail),
                _ if doubtful => (Use::Unclear, &mention.trail),
                how => (how, &mention.trail),
            })
            .collect()
    }

    pub fn has(&self, name: &Ident, wanted: Use) -> bool {
        self.uses(name).iter().any(|(how, _)| *how == wanted)
    }

    pub fn only_borrows(&self, name: &Ident) -> bool {
        self.uses(name).iter().all(|(how, _)| *how == Use::Borrowed)
    }

    /// Whether a `move` closure names fields of `name`, which the body otherwise leaves whole. It
    /// takes just those from a struct, but all of a pointer.
    pub fn captures_fields(&self, name: &Ident) -> bool {
        let mentions = self.mentions.iter().filter(|mention| mention.name == *name);
        let mut captures = mentions.filter(|mention| mention.captured).peekable();
        captures.peek().is_some()
            && captures.all(|mention| !mention.trail.is_empty())
            && !self.has(name, Use::Consumed)
    }

    /// Whether the body's closure may capture by value a part of `parameter` that is `declared`.
    pub fn may_take(&self, parameter: &Parameter, declared: &[Trail]) -> bool {
        // A closure takes a whole pointer to get at one field.
        let takes_whole = parameter.is_a("Box")
            || parameter.is_a("Arc Rc") && self.captures_fields(&parameter.name);
        let overlaps = |used: &Trail, borrowed: &Trail| {
            takes_whole || used.starts_with(borrowed) || borrowed.starts_with(used)
        };
        let mut unclear =
            self.uses(&parameter.name).into_iter().filter(|(how, _)| *how == Use::Unclear);
        unclear.any(|(_, used)| declared.iter().any(|borrowed| overlaps(used, borrowed)))
    }

    /// Whether the body does anything with the reference `name` that may need it to be `&mut`.
    pub fn may_mutate(&self, name: &Ident) -> bool {
        self.receivers.contains(name)
            || self.uses(name).iter().any(|(how, trail)| match how {
                Use::Borrowed => false,
                Use::Unclear => trail.is_empty(),
                Use::Mutated | Use::Assigned | Use::Consumed => true,
            })
    }

    /// Whether the body seems to replace the part of `name` at `trail`.
    pub fn changes(&self, name: &Ident, trail: &Trail) -> bool {
        self.mentions.iter().any(|mention| {
            mention.name == *name
                && matches!(mention.how, Use::Mutated | Use::Assigned)
                && trail.starts_with(&mention.trail)
        })
    }
}

#[cfg(test)]
mod tests {
    use super::Use::{Assigned, Borrowed, Consumed, Mutated, Unclear};
    use super::*;

    fn uses(body: &str) -> Vec<Use> {
        let function = Function::from_source(&format!("fn f(mut x: X) {{ {body} }}"));
        let usage = Usage::of(&function);
        usage.uses(&function.parameters[0].name).iter().map(|(how, _)| *how).collect()
    }

    #[test]
    fn the_context_decides_the_use() {
        for (expected, bodies) in [
            (
                Borrowed,
                &[
                    "g(&x)",
                    "x.len()",
                    "x.a.read()",
                    "x == y",
                    "format!(\"{}\", x)",
                    "&x[0]",
                    "format!(\"{{x}} {x}\")",
                ][..],
            ),
            (
                Consumed,
                &["g(x)", "let y = x;", "x.into_iter()", "vec![x]", "S { x }", "x + 1", "x"],
            ),
            (Assigned, &["x = y", "x.a += 1", "g(&mut x)", "(x, _) = y"]),
            (Mutated, &["x.push(1)", "x.a.clear()"]),
            (
                Unclear,
                &[
                    "x.g()",
                    "x()",
                    "g(x.a)",
                    "*x",
                    "m!(x)",
                    "let _ = x;",
                    "match x {}",
                    "move || x.len()",
                    "move || println!(\"{x:?}\")",
                ],
            ),
        ] {
            for body in bodies {
                assert_eq!(uses(body), [expected], "{body}");
            }
        }
    }

    #[test]
    fn a_use_that_may_not_be_of_the_parameter_is_unclear() {
        assert_eq!(uses("let x = 1; g(x)"), [Unclear]);
        assert_eq!(uses("#[cfg(test)] g(x);"), [Unclear]);
        assert_eq!(uses("fn inner() { g(x) }"), []);
    }
}
