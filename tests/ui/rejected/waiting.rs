use std::future::ready;
use std::time::Duration;

use stm_runtime::prelude::*;
use stm_runtime::{guard, wait};

#[transaction]
async fn asynchronous(cell: &TVar<i64>) -> i64 {
    cell.read() + ready(1).await
}

#[transaction]
fn awaits(cell: &TVar<i64>) {
    cell.write(ready(1).await);
}

#[transaction]
fn waits(cell: &TVar<i64>) {
    wait(|| guard(cell.read() > 0));
}

#[transaction(allow_side_effects)]
fn waits_for_a_while(cell: &TVar<i64>) -> bool {
    stm_runtime::wait_timeout(Duration::from_secs(1), || guard(cell.read() > 0)).is_ok()
}

fn main() {
    let cell = TVar::new(0);
    drop(async { asynchronous(&cell).await + 1 });
    awaits(&cell);
    waits(&cell);
    waits_for_a_while(&cell);
}
