//! Loops and iterators.

use std::cell::{Cell, OnceCell};
use std::rc::Rc;

use quote::ToTokens;
use syn::{Expr, ExprForLoop, ExprMethodCall, ExprRange, ExprWhile, Ident, RangeLimits};

use super::arithmetic::Computation;
use super::flow::Target;
use super::place::{Loop, Place, Root, Source, Step};
use super::value::{self, UNKNOWN, Value};
use super::walk::Walk;
use crate::syntax::{bare, listed};
use crate::{methods, parameter};

impl Walk<'_> {
    pub fn for_loop(&mut self, repeated: &ExprForLoop) {
        let source = self.value(&repeated.expr);
        let (item, loops) = self.items(source);
        let (depth, skipped) = (self.scope.depth(), self.flow.state);
        self.scope.bind(&repeated.pat, item);
        self.flow.enter(Target::Loop, repeated.label.as_ref(), loops, false);
        self.on_branch(|walk| walk.block(&repeated.body, false));
        self.flow.leave(Some(skipped));
        self.scope.leave(depth);
    }

    pub fn while_loop(&mut self, repeated: &ExprWhile) {
        let depth = self.scope.depth();
        self.flow.enter(Target::Loop, repeated.label.as_ref(), Vec::new(), false);
        self.value(&repeated.cond);
        let skipped = self.flow.state;
        self.on_branch(|walk| walk.block(&repeated.body, false));
        self.flow.leave(Some(skipped));
        self.scope.leave(depth);
    }

    /// The iterator over `sequence`, through `iter`, `into_iter` or `values` if such a `method`
    /// is given.
    pub fn iterate(&mut self, sequence: Value, method: Option<&Ident>) -> Value {
        match sequence {
            Value::Place(place) => {
                let Some(place) = place.into_path() else { return UNKNOWN };
                let by_method = method.is_some_and(|name| name != "into_iter");
                let step = if self.lends_elements(&place, by_method) {
                    Step::Borrow
                } else if by_method || matches!(place.steps.last(), Some(Step::Borrow)) {
                    Step::Item
                } else {
                    Step::Convert
                };
                let (element, visited) = self.new_loop(Source::Elements(place, method.cloned()));
                Value::iterator(element.then(&step), vec![visited])
            }
            Value::Array(element) => Value::iterator(element.then(&Step::Convert), Vec::new()),
            Value::Either(branches) => {
                let iterators = branches.into_iter().map(|branch| {
                    let iterator = self.iterate(branch, method);
                    self.items(iterator)
                });
                let (items, loops): (_, Vec<_>) = iterators.unzip();
                Value::iterator(Value::either(items), loops.concat())
            }
            Value::Iterator { .. } | Value::Unknown(_) => sequence,
            Value::Optional(found) => Value::iterator(found.then(&Step::Convert), Vec::new()),
            Value::Tuple(_) | Value::Contents | Value::Closure => UNKNOWN,
        }
    }

    fn items(&mut self, source: Value) -> (Value, Vec<Rc<Loop>>) {
        match self.iterate(source, None) {
            Value::Iterator { item, loops } => (*item, loops),
            unknown => (unknown, Vec::new()),
        }
    }

    /// Whether the signature shows that the items are plain references to the elements.
    fn lends_elements(&self, place: &Place, through_iter: bool) -> bool {
        let Root::Parameter(name) = &place.root else {
            return false;
        };
        self.function.parameter(name).is_some_and(|whole| {
            let by_reference = match place.steps[..] {
                [] => through_iter || whole.is_reference(),
                [Step::Borrow] => true,
                _ => false,
            };
            by_reference && whole.ty.as_ref().and_then(parameter::element_type).is_some()
        })
    }

    pub fn new_loop(&mut self, source: Source) -> (Value, Rc<Loop>) {
        let (id, stop, is_simple) = (self.next_id(), OnceCell::new(), Cell::new(true));
        let visited = Rc::new(Loop { id, source, stop, is_simple, is_adapted: Cell::new(false) });
        (Value::root(Root::Element(visited.clone())), visited)
    }

    /// Knows `0..cells.len()` and `0..CONSTANT`. Any other end may be huge where the body never
    /// gets to the loop, and the declaration would.
    pub fn range(&mut self, range: &ExprRange) -> Value {
        let start = range.start.as_ref().map(|start| self.value(start));
        let end = range.end.as_ref().map(|end| self.value(end));
        let (Some(Value::Place(start)), Some(Value::Place(end)), RangeLimits::HalfOpen(_)) =
            (start, end, range.limits)
        else {
            return UNKNOWN;
        };
        let is_bounded = match &end.root {
            Root::Computed(computation) => matches!(**computation, Computation::Length(..)),
            other => matches!(other, Root::Number(_) | Root::Item(_)),
        };
        let is_simple = !matches!(end.root, Root::Computed(_))
            || matches!(range.end.as_deref().map(bare), Some(Expr::MethodCall(_)));
        let source = match start.root {
            Root::Number(start) if is_bounded && end.steps.is_empty() => Source::Count(start, end),
            _ => return UNKNOWN,
        };
        let (position, visited) = self.new_loop(source);
        visited.is_simple.set(is_simple);
        Value::iterator(position, vec![visited])
    }

    /// Walks a standard method of an iterator that yields `item`.
    pub fn adapt(&mut self, call: &ExprMethodCall, item: Value, mut loops: Vec<Rc<Loop>>) -> Value {
        let method = call.method.to_string();
        item.note_adapted();
        if methods::stops_early(&method) {
            value::stop(&loops, &call.method.to_token_stream());
        } else if listed("try_fold try_for_each", &method) {
            value::complicate(&loops);
        }
        let lends_item = listed(
            "filter find inspect max_by max_by_key min_by min_by_key partition skip_while \
             take_while",
            &method,
        );
        let argument = if lends_item { item.clone().then(&Step::Borrow) } else { item.clone() };
        let (result, more) = match (method.as_str(), call.args.first()) {
            ("zip" | "chain", Some(other)) => {
                let other = self.value(other);
                self.items(other)
            }
            ("flatten", _) => self.items(argument),
            ("flat_map", _) => {
                let inner = self.standard_arguments(call, argument);
                self.items(inner)
            }
            _ => (self.standard_arguments(call, argument), Vec::new()),
        };
        loops.extend(more);
        let item = match method.as_str() {
            "map" | "flat_map" | "flatten" => result,
            "filter_map" | "map_while" => result.unwrapped(),
            "zip" => Value::Tuple(vec![item, result]),
            "chain" => Value::Either(vec![item, result]),
            "enumerate" => Value::Tuple(vec![UNKNOWN, item]),
            "copied" => item.then(&Step::Deref),
            "cloned" => item.cloned_referent(),
            "filter" | "inspect" | "into_iter" | "peekable" | "rev" | "skip" | "skip_while"
            | "step_by" | "take" | "take_while" => item,
            _ => return UNKNOWN,
        };
        Value::iterator(item, loops)
    }
}
