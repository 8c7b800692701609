use stm_runtime::prelude::*;

struct Till {
    sales: u32,
    cash: TVar<i64>,
}

impl Till {
    #[transaction(eager)]
    fn sell(&mut self) -> &mut u32 {
        self.cash.write(1);
        &mut self.sales
    }
}

#[transaction(eager)]
fn fetch(cell: &TVar<i64>, into: &mut i64, log: Option<&mut Vec<i64>>) {
    *into = cell.read();
    log.unwrap().push(*into);
}

#[test]
fn mutable_borrows_in_a_body_that_runs_once() {
    let mut till = Till { sales: 0, cash: TVar::new(0) };
    *till.sell() += 1;
    let (mut cash, mut log) = (0, Vec::new());
    fetch(&till.cash, &mut cash, Some(&mut log));
    assert_eq!((till.sales, cash, log), (1, 1, vec![1]));
}
