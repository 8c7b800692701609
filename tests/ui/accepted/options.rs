use stm_runtime::prelude::*;

#[transaction(eager)]
fn spelt_right(cell: &TVar<i64>) {
    println!("{}", cell.replace(1));
}

#[transaction(lazy, serializable, allow_side_effects, crate = stm_runtime,)]
fn each_once(cell: &TVar<i64>) -> i64 {
    cell.read()
}

#[test]
fn known_options() {
    let cell = TVar::new(0);
    spelt_right(&cell);
    assert_eq!(each_once(&cell), 1);
}
