//! Telling cells apart, and cells of values that cannot be cloned.

use std::collections::{BTreeSet, HashSet};

use stm_runtime::prelude::*;

#[test]
fn handles_of_one_cell_share_an_identity_that_writes_do_not_change() {
    let (cell, other) = (TVar::new(String::new()), TVar::new(String::new()));
    let (handle, id) = (cell.clone(), cell.id());
    cell.write("changed".into());
    assert!(TVar::ptr_eq(&cell, &handle) && !TVar::ptr_eq(&cell, &other));
    let ids = [id, cell.id(), handle.id(), other.id()];
    assert_eq!((HashSet::from(ids).len(), BTreeSet::from(ids).len()), (2, 2));
}

#[test]
fn a_value_need_not_be_clone_to_be_written_and_looked_at() {
    struct Unique(String);

    #[transaction]
    fn grow(cell: &TVar<Unique>, is_kept: bool) -> Result<(), ()> {
        cell.write(Unique(cell.with(|old| format!("{}!", old.0))));
        if is_kept { Ok(()) } else { Err(()) }
    }

    let cell = TVar::new(Unique("a".into()));
    assert_eq!([true, false].map(|is_kept| grow(&cell, is_kept)), [Ok(()), Err(())]);
    _ = atomically(|| [true, false].map(|is_kept| grow(&cell, is_kept)));
    assert_eq!(cell.with(|value| value.0.clone()), "a!!");
}

#[test]
fn debug_ends_on_a_cycle_and_prints_a_shared_cell_twice() {
    #[derive(Clone, Debug)]
    struct Node(#[expect(dead_code, reason = "it is printed")] Vec<TVar<Node>>);

    let [root, leaf] = [(); 2].map(|()| TVar::new(Node(Vec::new())));
    root.write(Node(vec![leaf.clone(), root.clone(), leaf]));
    let printed = format!("{root:?}");
    root.write(Node(Vec::new()));
    assert_eq!(printed, "TVar(Node([TVar(Node([])), TVar(..), TVar(Node([]))]))");
}
