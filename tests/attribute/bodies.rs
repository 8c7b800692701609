//! Control flow, attributes, macros and names inside a body.

use std::fmt::Write;
use std::sync::atomic::{AtomicI64, Ordering::Relaxed};

use stm_runtime::on_commit;
use stm_runtime::prelude::*;

use crate::observe::{aborted, cells, eagerly, lazily, values};

#[test]
fn return_from_the_body_a_closure_and_a_macro() {
    macro_rules! refuse_if {
        ($condition:expr) => {
            if $condition {
                return Err("refused");
            }
        };
    }
    #[transaction]
    fn step(cell: &TVar<i64>) -> Result<i64, &'static str> {
        let value = cell.modify(|value| {
            if *value < 0 {
                return 0;
            }
            *value += 1;
            *value
        });
        if value == 1 {
            return Ok(-1);
        }
        refuse_if!(value > 2);
        Ok(value)
    }
    let cell = TVar::new(0);
    assert_eq!(
        [step(&cell), step(&cell), aborted(|| step(&cell))],
        [Ok(-1), Ok(2), Err("refused")]
    );
    assert_eq!(cell.read(), 2);
}

#[test]
fn recursion_is_one_transaction() {
    #[transaction]
    fn total(row: &[TVar<i64>]) -> i64 {
        match row {
            [] => 0,
            [first, rest @ ..] => first.read() + total(rest),
        }
    }
    let row = cells([1, 2, 3]);
    assert_eq!(lazily(|| total(&row)), 6);
}

#[test]
fn cfg_on_parameters_and_statements() {
    macro_rules! configured {
        ($name:ident: $($option:ident)?) => {
            #[transaction($($option)?)]
            fn $name(
                #[cfg(false)] absent: TVar<Missing>,
                #[cfg(false)] mut cell: Missing,
                #[cfg(test)] cell: TVar<i64>,
                #[cfg(test)] mut count: i64,
            ) -> TVar<i64> {
                #[cfg(false)]
                absent.write(MISSING[0].read());
                #[cfg(false)]
                drop(absent);
                #[cfg(test)]
                {
                    count += 1;
                    cell.write(count);
                }
                match count {
                    #[cfg(false)]
                    0 => MISSING.write(0),
                    _ => cell.modify(|value| *value *= 10),
                }
                cell
            }
        };
    }
    configured!(inferred:);
    configured!(once: eager);
    let [a, b] = cells([0, 0]);
    assert_eq!((eagerly(|| inferred(a, 1)).read(), eagerly(|| once(b, 2)).read()), (20, 30));
}

#[test]
fn a_let_under_cfg_is_not_trusted() {
    #[transaction]
    fn set(a: &TVar<i64>, b: &TVar<i64>) {
        let target = a;
        #[cfg(false)]
        let target = missing;
        target.write(b.read());
    }
    let [a, b] = &cells([0, 1]);
    set(a, b);
    assert_eq!(a.read(), 1);
}

#[test]
fn inner_items_and_attributes() {
    #[transaction]
    #[inline]
    #[must_use]
    fn second(row: &[TVar<i64>], #[expect(unused_mut)] mut scale: i64) -> i64 {
        #![expect(unused_variables)]
        const POSITION: usize = 1;
        struct Pair(i64, i64);
        let unused = 0;
        let pair = Pair(row[POSITION].read(), scale);
        pair.0 * pair.1
    }
    #[transaction]
    fn nested(row: &[TVar<i64>]) -> i64 {
        #[transaction]
        fn inner(row: &[TVar<i64>]) -> i64 {
            row[0].read()
        }
        inner(row) + {
            const POSITION: usize = 1;
            row[POSITION].read()
        }
    }
    let row = cells([1, 2]);
    assert_eq!(eagerly(|| second(&row, 3)), 6);
    assert_eq!(lazily(|| nested(&row)), 3);
}

#[test]
fn an_inner_item_named_like_the_result() {
    #[transaction]
    fn first(row: &[TVar<i64>]) -> Total {
        const FIRST: usize = 0;
        struct Total(i64);
        Ok(Total(row[FIRST].read()).0)
    }
    assert_eq!(first(&cells([3])), Ok(3));
}

#[test]
fn functions_generated_by_macro_rules() {
    macro_rules! define {
        (
            $visibility:vis $name:ident($cell:ident: $type:ty) -> $result:ty = $value:expr,
            $body:block
        ) => {
            #[transaction]
            $visibility fn $name($cell: $type, other: &TVar<i64>) -> $result {
                other.write($value * 2);
                assert_eq!(other.read(), 2 * $value);
                $body
            }
        };
    }
    macro_rules! whole {
        ($name:ident $arguments:tt $body:block) => {
            #[transaction]
            fn $name $arguments $body
        };
    }
    define!(pub(crate) made(cell: &TVar<i64>) -> Result<(), ()> = cell.read() + 1, { Ok(()) });
    whole!(clear(cell: &TVar<i64>) { cell.write(0); });
    let all @ [a, b] = &cells([2, 0]);
    assert_eq!(eagerly(|| made(a, b)), Ok(()));
    eagerly(|| clear(a));
    assert_eq!(values(all), [0, 6]);
}

#[test]
fn a_variable_that_hygiene_keeps_apart() {
    macro_rules! define {
        ($cell:ident, $statement:stmt) => {
            #[transaction]
            fn set($cell: &TVar<i64>, other: &TVar<i64>) {
                let cell = other;
                cell.write(1);
                $statement
            }
        };
    }
    define!(cell, cell.write(2));
    let all @ [a, b] = &cells([0, 0]);
    set(a, b);
    assert_eq!(values(all), [2, 1]);
}

#[test]
fn hooks_and_local_buffers_are_no_side_effects() {
    static SEEN: AtomicI64 = AtomicI64::new(0);
    #[transaction]
    fn report(cell: &TVar<i64>) -> String {
        let (mut text, value) = (String::new(), cell.read());
        write!(text, "{}", cell.read()).unwrap();
        on_commit(move || {
            println!("{value}");
            SEEN.fetch_add(value, Relaxed);
        });
        text
    }
    let cell = TVar::new(4);
    assert_eq!((&*eagerly(|| report(&cell)), SEEN.load(Relaxed)), ("4", 4));
}

/// Every name here is also one that the macro, the runtime or a prelude uses.
#[expect(dead_code, non_upper_case_globals)]
mod namesakes {
    struct Some;
    struct Option;
    struct Result;
    struct Clone;
    struct TVar;
    struct Site;
    struct Options;
    struct Probe;
    struct Access;
    mod core {}
    mod stm_runtime {}
    const sets: () = ();
    const result: () = ();
    const body: () = ();
    const SITE: usize = 0;

    type Cell = ::stm_runtime::TVar<i64>;

    #[::stm_runtime::transaction]
    pub fn sum(
        row: &[Vec<Cell>],
        position0: usize,
        __stm_sets: &Cell,
        mut fresh: i64,
    ) -> super::Total {
        let (transaction, atomically, __stm_result) = (1, 2, 3);
        fresh += transaction + atomically + __stm_result;
        Ok(fresh + row[SITE][position0].read() + __stm_sets.read())
    }
}

type Total = Result<i64, ()>;

#[test]
fn names_like_the_macros_own() {
    let (rows, other) = ([cells([0, 10]).to_vec()], TVar::new(100));
    assert_eq!(eagerly(|| namesakes::sum(&rows, 1, &other, 1)), Ok(117));
}
