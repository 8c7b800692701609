//! Reads that an iterator or a closure makes after the function has returned it.

use syn::visit::{self, Visit};
use syn::{Block, Expr, ExprMethodCall, Item, Pat, ReturnType, Stmt};

use super::{Check, Suspect};
use crate::function::Function;
use crate::macros;
use crate::methods::{self, Access};
use crate::syntax::{as_path, as_variable, bare, identifiers, listed, tail, type_name};

const LAZY_ADAPTORS: &str = "chain cloned copied cycle enumerate filter filter_map flat_map \
    flatten fuse inspect map map_while peekable rev scan skip skip_while step_by take take_while zip";

pub fn reads(function: &Function) -> Vec<Suspect> {
    let ReturnType::Type(_, ty) = &function.item.sig.output else { return Vec::new() };
    let names = identifiers(quote::quote!(#ty));
    let mut results = Results {
        has_iterator: names.iter().any(|name| name.to_string().ends_with("Iterator")),
        is_wrapped: type_name(ty).is_some_and(|name| name != "Box"),
        variables: Vec::new(),
        found: Reads(Vec::new()),
    };
    results.visit_block(&function.item.block);
    results.block(&function.item.block, results.is_wrapped);
    results.found.0
}

/// Finds what the function returns.
struct Results<'a> {
    has_iterator: bool,
    /// The result is an `Option` or the like, which has methods named like an iterator's.
    is_wrapped: bool,
    /// Each `let name = value`.
    variables: Vec<(&'a syn::Ident, &'a Expr)>,
    found: Reads,
}

impl<'a> Results<'a> {
    fn block(&mut self, block: &'a Block, is_wrapped: bool) {
        if let Some(Stmt::Expr(last, None)) = block.stmts.last() {
            self.returned(last, is_wrapped);
        }
    }

    fn returned(&mut self, expr: &'a Expr, is_wrapped: bool) {
        match bare(expr) {
            Expr::Closure(closure) => self.found.visit_expr(&closure.body),
            Expr::Block(block) => self.block(&block.block, is_wrapped),
            Expr::If(choice) => {
                self.block(&choice.then_branch, is_wrapped);
                choice.else_branch.iter().for_each(|(_, other)| self.returned(other, is_wrapped));
            }
            Expr::Match(choice) => {
                choice.arms.iter().for_each(|arm| self.returned(&arm.body, is_wrapped))
            }
            Expr::Tuple(tuple) => tuple.elems.iter().for_each(|part| self.returned(part, true)),
            Expr::Call(call) => {
                let (owner, name) = as_path(&call.func).map(tail).unwrap_or_default();
                if listed("Ok Some from_fn repeat_with successors", &name)
                    && owner != "array"
                    && owner != "TArray"
                    || listed("Arc Box Rc", &owner)
                {
                    call.args.iter().for_each(|inner| self.returned(inner, false));
                }
            }
            chain @ Expr::MethodCall(call) if self.has_iterator && !is_wrapped => {
                self.adaptor(chain, call)
            }
            other => {
                // Each definition is followed once, and only the latest of a name.
                let name = as_variable(other);
                if let Some(at) = self.variables.iter().rposition(|(known, _)| Some(*known) == name)
                {
                    let (_, value) = self.variables.remove(at);
                    self.returned(value, is_wrapped);
                }
            }
        }
    }

    fn adaptor(&mut self, chain: &Expr, call: &'a ExprMethodCall) {
        if !listed(LAZY_ADAPTORS, &call.method.to_string()) {
            return;
        }
        self.returned(&call.receiver, false);
        for argument in &call.args {
            match as_path(argument).filter(|path| Access::through_path(path, 0).is_some()) {
                Some(path) => {
                    let span = path.segments[path.segments.len() - 1].ident.span();
                    self.found.0.push(Suspect::at(chain, Check::certain(SUSPICION, span)));
                }
                None => self.returned(argument, false),
            }
        }
    }
}

impl<'a> Visit<'a> for Results<'a> {
    fn visit_local(&mut self, local: &'a syn::Local) {
        visit::visit_local(self, local);
        if let (Pat::Ident(variable), Some(init)) = (&local.pat, &local.init) {
            self.variables.push((&variable.ident, &init.expr));
        }
    }

    fn visit_expr(&mut self, expr: &'a Expr) {
        match expr {
            Expr::Closure(_) | Expr::Async(_) => {}
            Expr::Return(exit) => {
                exit.expr.iter().for_each(|result| self.returned(result, self.is_wrapped))
            }
            _ => visit::visit_expr(self, expr),
        }
    }

    fn visit_item(&mut self, _: &Item) {}
}

const SUSPICION: &str = "read_after_commit";

/// Collects the reads in code that runs later.
struct Reads(Vec<Suspect>);

impl Visit<'_> for Reads {
    fn visit_expr(&mut self, expr: &Expr) {
        match expr {
            // That is a transaction of its own, and evidently meant to be.
            Expr::Call(call) if as_path(&call.func).is_some_and(starts_transaction) => return,
            Expr::MethodCall(call) if Access::of(call).is_some_and(|access| !access.writes()) => {
                let check = Check::of_receiver(&call.receiver, SUSPICION, call.method.span());
                self.0.extend(check.map(|check| Suspect::at(expr, check)));
            }
            _ => {}
        }
        visit::visit_expr(self, expr);
    }

    /// No check can go among a macro's arguments, so a bare `read()` there is taken for a cell's.
    fn visit_macro(&mut self, mac: &syn::Macro) {
        for argument in macros::parse_standard(mac).into_iter().flat_map(|parsed| parsed.arguments)
        {
            if let Expr::MethodCall(call) = &argument
                && call.args.is_empty()
                && Access::of(call).is_some()
            {
                let elsewhere = Some(Check::certain(SUSPICION, call.method.span()));
                self.0.push(Suspect { beside: None, elsewhere });
            }
        }
    }

    fn visit_item(&mut self, _: &Item) {}
}

fn starts_transaction(function: &syn::Path) -> bool {
    let name = tail(function).1;
    methods::runs_transaction(&name) || listed("wait wait_async wait_timeout", &name)
}
