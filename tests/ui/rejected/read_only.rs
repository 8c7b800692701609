use stm_runtime::collections::TMap;
use stm_runtime::prelude::*;

struct Shop {
    sales: TVar<i64>,
    stock: TMap<u8, i64>,
}

#[transaction(read_only)]
fn through_arguments(cell: &TVar<i64>, map: &TMap<u8, i64>) {
    cell.modify(|value| *value += 1);
    TVar::write(cell, 0);
    map.remove(&1);
}

#[transaction(read_only)]
fn through_fields(shop: &Shop, row: &[TVar<i64>]) {
    assert_eq!(shop.sales.replace(0), 1);
    shop.stock.insert(1, 1);
    row.iter().for_each(|cell| cell.write(0));
}

fn main() {}
