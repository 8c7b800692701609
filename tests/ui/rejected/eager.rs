use std::collections::HashMap;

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

#[transaction(eager)]
fn fails_late(stock: &TVar<i64>) -> Result<u8, ()> {
    stock.modify(|left| *left -= 1);
    if stock.read() < 0 {
        return Err(());
    }
    let left = u8::try_from(stock.read()).or(Err(()))?;
    Ok(left)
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
fn uses_a_map(cells: &HashMap<String, TVar<i64>>, name: &str) -> i64 {
    cells[name].read()
}

fn main() {}
