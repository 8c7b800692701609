//! Calls of `read`, `write` and the other methods of a cell.

use quote::ToTokens;
use syn::{Expr, ExprMethodCall, Lit};

use super::obstacle::Reason;
use super::plan::Touch;
use super::value::{UNKNOWN, Value};
use super::walk::Walk;
use crate::methods::{self, Access};
use crate::syntax::{as_variable, bare};

impl Walk<'_> {
    /// The access that `call` makes, unless it is evidently a standard method of the same name.
    /// `checked` says that its result is checked for an error, which a cell's `write` has not.
    pub fn access_by(&self, call: &ExprMethodCall, checked: bool) -> Option<Access> {
        let access = Access::of(call)?;
        let receiver = as_variable(&call.receiver).and_then(|name| self.scope.variable(name));
        let is_namesake = match call.method.to_string().as_str() {
            "write" => {
                checked || matches!(receiver, Some(Value::Unknown(_))) && is_bytes(&call.args[0])
            }
            "replace" => matches!(receiver, Some(Value::Contents)),
            _ => false,
        };
        (!is_namesake).then_some(access)
    }

    pub fn access(
        &mut self,
        receiver: &Expr,
        access: Access,
        method: &str,
        argument: Option<&Expr>,
    ) {
        let earlier = self.unnamed_cells();
        let cell = self.value(receiver);
        // `head.read().next.read().value.read()` has one obstacle.
        let is_explained = self.unnamed_cells() > earlier;
        let callback = argument.filter(|_| methods::calls_argument(method));
        if callback.is_none() {
            self.values(argument);
        }
        if !is_explained {
            self.touch(cell, access, receiver);
        }
        if let Some(callback) = callback {
            let before = self.accesses();
            self.callback(callback, if access.writes() { Value::Contents } else { UNKNOWN });
            self.nested_access |= access.writes() && self.accesses() > before;
        }
        if access.writes() {
            self.has_write = true;
            self.flow.write();
        }
    }

    pub fn touch(&mut self, cell: Value, access: Access, syntax: &Expr) {
        let places = match cell.cells() {
            Ok(places) => places,
            Err(reason) => return self.obstacle(reason, syntax),
        };
        if let Some(name) = self.enclosing_macro.clone().filter(|_| access != Access::Read) {
            return self.obstacle(Reason::HiddenAccess(name), syntax);
        }
        let is_declared = self.enclosing_macro.is_none();
        let is_certain = places.len() == 1;
        for place in places {
            let branch = if is_certain { self.branch } else { self.next_id() };
            let (cfgs, syntax) = (self.cfgs.clone(), syntax.to_token_stream());
            self.touches.push(Touch { place, access, cfgs, branch, is_declared, syntax });
        }
    }

    /// How many accesses have been seen so far.
    pub fn accesses(&self) -> usize {
        self.touches.len() + self.unnamed_cells()
    }

    /// How many accesses so far were of cells that the declaration cannot name.
    fn unnamed_cells(&self) -> usize {
        self.obstacles.iter().filter(|found| !matches!(found.reason, Reason::Call(_))).count()
    }
}

/// Whether `expr` looks like what `io::Write::write` takes.
fn is_bytes(expr: &Expr) -> bool {
    match bare(expr) {
        Expr::Lit(literal) => matches!(literal.lit, Lit::ByteStr(_)),
        Expr::MethodCall(call) => call.method == "as_bytes",
        _ => false,
    }
}
