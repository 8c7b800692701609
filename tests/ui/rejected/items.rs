use stm_runtime::prelude::*;

#[transaction]
struct Counter {
    count: TVar<i64>,
}

#[transaction]
impl Counter {
    fn get(&self) -> i64 {
        self.count.read()
    }
}

trait Reset {
    #[transaction]
    fn reset(&self);
}

#[transaction]
fn declared(cell: &TVar<i64>);

impl Reset for Counter {
    fn reset(&self) {}
}

#[transaction]
const fn constant(cell: &TVar<i64>) -> i64 {
    cell.read()
}

#[transaction]
const fn zero() -> i64 {
    0
}

const ZERO: i64 = zero();

fn main() {
    let counter = Counter { count: TVar::new(ZERO) };
    counter.reset();
    declared(&counter.count);
    assert_eq!(counter.get(), constant(&counter.count));
}
