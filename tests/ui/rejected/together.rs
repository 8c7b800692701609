use stm_runtime::prelude::*;

struct Ticket;

#[transaction(serialisable)]
fn three_mistakes(cell: &TVar<i64>, out: &mut i64) -> i64 {
    println!("reading");
    *out = cell.read();
    *out
}

#[transaction]
fn one_for_each_stage(cell: &TVar<i64>, ticket: Ticket) {
    println!("writing");
    drop(ticket);
    let _: bool = cell.read();
}

fn main() {
    let cell = TVar::new(0);
    let _: i64 = three_mistakes(&cell, &mut 0);
    one_for_each_stage(&cell, Ticket);
}
