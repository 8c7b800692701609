use stm_runtime::prelude::*;

struct Till {
    sales: u32,
    cash: TVar<i64>,
}

impl Till {
    #[transaction]
    fn sell(&mut self) -> &mut u32 {
        self.cash.write(1);
        &mut self.sales
    }
}

#[transaction]
fn fetch(cell: &TVar<i64>, into: &mut i64, log: Option<&mut Vec<i64>>) {
    *into = cell.read();
    log.unwrap().push(*into);
}

fn main() {
    let mut till = Till { sales: 0, cash: TVar::new(0) };
    *till.sell() += 1;
    fetch(&till.cash, &mut 0, None);
}
