//! Blocks, statements and branches.

use quote::ToTokens;
use syn::{Block, ExprBlock, ExprIf, ExprMatch, Local, Pat, Stmt};

use super::flow::{State, Target};
use super::value::{UNKNOWN, Value};
use super::walk::Walk;
use crate::macros::{self, Kind};
use crate::options::Mode;
use crate::syntax;

impl Walk<'_> {
    pub fn block(&mut self, block: &Block, returned: bool) -> Value {
        let depth = self.scope.depth();
        self.define_items(block);
        self.expect_items(block);
        let value = self.statements(block, returned);
        self.scope.leave(depth);
        value.taken()
    }

    pub fn labelled_block(&mut self, block: &ExprBlock, returned: bool) -> Value {
        if block.label.is_none() {
            return self.block(&block.block, returned);
        }
        self.flow.enter(Target::Block, block.label.as_ref(), Vec::new(), returned);
        self.block(&block.block, returned);
        self.flow.leave(None);
        UNKNOWN
    }

    pub fn define_items(&mut self, block: &Block) {
        for stmt in &block.stmts {
            if let Stmt::Item(item) = stmt {
                self.scope.define(item);
            }
        }
    }

    /// Allows for the items that the block's unknown macros may define.
    pub fn expect_items(&mut self, block: &Block) {
        let may_define = |stmt: &Stmt| match stmt {
            Stmt::Macro(invocation) => macros::kind(&invocation.mac) == Kind::Unknown,
            _ => false,
        };
        if self.mode != Mode::Eager && block.stmts.iter().any(may_define) {
            self.scope.forget_items();
        }
    }

    pub fn statements(&mut self, block: &Block, returned: bool) -> Value {
        let mut value = UNKNOWN;
        for (position, stmt) in block.stmts.iter().enumerate() {
            let returned = returned && position + 1 == block.stmts.len();
            let (depth, exits) = (self.scope.depth(), self.flow.exits);
            value =
                self.configured(stmt, |walk| walk.statement(stmt, returned)).unwrap_or_else(|| {
                    self.scope.doubt(depth);
                    UNKNOWN
                });
            if self.flow.exits > exits {
                self.branch = self.next_id();
            }
        }
        value
    }

    fn statement(&mut self, stmt: &Stmt, returned: bool) -> Value {
        match stmt {
            Stmt::Expr(expr, None) => return self.evaluate(expr, returned),
            Stmt::Expr(expr, Some(_)) => self.for_effect(expr),
            Stmt::Local(local) => self.local(local),
            Stmt::Macro(invocation) => self.macro_statement(&invocation.mac),
            Stmt::Item(_) => {}
        }
        UNKNOWN
    }

    fn local(&mut self, local: &Local) {
        let Some(init) = &local.init else {
            return self.scope.bind_unknown(&local.pat);
        };
        let value = self.value(&init.expr);
        let Some((_, otherwise)) = &init.diverge else {
            return self.scope.bind(&local.pat, value);
        };
        let matched = self.flow.state;
        self.on_branch(|walk| walk.value(otherwise));
        self.flow.state = matched;
        self.scope.bind_refutable(&local.pat, value);
    }

    /// Walks `node` under its `#[cfg]` attributes. If it has any, it may not exist, and its value
    /// is withheld.
    pub fn configured(
        &mut self,
        node: &impl ToTokens,
        walk: impl FnOnce(&mut Self) -> Value,
    ) -> Option<Value> {
        let cfgs = if self.function.has_cfg { syntax::leading_cfgs(node) } else { Vec::new() };
        if cfgs.is_empty() {
            return Some(walk(self));
        }
        let outer = self.cfgs.len();
        self.cfgs.extend(cfgs);
        self.perhaps(walk);
        self.cfgs.truncate(outer);
        None
    }

    /// Walks code that may not run.
    pub fn on_branch(&mut self, walk: impl FnOnce(&mut Self) -> Value) -> Value {
        let outer = self.branch;
        self.branch = self.next_id();
        let value = walk(self);
        self.branch = outer;
        value
    }

    /// The same, where what follows can be reached without it.
    pub fn perhaps(&mut self, walk: impl FnOnce(&mut Self) -> Value) {
        let skipped = self.flow.state;
        self.on_branch(walk);
        self.flow.state = self.flow.state.max(skipped);
    }

    pub fn refutable(&mut self, pattern: &Pat, value: Value) {
        self.scope.bind_refutable(pattern, value);
        if let Pat::Guard(guarded) = pattern {
            self.value(&guarded.guard);
        }
    }

    pub fn if_else(&mut self, choice: &ExprIf, returned: bool) -> Value {
        let depth = self.scope.depth();
        self.value(&choice.cond);
        let mut union = Union::after(self);
        union.add(self, |walk| walk.block(&choice.then_branch, returned));
        self.scope.leave(depth);
        union.add(self, |walk| match &choice.else_branch {
            Some((_, otherwise)) => walk.evaluate(otherwise, returned),
            None => UNKNOWN,
        });
        union.finish(self)
    }

    pub fn match_arms(&mut self, choice: &ExprMatch, returned: bool) -> Value {
        let scrutinee = self.value(&choice.expr);
        let mut union = Union::after(self);
        for arm in &choice.arms {
            let depth = self.scope.depth();
            let mut after_guard = union.start;
            union.add(self, |walk| {
                let value = walk.configured(arm, |walk| {
                    walk.refutable(&arm.pat, scrutinee.clone());
                    after_guard = walk.flow.state;
                    walk.evaluate(&arm.body, returned)
                });
                value.unwrap_or(UNKNOWN)
            });
            union.start = union.start.max(after_guard);
            self.scope.leave(depth);
        }
        union.finish(self)
    }
}

/// Joins the branches of one choice.
struct Union {
    start: State,
    end: State,
    /// Those of the branches that end.
    values: Vec<Value>,
}

impl Union {
    fn after(walk: &Walk) -> Self {
        Self { start: walk.flow.state, end: State::Unreachable, values: Vec::new() }
    }

    fn add<'a>(&mut self, walk: &mut Walk<'a>, branch: impl FnOnce(&mut Walk<'a>) -> Value) {
        walk.flow.state = self.start;
        let value = walk.on_branch(branch);
        if walk.flow.state != State::Unreachable || self.start == State::Unreachable {
            self.values.push(value);
        }
        self.end = self.end.max(walk.flow.state);
    }

    fn finish(self, walk: &mut Walk) -> Value {
        walk.flow.state = self.end;
        Value::either(self.values)
    }
}
