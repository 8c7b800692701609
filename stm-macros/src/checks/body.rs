//! Searches the code that evidently runs inside the transaction.

use quote::ToTokens;
use syn::visit::{self, Visit};
use syn::{
    Arm, Error, Expr, ExprCall, ExprClosure, ExprMethodCall, Ident, Item, Local, Macro, Pat,
    PatIdent, Path, Stmt, UnOp,
};

use super::effects::{self, Context, Effect};
use super::hazards::{self, Site};
use super::{Alternatives, Findings, writes};
use crate::function::Function;
use crate::inference::Plan;
use crate::macros::{self, Kind};
use crate::methods;
use crate::options::{Mode, Options};
use crate::parameter::Parameter;
use crate::syntax::{self, as_path, as_variable, bare, listed, tail};

pub fn check(function: &Function, options: &Options, plan: &Plan, findings: &mut Findings) {
    Search { function, options, plan, locals: Vec::new(), findings }
        .visit_block(&function.item.block);
}

/// What a name that the body defines stands for.
enum Definition {
    /// A closure, which is searched when it is first called.
    Closure(Box<ExprClosure>),
    /// A value that this function made.
    Built(Path),
    /// The result of a call that was reported. Using it is the same mistake.
    Reported,
    Other,
}

struct Search<'a> {
    function: &'a Function,
    options: &'a Options,
    plan: &'a Plan,
    locals: Vec<(Ident, Definition)>,
    findings: &'a mut Findings,
}

impl<'a> Search<'a> {
    fn report(&mut self, effect: Option<Effect>, culprit: impl ToTokens) {
        if let Some(effect) = effect.filter(|_| self.options.forbids_effects()) {
            let message = effect.message(Alternatives::of(self.plan));
            self.findings.errors.push(Error::new_spanned(culprit, message));
        }
    }

    fn reported(&self) -> usize {
        self.findings.errors.len()
    }

    /// Whether rayon is a mistake. Running once is no cure for it.
    fn forbids_rayon(&self) -> bool {
        !self.options.outermost && !self.options.allow_side_effects
    }

    fn local(&mut self, expr: &Expr) -> Option<&mut Definition> {
        let name = as_variable(expr)?;
        let latest = self.locals.iter_mut().rev().find(|(local, _)| local == name);
        latest.map(|(_, definition)| definition)
    }

    fn parameter(&mut self, expr: &Expr) -> Option<&'a Parameter> {
        let shadowed = self.local(expr).is_some();
        self.function.parameter_named_by(expr).filter(|_| !shadowed)
    }

    /// The function at the start of a chain of method calls.
    fn constructor(&mut self, expr: &Expr) -> Option<Path> {
        match bare(expr) {
            Expr::MethodCall(call) => self.constructor(&call.receiver),
            Expr::Call(call) => match (as_path(&call.func)?, call.args.first()) {
                (pointer, Some(inner)) if listed("Arc Box Rc", &tail(pointer).0) => {
                    self.constructor(inner)
                }
                (constructor, _) => Some(constructor.clone()),
            },
            variable => match self.local(variable)? {
                Definition::Built(constructor) => Some(constructor.clone()),
                _ => None,
            },
        }
    }

    /// Visits an expression that is about to be called.
    fn callee(&mut self, expr: &Expr) {
        if let Expr::Closure(closure) = bare(expr) {
            visit::visit_expr_closure(self, closure);
        } else if let Some(definition @ Definition::Closure(_)) = self.local(expr)
            && let Definition::Closure(closure) = std::mem::replace(definition, Definition::Other)
        {
            visit::visit_expr_closure(self, &closure);
        } else {
            self.visit_expr(expr);
        }
    }

    fn call(&mut self, expr: &Expr, call: &ExprCall) {
        let (owner, name) = as_path(&call.func).map(tail).unwrap_or_default();
        if self.local(&call.func).is_none() && self.parameter(&call.func).is_none() {
            let reported = self.reported();
            self.report(effects::of_call(call), &call.func);
            if self.forbids_rayon() && self.reported() == reported {
                self.findings.suspects.extend(hazards::rayon_function(expr, call));
            }
            if self.options.mode == Mode::ReadOnly {
                self.findings.errors.extend(writes::function(call));
            }
            let ours = owner == tail(&self.options.runtime).1
                || owner.is_empty() && call.args.last().is_some_and(effects::is_thunk);
            if ours && matches!((name.as_str(), call.args.len()), ("wait", 1) | ("wait_timeout", 2))
            {
                let message = format!(
                    "`{name}` cannot sleep inside a transaction, which holds locks; return \
                     `Result<_, Retry>` (`guard(condition)?`), and call this function inside \
                     `{name}` instead"
                );
                self.findings.errors.push(Error::new_spanned(&call.func, message));
            }
        }
        self.callee(&call.func);
        self.arguments(&call.args, methods::runs_transaction(&name));
    }

    fn method_call(&mut self, expr: &Expr, call: &ExprMethodCall, guarded: bool) {
        let method = call.method.to_string();
        let reported = self.reported();
        let guards = listed("unwrap expect unwrap_or_else", &method) || methods::mutates(&method);
        self.operand(&call.receiver, guards);
        // `stdout().lock()` is one mistake.
        if self.reported() == reported
            && !matches!(self.local(&call.receiver), Some(Definition::Reported))
        {
            let context = Context {
                receiver: self.parameter(&call.receiver),
                constructor: self.constructor(&call.receiver),
            };
            self.report(effects::of_method(call, &context), call);
            if self.reported() == reported {
                let root = self.parameter(syntax::place_root(&call.receiver));
                self.suspect(&Site { expr, call, context, root, guarded });
            }
        }
        self.arguments(&call.args, methods::calls_argument(&method));
    }

    fn suspect(&mut self, site: &Site) {
        if self.options.forbids_effects() {
            self.findings.suspects.extend(site.on_rerun(self.plan));
        }
        if self.forbids_rayon() {
            self.findings.suspects.extend(site.rayon());
        }
        if self.options.mode == Mode::ReadOnly {
            writes::method(site, self.findings);
        }
    }

    fn operand(&mut self, expr: &Expr, guarded: bool) {
        match bare(expr) {
            method @ Expr::MethodCall(call) => self.method_call(method, call, guarded),
            other => self.visit_expr(other),
        }
    }

    fn arguments<'e>(&mut self, arguments: impl IntoIterator<Item = &'e Expr>, called: bool) {
        for argument in arguments {
            if called {
                self.callee(argument);
            } else {
                self.visit_expr(argument);
            }
        }
    }

    fn may_be_removed(&self, node: &impl ToTokens) -> bool {
        self.function.has_cfg && !syntax::leading_cfgs(node).is_empty()
    }
}

impl Visit<'_> for Search<'_> {
    fn visit_expr(&mut self, expr: &Expr) {
        match expr {
            Expr::Call(call) => self.call(expr, call),
            Expr::MethodCall(call) => self.method_call(expr, call, false),
            Expr::Unary(unary) => self.operand(&unary.expr, matches!(unary.op, UnOp::Deref(_))),
            // These may run later, as the closure of `on_commit` does.
            Expr::Closure(_) | Expr::Async(_) => {}
            // In an `async fn`, the one mistake is the `async`.
            Expr::Await(wait) if self.function.item.sig.asyncness.is_none() => {
                self.visit_expr(&wait.base);
                let message = "a transaction holds locks, so it cannot `.await`; await before or \
                    after it, and to wait for a condition call it inside `wait_async(|| \
                    ..).await`";
                self.findings.errors.push(Error::new(wait.await_token.span, message));
            }
            _ => visit::visit_expr(self, expr),
        }
    }

    fn visit_macro(&mut self, mac: &Macro) {
        let Some(invocation) = macros::parse_standard(mac) else {
            return;
        };
        let effect = match (invocation.kind, invocation.arguments.first()) {
            (Kind::Prints | Kind::Debugs, _) => Some(Effect::Print),
            (Kind::Writes, Some(sink)) => {
                self.parameter(sink).filter(|p| effects::is_stream(p)).map(|_| Effect::Io)
            }
            _ => None,
        };
        self.report(effect, mac);
        self.arguments(invocation.arguments.iter().chain(&invocation.guard), false);
    }

    fn visit_local(&mut self, local: &Local) {
        let reported = self.reported();
        local.init.iter().for_each(|init| self.visit_local_init(init));
        self.visit_pat(&local.pat);
        let (Pat::Ident(variable), Some(init)) = (&local.pat, &local.init) else {
            return;
        };
        let definition = match bare(&init.expr) {
            Expr::Closure(closure) => Definition::Closure(Box::new(closure.clone())),
            _ if self.reported() > reported => Definition::Reported,
            value => self.constructor(value).map_or(Definition::Other, Definition::Built),
        };
        self.locals.push((variable.ident.clone(), definition));
    }

    fn visit_pat_ident(&mut self, pattern: &PatIdent) {
        self.locals.push((pattern.ident.clone(), Definition::Other));
    }

    fn visit_block(&mut self, block: &syn::Block) {
        let outer = self.locals.len();
        for stmt in &block.stmts {
            if let Stmt::Item(Item::Fn(inner)) = stmt {
                self.locals.push((inner.sig.ident.clone(), Definition::Other));
            }
        }
        for stmt in &block.stmts {
            if !matches!(stmt, Stmt::Item(_)) && !self.may_be_removed(stmt) {
                self.visit_stmt(stmt);
            }
        }
        self.locals.truncate(outer);
    }

    fn visit_arm(&mut self, arm: &Arm) {
        if !self.may_be_removed(arm) {
            visit::visit_arm(self, arm);
        }
    }
}
