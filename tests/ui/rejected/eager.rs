use std::collections::LinkedList;

use stm_runtime::prelude::*;

#[transaction(eager)]
fn follows_a_link(link: &TVar<TVar<i64>>) {
    let next = link.read();
    next.write(next.read() + 1);
}

#[transaction(eager)]
fn reads_its_index(row: &[TVar<i64>], cursor: &TVar<usize>) -> i64 {
    row[cursor.read()].read()
}

#[transaction(eager)]
fn changes_its_index(row: &[TVar<i64>], mut i: usize) -> i64 {
    i += 1;
    row[i].read()
}

#[transaction(eager)]
fn stops_early(row: &[TVar<i64>]) {
    for cell in row {
        if cell.replace(0) == 0 {
            break;
        }
    }
}

macro_rules! bind {
    ($name:ident <- $value:expr => $body:expr) => {{
        let $name = $value;
        $body
    }};
}

#[transaction(eager)]
fn hides_an_access(cell: &TVar<i64>) -> i64 {
    bind!(value <- cell.read() => value + 1)
}

#[transaction(eager)]
fn uses_a_list(cells: &LinkedList<TVar<i64>>) -> i64 {
    cells.iter().map(|cell| cell.read()).sum()
}

#[transaction(eager)]
fn computes_with_floats(row: &[TVar<i64>], share: f64, scale: f64) -> i64 {
    row[(share * scale) as usize].read()
}

fn main() {}
