use stm_runtime::prelude::*;

#[transaction(eagre)]
fn misspelt(cell: &TVar<i64>) {
    println!("{}", cell.read());
}

#[transaction(timeout = 3)]
fn unknown() {}

#[transaction(lazy, serializable, lazy)]
fn repeated() {}

#[transaction(eager, lazy)]
fn conflicting() {}

#[transaction(read_only, lazy)]
fn _read_only_and_lazy() {}

#[transaction(read_only, serializable)]
fn _read_only_and_serializable() {}

#[transaction(serializable = true)]
fn with_a_value() {}

#[transaction(crate = "stm_runtime")]
fn quoted() {}

#[transaction("lazy")]
fn no_name() {}

fn main() {
    misspelt(&TVar::new(0));
    for call in [unknown, repeated, conflicting, with_a_value, quoted, no_name] {
        call();
    }
}
