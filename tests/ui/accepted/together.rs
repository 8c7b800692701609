use stm_runtime::on_commit;
use stm_runtime::prelude::*;

#[derive(Clone)]
struct Ticket;

#[transaction(serializable)]
fn mended(cell: &TVar<i64>, ticket: Ticket) -> (i64, Ticket) {
    on_commit(|| println!("written"));
    (cell.replace(1), ticket)
}

#[test]
fn every_mistake_mended() {
    let cell = TVar::new(7);
    assert_eq!((mended(&cell, Ticket).0, cell.read()), (7, 1));
}
