use std::collections::{HashMap, LinkedList};

use stm_runtime::prelude::*;

#[transaction(eager)]
fn takes_the_cell(next: &TVar<i64>) {
    next.write(next.read() + 1);
}

#[transaction(eager)]
fn takes_the_index(row: &[TVar<i64>], i: usize) -> i64 {
    row[i].read()
}

#[transaction(eager)]
fn visits_every_cell(row: &[TVar<i64>]) {
    for cell in row {
        if cell.read() == 0 {
            continue;
        }
        cell.modify(|value| *value *= 2);
    }
}

#[transaction(eager)]
fn checks_first(stock: &TVar<i64>) -> Result<u8, ()> {
    let left = u8::try_from(stock.read() - 1).or(Err(()))?;
    stock.write(left.into());
    Ok(left)
}

#[transaction]
fn uses_a_list(cells: &LinkedList<TVar<i64>>) -> i64 {
    cells.iter().map(|cell| cell.read()).sum()
}

#[transaction(eager)]
fn uses_a_map(cells: &HashMap<String, TVar<i64>>, name: &str) -> i64 {
    cells[name].read()
}

#[test]
fn sets_that_are_known() {
    let row = [0, 1].map(TVar::new);
    takes_the_cell(&row[1]);
    visits_every_cell(&row);
    assert_eq!((checks_first(&row[0]), checks_first(&row[1])), (Err(()), Ok(3)));
    assert_eq!(uses_a_list(&row.clone().into()), 3);
    assert_eq!(takes_the_index(&row, 1), 3);
    assert_eq!(uses_a_map(&HashMap::from([("a".into(), row[1].clone())]), "a"), 3);
}
