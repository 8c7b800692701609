//! Changes that never reach their cell.

use syn::visit::{self, Visit};
use syn::{
    Block, Expr, ExprClosure, ExprMethodCall, Ident, Item, Macro, PatIdent, ReturnType, Stmt,
};

use super::suspect::repeated;
use super::{Check, Subject, Suspect};
use crate::function::Function;
use crate::macros::{self, Kind};
use crate::methods::{self, Access};
use crate::syntax::{
    as_path, as_variable, assigns, bare, is_capitalised, listed, place_root, tail,
};

pub fn changes(function: &Function) -> Vec<Suspect> {
    let mut search = Search(Vec::new());
    search.visit_block(&function.item.block);
    if matches!(function.item.sig.output, ReturnType::Default) {
        search.dropped_block(&function.item.block);
    }
    search.0
}

struct Search(Vec<Suspect>);

impl Search {
    fn dropped_block(&mut self, block: &Block) {
        if let Some(Stmt::Expr(last, None)) = block.stmts.last() {
            self.dropped(last);
        }
    }

    /// Examines an expression whose value is dropped.
    fn dropped(&mut self, expr: &Expr) {
        match bare(expr) {
            Expr::Block(block) => self.dropped_block(&block.block),
            Expr::If(choice) => {
                self.dropped_block(&choice.then_branch);
                choice.else_branch.iter().for_each(|(_, otherwise)| self.dropped(otherwise));
            }
            Expr::Match(choice) => choice.arms.iter().for_each(|arm| self.dropped(&arm.body)),
            expr @ Expr::MethodCall(call) => {
                let check = unchanged_by_modify(call).or_else(|| changed_clone(call, true));
                self.0.extend(check.map(|check| Suspect::at(expr, check)));
            }
            _ => {}
        }
    }
}

impl Visit<'_> for Search {
    fn visit_block(&mut self, block: &Block) {
        for (position, stmt) in block.stmts.iter().enumerate() {
            if let Stmt::Expr(expr, semicolon) = stmt
                && (semicolon.is_some() || position + 1 < block.stmts.len())
            {
                self.dropped(expr);
            }
        }
        visit::visit_block(self, block);
    }

    fn visit_expr(&mut self, expr: &Expr) {
        let mut assigned =
            |place| self.0.extend(assigned_clone(place).map(|check| Suspect::at(expr, check)));
        match expr {
            Expr::Assign(assign) => assigned(&assign.left),
            Expr::Binary(binary) if assigns(&binary.op) => assigned(&binary.left),
            Expr::ForLoop(repeated) => self.dropped_block(&repeated.body),
            Expr::While(repeated) => self.dropped_block(&repeated.body),
            Expr::Loop(repeated) => self.dropped_block(&repeated.body),
            Expr::MethodCall(call) if call.method == "for_each" => {
                if let Some(Expr::Closure(each)) = call.args.first().map(bare) {
                    self.dropped(&each.body);
                }
            }
            _ => {}
        }
        visit::visit_expr(self, expr);
    }

    fn visit_item(&mut self, _: &Item) {}
}

/// The `read` or `ensure` whose result `expr` is, or is a part of.
fn read_behind(expr: &Expr) -> Option<&ExprMethodCall> {
    let Expr::MethodCall(call) = place_root(expr) else { return None };
    (call.args.is_empty() && Access::of(call).is_some()).then_some(call)
}

/// The `read`, `ensure` or `get` whose result `expr` unwraps, or unwraps and is a part of.
fn unwrapped_behind(expr: &Expr) -> Option<&ExprMethodCall> {
    let optional = match place_root(expr) {
        Expr::Try(attempt) => &attempt.expr,
        Expr::MethodCall(call) if listed("expect unwrap", &call.method.to_string()) => {
            &call.receiver
        }
        _ => return None,
    };
    match bare(optional) {
        Expr::MethodCall(call) if call.method == "get" => Some(call),
        optional => read_behind(optional),
    }
}

/// `cell.read().field = 1`, `map.get(key)?.field = 1` or `*cell.read().entry(key).or_default() += 1`.
fn assigned_clone(place: &Expr) -> Option<Check> {
    match (read_behind(place).or_else(|| unwrapped_behind(place)), place_root(place)) {
        (Some(read), _) => Check::of_receiver(&read.receiver, "assigned_clone", read.method.span()),
        (None, Expr::MethodCall(call)) => changed_clone(call, false),
        _ => None,
    }
}

/// `cell.read().push(1)`, or a longer chain that starts by borrowing the clone mutably. `call` is
/// the end of the chain if it `is_last`.
fn changed_clone(call: &ExprMethodCall, is_last: bool) -> Option<Check> {
    let Some(read) = read_behind(&call.receiver) else {
        let Expr::MethodCall(earlier) = place_root(&call.receiver) else { return None };
        return changed_clone(earlier, false);
    };
    let method = call.method.to_string();
    let uses_value = listed("expect unwrap", &method) || methods::calls_argument(&method);
    let changes = match is_last {
        true => methods::mutates(&method) || !uses_value,
        false => method == "entry" || method.ends_with("_mut"),
    };
    let subject =
        Subject::Clone { cell: repeated(&read.receiver)?, part: repeated(&call.receiver)? };
    changes.then(|| Check { subject, suspicion: "changed_clone", span: call.method.span() })
}

/// `cell.modify(|n| *n + 1)`
fn unchanged_by_modify(call: &ExprMethodCall) -> Option<Check> {
    let Some(Expr::Closure(change)) = call.args.first().map(bare) else { return None };
    (call.method == "modify" && call.args.len() == 1 && only_computes(change))
        .then(|| Check::of_receiver(&call.receiver, "unchanged_by_modify", call.method.span()))?
}

/// Whether `change` evidently has a result, and does nothing to the value that it is lent.
fn only_computes(change: &ExprClosure) -> bool {
    let mut purity = Purity { bound: Vec::new(), is_pure: true };
    purity.visit_expr_closure(change);
    purity.is_pure && has_result(&change.body)
}

fn has_result(expr: &Expr) -> bool {
    let ends_in_result = |block: &Block| match block.stmts.last() {
        Some(Stmt::Expr(last, None)) => has_result(last),
        Some(Stmt::Macro(last)) => last.semi_token.is_none() && builds_value(&last.mac),
        _ => false,
    };
    match bare(expr) {
        Expr::Block(block) => ends_in_result(&block.block),
        Expr::If(choice) => ends_in_result(&choice.then_branch),
        Expr::Match(choice) => choice.arms.iter().any(|arm| has_result(&arm.body)),
        Expr::Tuple(tuple) => !tuple.elems.is_empty(),
        Expr::Macro(invocation) => builds_value(&invocation.mac),
        // It may be called for an effect, unless it is a constructor or is given something.
        Expr::Call(call) => {
            !call.args.is_empty()
                || as_path(&call.func).is_some_and(|path| is_capitalised(&tail(path).0))
        }
        Expr::ForLoop(_) | Expr::While(_) | Expr::Loop(_) => false,
        _ => true,
    }
}

fn builds_value(mac: &Macro) -> bool {
    listed("format matches vec", &tail(&mac.path).1)
}

/// Looks for anything that could change a value.
struct Purity {
    /// The variables that the closure binds. Any of them may be a `&mut`.
    bound: Vec<Ident>,
    is_pure: bool,
}

impl Visit<'_> for Purity {
    fn visit_expr(&mut self, expr: &Expr) {
        let is_bound =
            |argument| as_variable(argument).is_some_and(|name| self.bound.contains(name));
        self.is_pure &= match expr {
            Expr::Assign(_) | Expr::Verbatim(_) | Expr::Unsafe(_) => false,
            Expr::Binary(binary) => !assigns(&binary.op),
            Expr::Reference(borrow) => borrow.mutability.is_none(),
            Expr::Call(call) => !call.args.iter().any(is_bound),
            Expr::MethodCall(call) => {
                let method = call.method.to_string();
                let passes_function = methods::calls_argument(&method)
                    && call.args.last().and_then(as_path).is_some();
                methods::is_standard(&method)
                    && !methods::mutates(&method)
                    && method != "take"
                    && !passes_function
            }
            _ => true,
        };
        visit::visit_expr(self, expr);
    }

    fn visit_pat_ident(&mut self, pattern: &PatIdent) {
        self.bound.push(pattern.ident.clone());
    }

    fn visit_macro(&mut self, mac: &Macro) {
        match macros::parse_standard(mac).filter(|parsed| parsed.kind != Kind::Writes) {
            Some(parsed) => parsed.arguments.iter().for_each(|argument| self.visit_expr(argument)),
            None => self.is_pure = false,
        }
    }
}
