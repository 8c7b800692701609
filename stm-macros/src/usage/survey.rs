//! Finds each mention of a parameter, and judges it by its context.

use proc_macro2::TokenStream;
use syn::visit::{self, Visit};
use syn::{BinOp, Expr, Ident, Item, Local, Macro, Pat, PatIdent, Stmt, UnOp};

use super::{Mention, Trail, Usage, Use};
use crate::function::Function;
use crate::macros::{self, Kind};
use crate::methods::{self, Access};
use crate::syntax::{self, as_variable, bare};

pub fn of(function: &Function) -> Usage {
    let usage = Usage { mentions: Vec::new(), rebound: Vec::new(), receivers: Vec::new() };
    let mut survey = Survey { function, usage, moving: false, conditional: false };
    survey.visit_block(&function.item.block);
    survey.usage
}

struct Survey<'a> {
    function: &'a Function,
    usage: Usage,
    /// Inside a `move` closure, where even a borrow takes the variable.
    moving: bool,
    /// Inside a statement that `#[cfg]` may remove.
    conditional: bool,
}

impl Survey<'_> {
    /// Visits `expr`, which its context uses in the given way.
    fn operand(&mut self, expr: &Expr, mut how: Use) {
        let mut trail = Trail::new();
        let mut root = bare(expr);
        loop {
            root = bare(match root {
                Expr::Field(field) => {
                    trail.insert(0, Some(field.member.clone()));
                    &field.base
                }
                Expr::Index(index) => {
                    self.visit_expr(&index.index);
                    trail.insert(0, None);
                    &index.expr
                }
                Expr::Unary(unary) if matches!(unary.op, UnOp::Deref(_)) => &unary.expr,
                _ => break,
            });
            if how == Use::Consumed {
                how = Use::Unclear;
            }
        }
        match as_variable(root) {
            Some(name) => self.record(name, trail, how),
            None if matches!(root, Expr::Path(_)) => {}
            None => self.visit_expr(root),
        }
    }

    fn record(&mut self, name: &Ident, trail: Trail, how: Use) {
        let how = match how {
            Use::Borrowed if self.moving => Use::Unclear,
            Use::Consumed if self.conditional => Use::Unclear,
            _ => how,
        };
        if self.function.parameter(name).is_some() {
            let name = name.clone();
            self.usage.mentions.push(Mention { name, trail, how, captured: self.moving });
        }
    }

    fn assignee(&mut self, expr: &Expr) {
        match bare(expr) {
            Expr::Tuple(tuple) => tuple.elems.iter().for_each(|part| self.assignee(part)),
            Expr::Array(array) => array.elems.iter().for_each(|part| self.assignee(part)),
            _ => self.operand(expr, Use::Assigned),
        }
    }

    fn binary(&mut self, binary: &syn::ExprBinary) {
        use BinOp::{Eq, Ge, Gt, Le, Lt, Ne};
        let (left, right) = match binary.op {
            Eq(_) | Ne(_) | Lt(_) | Le(_) | Gt(_) | Ge(_) => (Use::Borrowed, Use::Borrowed),
            _ if syntax::assigns(&binary.op) => (Use::Assigned, Use::Consumed),
            _ => (Use::Consumed, Use::Consumed),
        };
        self.operand(&binary.left, left);
        self.operand(&binary.right, right);
    }

    fn method_call(&mut self, call: &syn::ExprMethodCall) {
        let method = call.method.to_string();
        // `Option::replace` and `io::Write::write` look like accesses, but need a `mut`.
        let how = if Access::of(call).is_some() || methods::borrows(&method) {
            Use::Borrowed
        } else if methods::mutates(&method) {
            Use::Mutated
        } else if methods::consumes(&method) {
            Use::Consumed
        } else {
            Use::Unclear
        };
        let only_reads = method == "load" || method != "take" && methods::is_standard(&method);
        if how == Use::Unclear && !only_reads {
            self.receives(&call.receiver);
        }
        self.operand(&call.receiver, how);
        call.args.iter().for_each(|argument| self.visit_expr(argument));
    }

    fn receives(&mut self, receiver: &Expr) {
        self.usage.receivers.extend(as_variable(syntax::place_root(receiver)).cloned());
    }

    fn unparsed(&mut self, tokens: &TokenStream) {
        for name in syntax::identifiers(tokens.clone()) {
            self.record(&name, Trail::new(), Use::Unclear);
        }
    }

    fn capturing(&mut self, moves: bool, visit: impl FnOnce(&mut Self)) {
        let outer = self.moving;
        self.moving |= moves;
        visit(self);
        self.moving = outer;
    }
}

impl Visit<'_> for Survey<'_> {
    fn visit_expr(&mut self, expr: &Expr) {
        match expr {
            Expr::Path(_) | Expr::Field(_) | Expr::Index(_) => self.operand(expr, Use::Consumed),
            Expr::Unary(unary) if matches!(unary.op, UnOp::Deref(_)) => {
                self.operand(expr, Use::Consumed)
            }
            Expr::Reference(borrow) if borrow.mutability.is_some() => {
                self.operand(&borrow.expr, Use::Assigned)
            }
            Expr::Reference(borrow) => self.operand(&borrow.expr, Use::Borrowed),
            Expr::RawAddr(address) => self.operand(&address.expr, Use::Unclear),
            Expr::Binary(binary) => self.binary(binary),
            Expr::MethodCall(call) => self.method_call(call),
            Expr::Assign(assign) if matches!(*assign.left, Expr::Infer(_)) => {
                self.operand(&assign.right, Use::Unclear)
            }
            Expr::Assign(assign) => {
                self.assignee(&assign.left);
                self.visit_expr(&assign.right);
            }
            Expr::Call(call) => {
                self.operand(&call.func, Use::Unclear);
                call.args.iter().for_each(|argument| self.visit_expr(argument));
            }
            Expr::Let(test) => {
                self.visit_pat(&test.pat);
                self.operand(&test.expr, Use::Unclear);
            }
            Expr::Match(choice) => {
                self.operand(&choice.expr, Use::Unclear);
                choice.arms.iter().for_each(|arm| self.visit_arm(arm));
            }
            Expr::Struct(literal) => {
                literal.fields.iter().for_each(|field| self.visit_expr(&field.expr));
                literal.rest.iter().for_each(|rest| self.operand(rest, Use::Unclear));
            }
            Expr::Closure(closure) => {
                self.capturing(closure.capture.is_some(), |s| visit::visit_expr_closure(s, closure))
            }
            Expr::Async(block) => {
                self.capturing(block.capture.is_some(), |s| s.visit_block(&block.block))
            }
            Expr::Verbatim(tokens) => self.unparsed(tokens),
            _ => visit::visit_expr(self, expr),
        }
    }

    fn visit_local(&mut self, local: &Local) {
        self.visit_pat(&local.pat);
        let Some(init) = &local.init else { return };
        let moves = matches!(&local.pat, Pat::Ident(variable) if variable.by_ref.is_none());
        self.operand(&init.expr, if moves { Use::Consumed } else { Use::Unclear });
        init.diverge.iter().for_each(|(_, otherwise)| self.visit_expr(otherwise));
    }

    fn visit_pat_ident(&mut self, pattern: &PatIdent) {
        self.usage.rebound.push(pattern.ident.clone());
        visit::visit_pat_ident(self, pattern);
    }

    fn visit_macro(&mut self, mac: &Macro) {
        for name in macros::format_captures(mac.tokens.clone()) {
            self.record(&name, Trail::new(), Use::Borrowed);
        }
        let Some(invocation) = macros::parse_standard(mac) else {
            return self.unparsed(&mac.tokens);
        };
        for (position, argument) in invocation.arguments.iter().enumerate() {
            let how = match invocation.kind {
                Kind::Collects | Kind::Debugs => Use::Consumed,
                Kind::Matches => Use::Unclear,
                Kind::Writes if position == 0 => {
                    self.receives(argument);
                    Use::Unclear
                }
                _ => Use::Borrowed,
            };
            self.operand(argument, how);
        }
        invocation.pattern.iter().for_each(|pattern| self.visit_pat(pattern));
        invocation.guard.iter().for_each(|guard| self.visit_expr(guard));
    }

    fn visit_stmt(&mut self, stmt: &Stmt) {
        let outer = self.conditional;
        self.conditional |= self.function.has_cfg && !syntax::leading_cfgs(stmt).is_empty();
        visit::visit_stmt(self, stmt);
        self.conditional = outer;
    }

    fn visit_item(&mut self, item: &Item) {
        // Of all items, only a macro can reach the function's variables.
        if let Item::Macro(definition) = item {
            self.unparsed(&definition.mac.tokens);
        }
    }
}
