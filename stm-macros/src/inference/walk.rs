//! Walks the body in the order of evaluation. `accesses`, `blocks`, `calls` and `loops` each add
//! to [`Walk`] the syntax that they are named after.

use quote::ToTokens;
use syn::spanned::Spanned;
use syn::visit::{self, Visit};
use syn::{Attribute, BinOp, Expr, ExprCast, ExprClosure, ExprPath, Lit, Path, Safety, UnOp};

use super::flow::{Flow, State, Target};
use super::obstacle::{Obstacle, Reason};
use super::place::{Root, Step};
use super::plan::Touch;
use super::scope::Scope;
use super::value::{UNKNOWN, Value};
use crate::function::{Fallible, Function};
use crate::parameter::Passing;
use crate::syntax::{self, as_path, bare, listed, tail};

pub struct Walk<'a> {
    pub function: &'a Function,
    pub scope: Scope,
    pub flow: Flow,
    /// The `#[cfg]` attributes around the current expression.
    pub cfgs: Vec<Attribute>,
    /// In `unsafe` code, where a dereference or a static may not be the declaration's to touch.
    in_unsafe: bool,
    /// Writes made under one number are made together or not at all.
    pub branch: usize,
    last_id: usize,
    pub touches: Vec<Touch>,
    pub obstacles: Vec<Obstacle>,
    /// The closure of a `modify` accesses a cell.
    pub nested_access: bool,
}

impl<'a> Walk<'a> {
    pub fn through(function: &'a Function) -> Self {
        let mut walk = Self {
            function,
            scope: Scope::default(),
            flow: Flow::default(),
            cfgs: Vec::new(),
            in_unsafe: matches!(function.item.sig.safety, Safety::Unsafe(_)),
            branch: 0,
            last_id: 0,
            touches: Vec::new(),
            obstacles: Vec::new(),
            nested_access: false,
        };
        if !function.can_hoist_items() {
            walk.define_items(&function.item.block);
        }
        walk.statements(&function.item.block, true);
        walk
    }

    pub fn next_id(&mut self) -> usize {
        self.last_id += 1;
        self.last_id
    }

    pub fn obstacle(&mut self, reason: Reason, culprit: impl ToTokens) {
        let culprit = culprit.into_token_stream();
        self.obstacles.push(Obstacle { reason, culprit });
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
                    self.flow.fail(other.to_token_stream());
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
                _ => UNKNOWN,
            },
            Expr::Field(field) => self.value(&field.base).then(&Step::Field(field.member.clone())),
            Expr::Index(index) => {
                let spans = (index.bracket_token, index.index.span());
                self.value(&index.expr).index(self.value(&index.index), spans)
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
            Expr::Call(call) => self.call(call),
            Expr::MethodCall(call) => self.method_call(call, false),
            _ => {
                self.effects(expr);
                UNKNOWN
            }
        }
    }

    /// Walks an expression whose value is of no use to inference.
    fn effects(&mut self, expr: &Expr) {
        match expr {
            Expr::Closure(closure) => _ = self.closure(closure, UNKNOWN),
            Expr::ForLoop(repeated) => self.for_loop(repeated),
            Expr::While(repeated) => self.while_loop(repeated),
            Expr::Macro(invocation) => self.invocation(&invocation.mac),
            Expr::Let(test) => {
                self.value(&test.expr);
                self.refutable(&test.pat);
            }
            Expr::Binary(binary) if matches!(binary.op, BinOp::And(_) | BinOp::Or(_)) => {
                self.value(&binary.left);
                let skipped = self.flow.state;
                self.on_branch(|walk| walk.value(&binary.right));
                self.flow.state = self.flow.state.max(skipped);
            }
            Expr::Try(attempt) => {
                self.checked(&attempt.expr);
                if !self.flow.in_closure() && self.function.fallible() != Fallible::No {
                    self.flow.fail(attempt.to_token_stream());
                }
                self.flow.may_return(&attempt.to_token_stream());
            }
            Expr::Return(exit) => {
                if let Some(result) = &exit.expr {
                    self.evaluate(result, !self.flow.in_closure());
                }
                self.flow.may_return(&exit.to_token_stream());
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

    /// Knows `as usize`, if the operand is evidently not moved by it.
    fn cast(&mut self, cast: &ExprCast) -> Value {
        let Value::Place(operand) = self.value(&cast.expr) else { return UNKNOWN };
        let is_copied = match &operand.root {
            Root::Parameter(name) => {
                self.function.parameter(name).is_some_and(|p| p.passing == Passing::Copied)
            }
            _ => false,
        };
        let to_usize = syntax::type_name(&cast.ty).is_some_and(|name| name == "usize");
        if is_copied && to_usize && operand.can_index() {
            Value::Place(operand.then(Step::AsUsize))
        } else {
            UNKNOWN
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
