use stm_runtime::prelude::*;

#[derive(Clone)]
struct Voucher(i64);

struct Ticket(i64);

impl Ticket {
    fn value(&self) -> i64 {
        self.0
    }

    #[transaction(eager)]
    fn spend(self, total: &TVar<i64>) -> Self {
        total.modify(|sum| *sum += self.0);
        self
    }
}

#[transaction]
fn cloned(total: &TVar<i64>, mut voucher: Voucher) -> Voucher {
    voucher.0 += 1;
    total.modify(|sum| *sum += voucher.0);
    voucher
}

#[transaction]
fn borrowed(total: &TVar<i64>, ticket: Ticket, amount: impl Fn() -> i64) {
    total.modify(|sum| *sum += ticket.value() + amount());
}

#[test]
fn arguments_that_are_cloned_borrowed_or_used_once() {
    let total = TVar::new(0);
    borrowed(&total, Ticket(1).spend(&total), || 10);
    assert_eq!((cloned(&total, Voucher(99)).0, total.read()), (100, 112));
}
