//! Calls of functions and closures.

use syn::{Expr, ExprCall, Stmt};

use super::guesses::{Call, Outcome};
use super::obstacle::{Obstacle, Reason};
use super::place::Step;
use super::value::{UNKNOWN, Value};
use super::walk::Walk;
use crate::methods::{self, Access};
use crate::syntax::{as_path, bare, listed, tail};

impl Walk<'_> {
    /// Walks an expression whose result is dropped.
    pub fn for_effect(&mut self, expr: &Expr) {
        match bare(expr) {
            Expr::Call(call) => self.call(call, Outcome::Dropped),
            Expr::MethodCall(call) => self.method_call(call, Outcome::Dropped),
            other => self.value(other),
        };
    }

    /// Walks an expression whose result is checked for an error.
    pub fn checked(&mut self, expr: &Expr) -> Value {
        match bare(expr) {
            Expr::MethodCall(call) => self.method_call(call, Outcome::Checked),
            other => self.value(other),
        }
    }

    pub fn call(&mut self, call: &ExprCall, outcome: Outcome) -> Value {
        let Some(path) = as_path(&call.func) else {
            self.has_simple_calls = false;
            self.callback(&call.func, UNKNOWN);
            self.values(&call.args);
            return UNKNOWN;
        };
        let (owner, name) = tail(path);
        let arguments: Vec<_> = call.args.iter().collect();
        if let [cell, rest @ ..] = &arguments[..]
            && let Some(access) = Access::through_path(path, rest.len())
        {
            self.access(cell, access, &name, rest.first().copied());
            return UNKNOWN;
        }
        let (values, lends_access) = self.arguments(&name, arguments);
        if let Some(unseen) = self.named_function(&call.func, &values, outcome) {
            self.note(unseen, lends_access);
        }
        match (name.as_str(), values.into_iter().next()) {
            ("clone", Some(original)) if listed("Arc Rc TVar", &owner) => {
                original.then(&Step::Convert)
            }
            _ => UNKNOWN,
        }
    }

    /// Records a call, which makes the function lazy outright if it `is_obstacle`.
    pub fn note(&mut self, call: Call, is_obstacle: bool) {
        if is_obstacle {
            self.obstacles.push(Obstacle { reason: Reason::Call(call.name), culprit: call.syntax });
        } else {
            self.calls.push(call);
        }
    }

    /// Walks the arguments of `callee`. Also says whether one is a closure that accesses a cell,
    /// which the callee may run on another thread.
    pub fn arguments<'e>(
        &mut self,
        callee: &str,
        arguments: impl IntoIterator<Item = &'e Expr>,
    ) -> (Vec<Value>, bool) {
        let (mut values, mut lends_access) = (Vec::new(), false);
        for argument in arguments {
            let before = self.accesses();
            if methods::defers_argument(callee) {
                self.deferred(argument);
            } else {
                values.extend(self.values([argument]));
                lends_access |=
                    matches!(values.last(), Some(Value::Closure)) && self.accesses() > before;
            }
        }
        (values, lends_access)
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

    /// The call of the function that `callee` names, if there is a guess to be made about it.
    fn named_function(&mut self, callee: &Expr, given: &[Value], outcome: Outcome) -> Option<Call> {
        let path = as_path(callee)?;
        let segments: Vec<_> = path.segments.iter().map(|s| s.ident.to_string()).collect();
        let name = format!("`{}`", segments.join("::"));
        let variable = path.get_ident().and_then(|name| self.scope.variable(name));
        let is_parameter =
            path.get_ident().and_then(|name| self.function.parameter(name)).is_some();
        self.has_simple_calls &= variable.is_none() && methods::is_standard_function(path);
        match variable {
            Some(Value::Closure) => None,
            // What a closure from elsewhere touches differs from one call to the next.
            _ if variable.is_some() || is_parameter => {
                self.obstacle(Reason::Call(name), callee);
                None
            }
            _ if methods::is_standard_function(path) => None,
            _ => Some(Call::new(name, given, outcome, callee)),
        }
    }

    /// Walks an argument that is called with `argument`, and gives the result.
    pub fn callback(&mut self, callback: &Expr, argument: Value) -> Value {
        match bare(callback) {
            Expr::Closure(closure) => return self.closure(closure, argument),
            Expr::Path(function) => match Access::through_path(&function.path, 0) {
                Some(access) => self.touch(argument, access, callback),
                None => {
                    let unseen = self.named_function(callback, &[argument], Outcome::Used);
                    self.calls.extend(unseen);
                }
            },
            other => {
                self.value(other);
                self.obstacle(Reason::Call("a closure".into()), other);
            }
        }
        UNKNOWN
    }
}
