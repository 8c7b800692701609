//! Decides how each argument reaches the body's closure.

use syn::Ident;
use syn::visit::Visit;

use crate::function::Function;
use crate::inference::Plan;
use crate::options::Mode;
use crate::parameter::{Parameter, Passing};
use crate::syntax::mentions;
use crate::usage::{Trail, Usage, Use};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Treatment {
    /// The closure captures it like any variable.
    Captured,
    /// The same, but the closure may take it, so each attempt runs a clone of the closure. That
    /// leaves it to rustc to find what is consumed, and only that must be `Clone`.
    ClonedWithBody,
    /// Each attempt gets a clone.
    Cloned,
    /// Each attempt gets a clone if there is one to be had, or else a reference.
    ClonedOrBorrowed,
    /// Each attempt gets a new borrow of a `&mut`.
    Reborrowed,
    /// Each attempt gets a copy of a `&`. If the body changes something behind it by mistake, the
    /// error is then on that line, and not on the closure that would capture it mutably.
    Copied,
    /// The declaration borrows it, and then the runtime moves it into a body that runs once.
    Handed,
}

impl Treatment {
    /// Whether the body's closure binds the variable again.
    pub fn rebinds(self) -> bool {
        !matches!(self, Self::Captured | Self::ClonedWithBody)
    }

    pub fn clones(self) -> bool {
        matches!(self, Self::Cloned | Self::ClonedOrBorrowed)
    }
}

pub fn treatments<'a>(
    function: &'a Function,
    usage: &Usage,
    plan: &Plan,
) -> Vec<(&'a Parameter, Treatment)> {
    // A closure that borrows anything mutably is not `Clone`.
    let body_is_clone = !function.parameters.iter().any(|parameter| {
        parameter.passing == Passing::Exclusive
            || parameter.mutability.is_none() && usage.has(&parameter.name, Use::Assigned)
    });
    // A simple body gets the same, whether or not it turned out eager.
    let declarations =
        if plan.is_eager() || plan.is_simple { plan.declarations() } else { Vec::new() };
    let treat = |parameter: &'a Parameter| {
        let inputs = declarations.iter().flat_map(|touch| touch.place.inputs());
        let is_borrowed = |name: &Ident| *name == parameter.name && !plan.copied.contains(name);
        let declared: Vec<Trail> =
            inputs.filter(|(name, _)| is_borrowed(name)).map(|(_, trail)| trail).collect();
        let how = if matches!(plan.mode, Mode::Eager | Mode::ReadOnly) {
            for_one_run(parameter, usage, !declared.is_empty())
        } else {
            for_reruns(parameter, usage, body_is_clone && !usage.may_take(parameter, &declared))
        };
        (parameter, how)
    };
    function.parameters.iter().map(treat).collect()
}

/// Whether the body may be trying to change something behind the shared reference `parameter`.
pub fn may_change_shared(parameter: &Parameter, function: &Function, usage: &Usage) -> bool {
    // `self.queue.push(..)` can be right, and a macro such as `assert!` would quote the copy's name.
    let shows_copy = || parameter.is_self() && passes_self_to_macro(function);
    parameter.is_reference()
        && parameter.passing == Passing::Copied
        && (usage.has(&parameter.name, Use::Assigned)
            || usage.has(&parameter.name, Use::Mutated) && !shows_copy())
}

fn passes_self_to_macro(function: &Function) -> bool {
    struct Search(bool);
    impl Visit<'_> for Search {
        fn visit_macro(&mut self, mac: &syn::Macro) {
            self.0 |= mentions(&mac.tokens, "self");
        }
    }
    let mut search = Search(false);
    search.visit_block(&function.item.block);
    search.0
}

fn for_one_run(parameter: &Parameter, usage: &Usage, is_declared: bool) -> Treatment {
    let may_lose = parameter.passing == Passing::Owned && !usage.only_borrows(&parameter.name);
    if is_declared && (parameter.can_change() || may_lose) {
        Treatment::Handed
    } else {
        Treatment::Captured
    }
}

fn for_reruns(parameter: &Parameter, usage: &Usage, body_may_own: bool) -> Treatment {
    let name = &parameter.name;
    let is_mut = parameter.mutability.is_some();
    match parameter.passing {
        _ if usage.uses(name).is_empty() => Treatment::Captured,
        _ if parameter.is_downgraded => Treatment::Copied,
        Passing::Exclusive
            if parameter.is_reference()
                && !parameter.is_self()
                && (is_mut || usage.has(name, Use::Consumed)) =>
        {
            Treatment::Reborrowed
        }
        Passing::Exclusive => Treatment::Captured,
        // What looks like a borrow may still be a change, such as `Option::replace`.
        Passing::Owned if is_mut && usage.only_borrows(name) => Treatment::ClonedOrBorrowed,
        _ if is_mut => Treatment::Cloned,
        Passing::Copied => Treatment::Captured,
        Passing::Owned if usage.has(name, Use::Consumed) => Treatment::Cloned,
        Passing::Owned if usage.has(name, Use::Mutated) => Treatment::ClonedOrBorrowed,
        Passing::Owned if !usage.has(name, Use::Unclear) => Treatment::Captured,
        Passing::Owned if body_may_own => Treatment::ClonedWithBody,
        Passing::Owned => Treatment::ClonedOrBorrowed,
    }
}

#[cfg(test)]
mod tests {
    use super::Treatment::{
        Captured, Cloned, ClonedOrBorrowed, ClonedWithBody, Handed, Reborrowed,
    };
    use super::*;
    use crate::inference::infer;

    fn first(mode: Mode, source: &str) -> Treatment {
        let function = Function::from_source(source);
        let usage = Usage::of(&function);
        let plan = infer(&function, &usage, mode);
        treatments(&function, &usage, &plan)[0].1
    }

    #[test]
    fn a_body_that_may_rerun_clones_only_what_it_must() {
        for (expected, source) in [
            (Captured, "fn f(x: X) { g(&x) }"),
            (Captured, "fn f(x: &X) { g(x) }"),
            (Captured, "fn f(x: u8) { g(x) }"),
            (Cloned, "fn f(x: X) { g(x) }"),
            (Cloned, "fn f(mut x: u8) { x += 1 }"),
            (Cloned, "fn f((mut x, y): P) { x.g() }"),
            (ClonedWithBody, "fn f(x: X) { x.g() }"),
            (ClonedWithBody, "fn f(self) { self.cell.write(self.name) }"),
            (ClonedOrBorrowed, "fn f(x: X) { let c = x.cell; c.read() }"),
            (ClonedOrBorrowed, "fn f(x: X, y: &mut Y) { x.g() }"),
            (ClonedWithBody, "fn f(x: X) { let c = x.cell; g(c.read()) }"),
            (ClonedWithBody, "fn f(x: X, row: &[C]) { row[x.at].write(x.g()) }"),
            (Reborrowed, "fn f(x: &mut [u8]) { for _ in x {} }"),
        ] {
            assert_eq!(first(Mode::Inferred, source), expected, "{source}");
        }
    }

    #[test]
    fn a_body_that_runs_once_is_handed_the_declared_arguments_that_it_may_move() {
        for (expected, source) in [
            (Captured, "fn f(x: X) { g(x) }"),
            (Captured, "fn f(x: X) { x.read() }"),
            (Handed, "fn f(x: X) { x.read(); g(x) }"),
            (Handed, "fn f(&mut self) { self.cell.read() }"),
        ] {
            assert_eq!(first(Mode::Eager, source), expected, "{source}");
        }
    }
}
