use std::sync::{RwLock, mpsc};

use stm_runtime::collections::TQueue;
use stm_runtime::prelude::*;
use stm_runtime::{Retry, on_commit};

/// A channel that rolls back.
#[derive(Default)]
struct Sender(TQueue<i64>);

impl Sender {
    fn send(&self, message: i64) -> Result<(), Retry> {
        self.0.push(message)
    }

    fn write(&self) -> String {
        format!("{:?}", self.0.to_vec())
    }
}

#[transaction]
fn sound(own: &Sender, plain: &mpsc::Sender<String>, table: &RwLock<i64>) -> Result<(), Retry> {
    own.send(*table.read().unwrap())?;
    let (plain, text) = (plain.clone(), own.write());
    on_commit(move || plain.send(text).unwrap());
    Ok(())
}

#[transaction(eager)]
fn once(plain: &mpsc::Sender<String>, table: &RwLock<i64>) {
    plain.send("once".into()).unwrap();
    *table.write().unwrap() += 1;
}

#[transaction(allow_side_effects)]
fn silenced(plain: &mpsc::Sender<String>, table: &RwLock<i64>) {
    plain.send("allowed".into()).unwrap();
    *table.write().unwrap() += 1;
}

#[test]
fn sends_and_locks_that_roll_back_run_once_or_are_allowed() {
    let ((plain, inbox), table) = (mpsc::channel(), RwLock::new(0));
    once(&plain, &table);
    silenced(&plain, &table);
    assert_eq!(sound(&Sender::default(), &plain, &table), Ok(()));
    assert_eq!(Vec::from_iter(inbox.try_iter()), ["once", "allowed", "[2]"]);
}
