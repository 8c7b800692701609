//! Forty model-written functions in three small programs, with no thought given to inference.
//!
//! `cargo test --test attribute programs -- --nocapture` prints how many run eagerly.

mod cache;
mod order_book;
mod simulation;

use std::collections::BTreeMap;

use crate::observe::counted;

/// Whether each function has committed, and only ever eagerly.
#[derive(Default)]
struct Census(BTreeMap<&'static str, bool>);

impl Census {
    fn run<R>(&mut self, function: &'static str, call: impl FnOnce() -> R) -> R {
        let (result, [eager, lazy, _, aborts]) = counted(call);
        assert_eq!(eager + lazy + aborts, 1, "`{function}` is one transaction");
        if aborts == 0 {
            *self.0.entry(function).or_insert(true) &= eager == 1;
        }
        result
    }
}

/// Calls a method, and records how it ran.
macro_rules! run {
    ($census:ident, $receiver:ident.$method:ident($($argument:expr),*)) => {
        $census.run(stringify!($method), || $receiver.$method($($argument),*))
    };
}

use run;

#[test]
fn three_in_four_functions_are_eager() {
    let mut census = Census::default();
    order_book::trade(&mut census);
    cache::serve(&mut census);
    simulation::simulate(&mut census);
    let lazy: Vec<_> =
        census.0.iter().filter(|(_, eager)| !**eager).map(|(name, _)| name).collect();
    println!("{} of {} are eager; the rest: {lazy:?}", census.0.len() - lazy.len(), census.0.len());
    assert_eq!(census.0.len(), 40);
    assert!(lazy.len() <= 10);
}
