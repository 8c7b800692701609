use stm_runtime::prelude::*;

struct Ticket(i64);

fn balance(cell: &TVar<i64>) -> i64 {
    cell.read()
}

#[transaction]
fn reads_through_a_helper(cell: &TVar<i64>, out: &mut Vec<i64>) {
    out.push(balance(cell));
}

#[transaction]
fn writes_too(from: &TVar<i64>, to: &TVar<i64>, scratch: &mut Vec<i64>) {
    scratch.clear();
    scratch.push(balance(from));
    to.write(scratch[0]);
}

#[transaction]
fn returns_a_ticket(cell: &TVar<i64>, ticket: Ticket) -> (i64, Ticket) {
    (balance(cell), ticket)
}

#[transaction]
fn spends_a_ticket(from: &TVar<i64>, to: &TVar<i64>, ticket: Ticket) -> Ticket {
    to.write(balance(from) + ticket.0);
    ticket
}

fn main() {}
