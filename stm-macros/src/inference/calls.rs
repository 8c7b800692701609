//! Calls of functions, methods and macros.

use syn::{Expr, ExprCall, ExprMethodCall, Macro, Stmt};

use super::accesses;
use super::flow::State;
use super::obstacle::Reason;
use super::place::{Root, Step};
use super::value::{UNKNOWN, Value};
use super::walk::Walk;
use crate::macros::{self, Kind};
use crate::methods;
use crate::syntax::{as_path, bare, listed, tail};

impl Walk<'_> {
    pub fn call(&mut self, call: &ExprCall) -> Value {
        let Some(path) = as_path(&call.func) else {
            self.value(&call.func);
            self.values(&call.args);
            self.obstacle(Reason::Call("a closure".into()), &call.func);
            return UNKNOWN;
        };
        let (owner, name) = tail(path);
        let arguments: Vec<_> = call.args.iter().collect();
        if let [cell, rest @ ..] = &arguments[..]
            && let Some(access) = accesses::through_path(path, rest.len())
        {
            self.access(cell, access, &name, rest.first().copied());
            return UNKNOWN;
        }
        let values = self.arguments(&name, arguments);
        self.named_function(&call.func);
        match (name.as_str(), values.into_iter().next()) {
            ("clone", Some(original)) if listed("Arc Rc TVar", &owner) => {
                original.then(&Step::Convert)
            }
            _ => UNKNOWN,
        }
    }

    fn arguments<'e>(
        &mut self,
        callee: &str,
        arguments: impl IntoIterator<Item = &'e Expr>,
    ) -> Vec<Value> {
        if !methods::defers_argument(callee) {
            return self.values(arguments);
        }
        arguments.into_iter().for_each(|argument| self.deferred(argument));
        Vec::new()
    }

    /// Walks what prepares a closure that runs outside the transaction, but not the closure.
    fn deferred(&mut self, argument: &Expr) {
        match bare(argument) {
            Expr::Closure(_) => {}
            Expr::Block(preparation) => {
                let mut block = preparation.block.clone();
                block.stmts.pop_if(|last| matches!(last, Stmt::Expr(Expr::Closure(_), None)));
                self.block(&block, false);
            }
            other => _ = self.value(other),
        }
    }

    /// Notes a call of the function that `callee` names.
    fn named_function(&mut self, callee: &Expr) {
        let Some(path) = as_path(callee) else { return };
        let is_variable = path.get_ident().is_some_and(|name| {
            self.scope.variable(name).is_some() || self.function.parameter(name).is_some()
        });
        if is_variable || !methods::is_pure_function(path) {
            let segments: Vec<_> = path.segments.iter().map(|s| s.ident.to_string()).collect();
            self.obstacle(Reason::Call(format!("`{}`", segments.join("::"))), callee);
        }
    }

    /// Walks an argument that is called with `argument`, and gives the result.
    pub fn callback(&mut self, callback: &Expr, argument: Value) -> Value {
        match bare(callback) {
            Expr::Closure(closure) => return self.closure(closure, argument),
            Expr::Path(function) => match accesses::through_path(&function.path, 0) {
                Some(access) => self.touch(argument, access, callback),
                None => self.named_function(callback),
            },
            other => {
                self.value(other);
                self.obstacle(Reason::Call("a closure".into()), other);
            }
        }
        UNKNOWN
    }

    /// Walks an expression whose result is checked for an error.
    pub fn checked(&mut self, expr: &Expr) -> Value {
        match bare(expr) {
            Expr::MethodCall(call) => self.method_call(call, true),
            other => self.value(other),
        }
    }

    pub fn method_call(&mut self, call: &ExprMethodCall, checked: bool) -> Value {
        let method = call.method.to_string();
        if let Some(access) = self.access_by(call, checked) {
            self.access(&call.receiver, access, &method, call.args.first());
            return UNKNOWN;
        }
        let receiver = if listed("unwrap expect ok is_ok is_err map_err", &method) {
            self.checked(&call.receiver)
        } else {
            self.value(&call.receiver)
        };
        if !self.is_pure(call, &method, &receiver) {
            self.arguments(&method, &call.args);
            self.obstacle(Reason::Call(format!("`{method}`")), call);
            return UNKNOWN;
        }
        match (method.as_str(), receiver) {
            (_, Value::Iterator { item, loops }) => self.adapt(call, *item, loops),
            ("iter" | "into_iter", sequence) if call.args.is_empty() => {
                self.iterate(sequence, Some(&call.method))
            }
            ("clone", original) if call.args.is_empty() => original.then(&Step::Convert),
            _ => {
                self.pure_arguments(call, UNKNOWN);
                UNKNOWN
            }
        }
    }

    /// Walks the arguments of a standard method, and gives the result of its closure.
    pub fn pure_arguments(&mut self, call: &ExprMethodCall, item: Value) -> Value {
        let arguments: Vec<_> = call.args.iter().collect();
        match arguments.split_last() {
            Some((callback, others)) if methods::calls_argument(&call.method.to_string()) => {
                self.values(others.iter().copied());
                self.callback(callback, item)
            }
            _ => {
                self.values(arguments);
                UNKNOWN
            }
        }
    }

    /// Whether the method is a standard one, as opposed to a namesake on the user's own type or
    /// on a transactional collection.
    fn is_pure(&self, call: &ExprMethodCall, method: &str, receiver: &Value) -> bool {
        let Value::Place(place) = receiver else {
            return methods::is_pure(method);
        };
        let parameter = match &place.root {
            Root::Parameter(name) => self.function.parameter(name),
            _ => None,
        };
        let is_whole =
            !place.steps.iter().any(|step| matches!(step, Step::Field(_) | Step::Index { .. }));
        let has_own_methods = parameter.filter(|_| is_whole).and_then(|p| p.referent_name());
        if has_own_methods.is_some_and(|name| listed("Self TMap TQueue", &name)) {
            return listed("clone to_string iter", method) && call.args.is_empty();
        }
        methods::is_pure(method)
            && (!methods::mutates(method) || parameter.is_some_and(|p| p.can_change()))
    }

    pub fn invocation(&mut self, mac: &Macro) {
        let name = format!("`{}!`", tail(&mac.path).1);
        let Some(invocation) = macros::parse(mac) else {
            let hides_access = methods::mentions_access(&mac.tokens);
            return self.obstacle(
                if hides_access { Reason::HiddenAccess(name) } else { Reason::Call(name) },
                mac,
            );
        };
        if invocation.kind == Kind::Unknown {
            self.obstacle(Reason::Call(name), mac);
        }
        let (depth, before) = (self.scope.depth(), self.flow.state);
        self.values(&invocation.arguments);
        invocation.pattern.iter().for_each(|pattern| self.scope.bind_unknown(pattern));
        self.values(&invocation.guard);
        self.scope.leave(depth);
        self.flow.state = match invocation.kind {
            Kind::Panics => State::Unreachable,
            _ => self.flow.state.max(before),
        };
    }
}
