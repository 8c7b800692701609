//! `container.get(key)`, and the ways to get at what it found.

use syn::ExprMethodCall;

use super::guesses::Call;
use super::place::{Place, Source, Step};
use super::value::{UNKNOWN, Value};
use super::walk::Walk;

impl Walk<'_> {
    pub fn lookup(&mut self, container: Place, call: &ExprMethodCall, key: Value) -> Value {
        let (Some(container), Some(key)) = (container.into_path(), self.key(key)) else {
            return UNKNOWN;
        };
        let (element, _) =
            self.new_loop(Source::Entry { container, get: call.method.clone(), key });
        Value::optional(element.then(&Step::Item))
    }

    /// Walks `get` on a container that a branch has picked.
    pub fn lookup_in_either(&mut self, call: &ExprMethodCall, containers: Vec<Value>) -> Value {
        self.calls.push(Call::namesake(call));
        let key = self.standard_arguments(call, UNKNOWN);
        let found = |container| match container {
            Value::Place(place) => self.lookup(place, call, key.clone()).unwrapped(),
            _ => UNKNOWN,
        };
        Value::optional(Value::either(containers.into_iter().map(found).collect()))
    }

    /// Walks a method of an `Option` or a `Result` that may hold `found`. Gives `None` for one
    /// that is not known.
    pub fn adapt_optional(&mut self, call: &ExprMethodCall, found: Value) -> Option<Value> {
        found.note_adapted();
        let mut rest = |argument: Value| self.standard_arguments(call, argument);
        Some(match call.method.to_string().as_str() {
            "unwrap" | "expect" => {
                rest(UNKNOWN);
                found
            }
            "ok" | "ok_or" | "ok_or_else" | "map_err" | "context" | "with_context" => {
                rest(UNKNOWN);
                Value::optional(found)
            }
            "filter" | "inspect" => {
                rest(found.clone().then(&Step::Borrow));
                Value::optional(found)
            }
            "copied" => Value::optional(found.then(&Step::Deref)),
            "cloned" => Value::optional(found.cloned_referent()),
            "map" => Value::optional(rest(found)),
            "and_then" => match rest(found) {
                optional @ Value::Optional(_) => optional,
                _ => UNKNOWN,
            },
            "map_or" | "map_or_else" | "is_some_and" | "is_none_or" | "is_ok_and" => {
                rest(found);
                UNKNOWN
            }
            _ => return None,
        })
    }
}
