use stm_runtime::prelude::*;

struct Ticket(i64);

impl Ticket {
    fn redeem(self) -> i64 {
        self.0
    }

    #[transaction]
    fn spend(self, total: &TVar<i64>) {
        total.write(Ticket::redeem(self));
    }
}

#[transaction]
fn passed_on(total: &TVar<i64>, ticket: Ticket) {
    total.write(Ticket::redeem(ticket));
}

#[transaction]
fn used_up_by_a_method(total: &TVar<i64>, ticket: Ticket) {
    total.write(ticket.redeem());
}

#[transaction]
fn changed(total: &TVar<i64>, mut ticket: Ticket) {
    ticket.0 += 1;
    total.write(ticket.0);
}

#[transaction]
fn called_once(total: &TVar<i64>, amount: impl FnOnce() -> i64) {
    total.write(amount());
}

#[transaction]
fn generic<T>(total: &TVar<i64>, first: T) -> T {
    total.write(0);
    first
}

#[transaction]
fn in_a_container(total: &TVar<i64>, tickets: Vec<Ticket>) {
    total.write(tickets.into_iter().map(Ticket::redeem).sum());
}

fn main() {}
