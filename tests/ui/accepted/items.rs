use stm_runtime::prelude::*;

struct Counter {
    count: TVar<i64>,
}

impl Counter {
    #[transaction]
    fn get(&self) -> i64 {
        self.count.read()
    }
}

trait Reset {
    fn reset(&self);
}

impl Reset for Counter {
    #[transaction]
    fn reset(&self) {
        self.count.write(0);
    }
}

#[test]
fn on_plain_functions_with_bodies() {
    let counter = Counter { count: TVar::new(1) };
    counter.reset();
    assert_eq!(counter.get(), 0);
}
