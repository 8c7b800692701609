//! Walks the body in the order of evaluation. The other files that implement [`Walk`] each add the
//! syntax that they are named after.

use quote::ToTokens;
use syn::spanned::Spanned;
use syn::visit::{self, Visit};
use syn::{Attribute, BinOp, Expr, ExprClosure, ExprPath, Lit, Path, Safety, UnOp};

use super::flow::{Flow, State, Target};
use super::guesses::{Call, Outcome};
use super::obstacle::{Obstacle, Reason};
use super::place::{Root, Step};
use super::plan::Touch;
use super::scope::Scope;
use super::value::{UNKNOWN, Value};
use crate::function::{Fallible, Function};
use crate::options::Mode;
use crate::syntax::{self, as_path, bare, listed, tail};

pub struct Walk<'a> {
    pub function: &'a Function,
    pub mode: Mode,
    pub scope: Scope,
    pub flow: Flow,
    /// The `#[cfg]` attributes around the current expression.
    pub cfgs: Vec<Attribute>,
    /// In `unsafe` code, where a dereference or a static may not be the declaration's to touch.
    in_unsafe: bool,
    /// The unknown macro whose arguments are being walked, if their cells are not to be declared.
    pub enclosing_macro: Option<String>,
    /// Writes made under one number are made together or not at all.
    pub branch: usize,
    last_id: usize,
    pub touches: Vec<Touch>,
    pub obstacles: Vec<Obstacle>,
    /// What the declaration may be unable to repeat. Only a simple body takes that risk.
    pub doubts: Vec<Obstacle>,
    /// The calls that are no obstacle in themselves.
    pub calls: Vec<Call>,
    /// There is a write, to a cell that has a name or not, or so it seems to a collection.
    pub has_write: bool,
    /// So far it has called only what a simple body may.
    pub has_simple_calls: bool,
    /// The closure of a `modify` accesses a cell.
    pub nested_access: bool,
}

impl<'a> Walk<'a> {
    pub fn through(function: &'a Function, mode: Mode) -> Self {
        let mut walk = Self {
            function,
            mode,
            scope: Scope::default(),
            flow: Flow::default(),
            cfgs: Vec::new(),
            in_unsafe: matches!(function.item.sig.safety, Safety::Unsafe(_)),
            enclosing_macro: None,
            branch: 0,
            last_id: 0,
            touches: Vec::new(),
            obstacles: Vec::new(),
            doubts: Vec::new(),
            calls: Vec::new(),
            has_write: false,
            has_simple_calls: true,
            nested_access: false,
        };
        if !function.can_hoist_items() {
            walk.define_items(&function.item.block);
        }
        walk.expect_items(&function.item.block);
        walk.statements(&function.item.block, true);
        walk
    }

    pub fn next_id(&mut self) -> usize {
        self.last_id += 1;
        self.last_id
    }

    pub fn obstacle(&mut self, reason: Reason, culprit: impl ToTokens) {
        let culprit = culprit.into_token_stream();
        self.has_simple_calls &= reason.callee().is_none();
        self.obstacles.push(Obstacle { reason, culprit });
    }

    pub fn doubt(&mut self, culprit: impl ToTokens) {
        let culprit = culprit.into_token_stream();
        self.doubts.push(Obstacle { reason: Reason::ComputedCell, culprit });
    }

    pub fn value(&mut self, expr: &Expr) -> Value {
        self.evaluate(expr, false)
    }

    /// `returned` says that the value of `expr` is the function's result.
    pub fn evaluate(&mut self, expr: &Expr, returned: bool) -> Value {
        match bare(expr) {
            Expr::Block(block) => return self.labelled_block(block, returned),
            Expr::If(choice) => return self.if_else(choice, returned),
            Expr::Match(choice) => return self.match_arms(choice, returned),
            // Its accesses happen after the transaction.
            other if returned && is_closure(other) => {}
            Expr::Unsafe(block) => {
                let outer = std::mem::replace(&mut self.in_unsafe, true);
                self.block(&block.block, returned);
                self.in_unsafe = outer;
            }
            Expr::Loop(repeated) => {
                self.flow.enter(Target::Loop, repeated.label.as_ref(), Vec::new(), returned);
                self.block(&repeated.body, false);
                self.flow.leave(None);
            }
            other => {
                let value = self.operation(other);
                if returned && may_be_err(other, self.function.fallible()) {
                    self.flow.fail();
                }
                return value;
            }
        }
        UNKNOWN
    }

    fn operation(&mut self, expr: &Expr) -> Value {
        match expr {
            Expr::Path(path) => self.path(path),
            Expr::Lit(literal) => match &literal.lit {
                Lit::Int(number) => Value::root(Root::Number(number.clone())),
                Lit::Str(text) => Value::root(Root::Text(text.clone())),
                _ => UNKNOWN,
            },
            Expr::Field(field) => {
                // It may be a union's.
                if self.in_unsafe {
                    self.doubt(field);
                }
                self.value(&field.base).then(&Step::Field(field.member.clone()))
            }
            Expr::Index(index) => {
                let spans = (index.bracket_token, index.index.span());
                let (container, key) = (self.value(&index.expr), self.value(&index.index));
                container.index(self.key(key), spans)
            }
            Expr::Reference(borrow) if borrow.mutability.is_none() => {
                self.value(&borrow.expr).then(&Step::Borrow)
            }
            Expr::Unary(unary) if matches!(unary.op, UnOp::Deref(_)) && !self.in_unsafe => {
                self.value(&unary.expr).then(&Step::Deref)
            }
            Expr::Cast(cast) => self.cast(cast),
            Expr::Tuple(tuple) => Value::Tuple(self.values(&tuple.elems)),
            Expr::Array(array) => Value::Array(Box::new(Value::either(self.values(&array.elems)))),
            Expr::Range(range) => self.range(range),
            Expr::Binary(binary) if !matches!(binary.op, BinOp::And(_) | BinOp::Or(_)) => {
                self.binary(binary)
            }
            Expr::Call(call) => self.call(call, Outcome::Used),
            Expr::MethodCall(call) => self.method_call(call, Outcome::Used),
            Expr::Try(attempt) => {
                let found = self.checked(&attempt.expr).unwrapped();
                self.exit(attempt, true);
                found
            }
            Expr::Closure(closure) => {
                self.closure(closure, UNKNOWN);
                Value::Closure
            }
            _ => {
                self.effects(expr);
                UNKNOWN
            }
        }
    }

    /// Walks an expression whose value is of no use to inference.
    fn effects(&mut self, expr: &Expr) {
        match expr {
            Expr::ForLoop(repeated) => self.for_loop(repeated),
            Expr::While(repeated) => self.while_loop(repeated),
            Expr::Macro(invocation) => self.invocation(&invocation.mac),
            Expr::Let(test) => {
                let value = self.value(&test.expr);
                self.refutable(&test.pat, value);
            }
            Expr::Binary(short_circuit) => {
                self.value(&short_circuit.left);
                self.perhaps(|walk| walk.value(&short_circuit.right));
            }
            Expr::Return(exit) => {
                if let Some(result) = &exit.expr {
                    self.evaluate(result, !self.flow.in_closure());
                }
                let is_err = |result: &Expr| may_be_err(bare(result), Fallible::Perhaps);
                self.exit(exit, exit.expr.as_deref().is_some_and(is_err));
                self.flow.state = State::Unreachable;
            }
            Expr::Break(exit) => {
                if let Some(result) = &exit.expr {
                    self.evaluate(result, self.flow.break_returns(exit.label.as_ref()));
                }
                self.flow.break_out(exit.label.as_ref(), &exit.to_token_stream());
            }
            Expr::Continue(exit) => self.flow.repeat(exit.label.as_ref(), &exit.to_token_stream()),
            // An empty one is a stray `;`.
            Expr::Verbatim(tokens) if !tokens.is_empty() => {
                self.obstacle(Reason::Call("code that does not parse".into()), tokens)
            }
            Expr::Async(_) | Expr::Const(_) => {}
            _ => visit::visit_expr(self, expr),
        }
    }

    pub fn values<'e>(&mut self, exprs: impl IntoIterator<Item = &'e Expr>) -> Vec<Value> {
        let value = |expr| self.configured(expr, |walk| walk.value(expr)).unwrap_or(UNKNOWN);
        exprs.into_iter().map(value).collect()
    }

    /// Notes a `return` or a `?`, which `fails` if it passes on an error.
    fn exit(&mut self, culprit: impl ToTokens, fails: bool) {
        if fails && !self.flow.in_closure() && self.function.fallible() != Fallible::No {
            self.flow.fail();
            self.flow.may_abort();
        } else {
            self.flow.may_return(&culprit.into_token_stream());
            self.branch = self.next_id();
        }
    }

    fn path(&self, path: &ExprPath) -> Value {
        let name = path.path.get_ident();
        if path.qself.is_some() {
            UNKNOWN
        } else if let Some(value) = name.and_then(|name| self.scope.variable(name)) {
            value.clone()
        } else if let Some(name) = name.filter(|name| self.function.parameter(name).is_some()) {
            Value::root(Root::Parameter(name.clone()))
        } else if self.in_unsafe
            || self.mode != Mode::Eager && !self.has_simple_calls && is_variable(&path.path)
            || is_variant(&path.path)
            || self.scope.hides_item(&path.path.segments[0].ident)
        {
            UNKNOWN
        } else {
            Value::root(Root::Item(ExprPath { attrs: Vec::new(), ..path.clone() }))
        }
    }

    /// Walks a closure whose last parameter is `argument`, and gives its result.
    pub fn closure(&mut self, closure: &ExprClosure, argument: Value) -> Value {
        let (depth, skipped) = (self.scope.depth(), self.flow.state);
        closure.inputs.iter().for_each(|input| self.scope.bind_unknown(input));
        if let Some(input) = closure.inputs.last() {
            self.scope.bind(input, argument);
        }
        self.flow.enter(Target::Closure, None, Vec::new(), false);
        let result = self.on_branch(|walk| walk.value(&closure.body));
        self.flow.leave(Some(skipped));
        self.scope.leave(depth);
        if syntax::mentions(&closure.body, "return") { UNKNOWN } else { result }
    }
}

/// Whether `path` is named like a variable, which a macro must have bound out of sight.
fn is_variable(path: &Path) -> bool {
    path.get_ident().is_some_and(|name| name.to_string().starts_with(char::is_lowercase))
}

/// Whether `path` is named like `None`, whose type the declaration might be unable to infer.
fn is_variant(path: &Path) -> bool {
    let (_, name) = tail(path);
    syntax::is_capitalised(&name) && name.contains(char::is_lowercase)
}

/// Whether `expr` is a closure, perhaps inside `Ok`, `Some` or `Box::new`.
fn is_closure(expr: &Expr) -> bool {
    match bare(expr) {
        Expr::Call(call) if call.args.len() == 1 => {
            let (owner, name) = as_path(&call.func).map(tail).unwrap_or_default();
            (listed("Ok Some", &name) || listed("Arc Box Rc", &owner)) && is_closure(&call.args[0])
        }
        other => matches!(other, Expr::Closure(_)),
    }
}

/// Whether `expr`, as the function's result, can be an `Err`.
fn may_be_err(expr: &Expr, fallible: Fallible) -> bool {
    let name = match expr {
        Expr::Call(call) => as_path(&call.func).map(|path| tail(path).1).unwrap_or_default(),
        Expr::MethodCall(call) => call.method.to_string(),
        _ => String::new(),
    };
    match fallible {
        Fallible::No => false,
        Fallible::Perhaps => listed("Err ok_or ok_or_else map_err guard", &name),
        Fallible::Yes => name != "Ok",
    }
}

/// Hands the operands of the expressions that need no special care back to the walk.
impl Visit<'_> for Walk<'_> {
    fn visit_expr(&mut self, expr: &Expr) {
        self.value(expr);
    }

    fn visit_field_value(&mut self, field: &syn::FieldValue) {
        self.configured(field, |walk| walk.value(&field.expr));
    }

    fn visit_type(&mut self, _: &syn::Type) {}

    fn visit_attribute(&mut self, _: &Attribute) {}
}
