use stm_runtime::collections::TMap;
use stm_runtime::on_commit;
use stm_runtime::prelude::*;

#[transaction(read_only)]
fn writes_afterwards(cell: &TVar<i64>, map: &TMap<u8, i64>) -> Vec<i64> {
    let (mut seen, cell) = (Vec::new(), cell.clone());
    seen.push(cell.read());
    seen.extend(map.get(&1));
    on_commit(move || cell.write(0));
    seen
}

#[test]
fn writes_to_locals_and_after_the_commit() {
    let cell = TVar::new(1);
    assert_eq!(writes_afterwards(&cell, &TMap::from_iter([(1, 2)])), [1, 2]);
    assert_eq!(cell.read(), 0);
}
