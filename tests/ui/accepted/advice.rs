use std::sync::Arc;

use stm_runtime::prelude::*;

struct Ticket(i64);

fn balance(cell: &TVar<i64>) -> i64 {
    cell.read()
}

#[transaction(read_only)]
fn reads_through_a_helper(cell: &TVar<i64>, out: &mut Vec<i64>) {
    out.push(balance(cell));
}

#[transaction(allow_side_effects)]
fn writes_too(from: &TVar<i64>, to: &TVar<i64>, scratch: &mut Vec<i64>) {
    scratch.clear();
    scratch.push(balance(from));
    to.write(scratch[0]);
}

#[transaction(read_only)]
fn returns_a_ticket(cell: &TVar<i64>, ticket: Ticket) -> (i64, Ticket) {
    (balance(cell), ticket)
}

#[transaction]
fn spends_a_ticket(from: &TVar<i64>, to: &TVar<i64>, ticket: Arc<Ticket>) -> Arc<Ticket> {
    to.write(balance(from) + ticket.0);
    ticket
}

#[test]
fn the_advice_works_for_bodies_that_call_helpers() {
    let (from, to, mut out) = (TVar::new(1), TVar::new(0), Vec::new());
    writes_too(&from, &to, &mut Vec::new());
    let (seen, ticket) = returns_a_ticket(&to, Ticket(5));
    spends_a_ticket(&from, &to, Arc::new(ticket));
    reads_through_a_helper(&to, &mut out);
    assert_eq!((seen, out), (1, vec![6]));
}
