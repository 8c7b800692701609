//! Calls of macros.

use quote::ToTokens;
use syn::{Expr, Ident, Macro};

use super::flow::State;
use super::guesses::{Call, Outcome};
use super::obstacle::Reason;
use super::value::UNKNOWN;
use super::walk::Walk;
use crate::macros::{self, Invocation, Kind};
use crate::methods;
use crate::options::Mode;
use crate::syntax::{as_variable, identifiers, tail};

impl Walk<'_> {
    pub fn macro_statement(&mut self, mac: &Macro) {
        self.invocation(mac);
        if macros::kind(mac) != Kind::Unknown || self.mode == Mode::Eager {
            return;
        }
        // It may bind any name that it is given.
        let names = match macros::parse(mac) {
            Some(parsed) => parsed.arguments.iter().flat_map(bindable).collect(),
            None => identifiers(mac.tokens.clone()),
        };
        names.into_iter().filter(|name| name != "self").for_each(|name| self.scope.forget(name));
    }

    pub fn invocation(&mut self, mac: &Macro) {
        let (kind, name) = (macros::kind(mac), tail(&mac.path).1);
        let shown = format!("`{name}!`");
        let parsed = macros::parse(mac);
        self.has_simple_calls &= kind.is_standard() && parsed.is_some();
        match parsed {
            Some(invocation) if kind.is_standard() => self.standard_macro(&invocation),
            Some(invocation) => self.unknown_macro(mac, &invocation, shown),
            None if self.hides_access(mac, kind) => self.obstacle(Reason::HiddenAccess(shown), mac),
            None => self.calls.push(Call::new(shown, &[], Outcome::Used, mac)),
        }
        if !kind.is_standard() {
            self.flow.may_abort();
        }
        if kind == Kind::Panics || kind == Kind::Reports && name == "bail" {
            self.flow.state = State::Unreachable;
        }
    }

    fn standard_macro(&mut self, invocation: &Invocation) {
        let (depth, skipped) = (self.scope.depth(), self.flow.state);
        self.values(&invocation.arguments);
        invocation.pattern.iter().for_each(|pattern| self.scope.bind_unknown(pattern));
        self.values(&invocation.guard);
        self.scope.leave(depth);
        self.flow.state = self.flow.state.max(skipped);
    }

    /// The macro may drop its arguments or give them another meaning, so a declaration that
    /// repeated them might not compile. Only `eager`, which has no other way, takes that risk.
    fn unknown_macro(&mut self, mac: &Macro, invocation: &Invocation, shown: String) {
        let evaluated = usize::from(tail(&mac.path).1 == "ensure").min(invocation.arguments.len());
        let (condition, others) = invocation.arguments.split_at(evaluated);
        self.values(condition);
        let (outer, mut given) = (self.enclosing_macro.clone(), Vec::new());
        if self.mode != Mode::Eager {
            self.enclosing_macro = Some(shown.clone());
        }
        self.perhaps(|walk| {
            given = walk.values(others);
            UNKNOWN
        });
        self.enclosing_macro = outer;
        // A cell in a report is only formatted.
        given.retain(|_| invocation.kind == Kind::Unknown);
        self.calls.push(Call::new(shown, &given, Outcome::Used, mac));
    }

    /// Whether tokens that are no expressions seem to hold an access that must be declared.
    fn hides_access(&self, mac: &Macro, kind: Kind) -> bool {
        if kind == Kind::Reports && self.mode != Mode::Eager {
            methods::mentions_locking_access(&mac.tokens)
        } else {
            methods::mentions_access(&mac.tokens)
        }
    }
}

/// The names in `argument`, if a macro could take it for a pattern.
fn bindable(argument: &Expr) -> Vec<Ident> {
    match argument {
        Expr::Assign(assign) => bindable(&assign.left),
        Expr::Let(test) => identifiers(test.pat.to_token_stream()),
        Expr::Call(variant) => variant.args.iter().flat_map(bindable).collect(),
        Expr::Tuple(tuple) => tuple.elems.iter().flat_map(bindable).collect(),
        other => as_variable(other).into_iter().cloned().collect(),
    }
}
