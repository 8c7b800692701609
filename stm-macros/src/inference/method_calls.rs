//! Calls of methods.

use syn::{Expr, ExprMethodCall};

use super::arithmetic::Computation;
use super::guesses::{Call, Outcome};
use super::place::Place;
use super::simple;
use super::value::{UNKNOWN, Value};
use super::walk::Walk;
use crate::methods::{self, COLLECTIONS};
use crate::options::Mode;
use crate::parameter::{Parameter, Passing};
use crate::syntax::{bare, listed};

impl Walk<'_> {
    pub fn method_call(&mut self, call: &ExprMethodCall, outcome: Outcome) -> Value {
        let method = call.method.to_string();
        if let Some(access) = self.access_by(call, outcome == Outcome::Checked) {
            self.access(&call.receiver, access, &method, call.args.first());
            return UNKNOWN;
        }
        let receiver = if listed("unwrap expect ok is_ok is_err map_err", &method) {
            self.checked(&call.receiver)
        } else {
            self.value(&call.receiver)
        };
        self.has_simple_calls &= simple::allows_method(call, &receiver, self.function);
        if let Value::Optional(found) = &receiver
            && let Some(result) = self.adapt_optional(call, (**found).clone())
        {
            return result;
        }
        let is_standard = methods::is_standard(&method);
        let iterates = call.args.is_empty() && listed("iter into_iter values", &method);
        match receiver {
            Value::Iterator { item, loops } if is_standard || is_adaptor(&method) => {
                self.adapt(call, *item, loops)
            }
            original if method == "clone" && call.args.is_empty() => original.cloned(),
            Value::Place(place) => self.method_of_place(call, place, outcome),
            sequence if iterates => self.iterate(sequence, Some(&call.method)),
            Value::Either(branches) if method == "get" && call.args.len() == 1 => {
                self.lookup_in_either(call, branches)
            }
            _ if is_standard => {
                self.standard_arguments(call, UNKNOWN);
                UNKNOWN
            }
            receiver => {
                self.unknown_method(call, receiver, outcome, false);
                UNKNOWN
            }
        }
    }

    /// Walks a method call on something that the function was given.
    fn method_of_place(&mut self, call: &ExprMethodCall, place: Place, outcome: Outcome) -> Value {
        let method = call.method.to_string();
        let parameter = place.parameter(self.function);
        let whole = parameter.filter(|_| place.is_whole()).and_then(Parameter::referent_name);
        let is_a = |names| whole.as_ref().is_some_and(|name| listed(names, name));
        let is_shared = !place.is_temporary() && !parameter.is_some_and(Parameter::can_change);
        let is_only_effect = outcome == Outcome::Dropped
            && !methods::calls_argument(&method)
            && !call.args.iter().any(is_exclusive_borrow);
        // Only the likes of cells and locks can change behind a shared reference.
        let has_effect = is_shared && (methods::mutates(&method) || is_only_effect);
        self.has_write |= is_shared && methods::updates_collection(&method);
        let has_own_methods = is_a(COLLECTIONS) || is_a("Self") && method != "iter";
        if has_own_methods || has_effect || !methods::is_standard(&method) {
            let is_obstacle = has_effect || is_a(COLLECTIONS);
            let receiver = Value::Place(place.clone());
            let arguments = self.unknown_method(call, receiver, outcome, is_obstacle);
            return match <[_; 1]>::try_from(arguments) {
                Ok([argument]) if !has_own_methods => {
                    self.integer_method(place, &call.method, argument)
                }
                _ => UNKNOWN,
            };
        }
        let is_plain =
            place.has_standard_methods(self.function) && !(is_a("TArray") && method == "to_vec");
        if !is_plain && !place.is_temporary() && !listed("iter into_iter values", &method) {
            self.calls.push(Call::namesake(call));
        }
        let argument = self.standard_arguments(call, UNKNOWN);
        // The declaration repeats the call to learn its type, and has only a shared reference.
        let may_need_mut =
            self.mode != Mode::Eager && !is_plain && parameter.is_some_and(Parameter::can_change);
        let is_doubt = may_need_mut
            && listed("iter into_iter len", &method)
            && parameter.is_some_and(|parameter| parameter.passing == Passing::Owned);
        if is_doubt {
            self.doubt(call);
        }
        match (method.as_str(), call.args.len()) {
            _ if call.turbofish.is_some() || may_need_mut && !is_doubt => UNKNOWN,
            ("iter" | "into_iter" | "values", 0) => {
                self.iterate(Value::Place(place), Some(&call.method))
            }
            ("len", 0) => place.into_path().map_or(UNKNOWN, |container| {
                Computation::Length(container, call.method.clone()).into_value()
            }),
            ("get", 1) => self.lookup(place, call, argument),
            (_, 1) => self.integer_method(place, &call.method, argument),
            _ => UNKNOWN,
        }
    }

    /// Walks the arguments of a method that may be the user's own, and gives their values.
    fn unknown_method(
        &mut self,
        call: &ExprMethodCall,
        receiver: Value,
        outcome: Outcome,
        is_obstacle: bool,
    ) -> Vec<Value> {
        let (mut given, lends_access) = self.arguments(&call.method.to_string(), &call.args);
        given.push(receiver);
        let unseen = Call::new(format!("`{}`", call.method), &given, outcome, call);
        self.note(unseen, is_obstacle || lends_access);
        given.pop();
        given
    }

    /// Walks the arguments of a standard method. Gives the result of its closure, which is called
    /// with `item`, or else the value of its last argument.
    pub fn standard_arguments(&mut self, call: &ExprMethodCall, item: Value) -> Value {
        let arguments: Vec<_> = call.args.iter().collect();
        match arguments.split_last() {
            Some((callback, others)) if methods::calls_argument(&call.method.to_string()) => {
                self.values(others.iter().copied());
                self.callback(callback, item)
            }
            _ => self.values(arguments).pop().unwrap_or(UNKNOWN),
        }
    }
}

/// The rarer methods of an iterator that inference knows.
fn is_adaptor(method: &str) -> bool {
    methods::stops_early(method) || listed("peekable product step_by unzip", method)
}

fn is_exclusive_borrow(argument: &Expr) -> bool {
    matches!(bare(argument), Expr::Reference(borrow) if borrow.mutability.is_some())
}
