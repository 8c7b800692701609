use std::fmt::Write;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;
use std::{fs, thread};

use stm_runtime::on_commit;
use stm_runtime::prelude::*;

static HITS: AtomicU64 = AtomicU64::new(0);

macro_rules! with_every_effect {
    ($name:ident, $option:ident) => {
        #[transaction($option)]
        fn $name(cell: &TVar<i64>, total: Arc<Mutex<i64>>) {
            println!("{}", cell.read());
            assert!(fs::metadata(env!("CARGO_MANIFEST_DIR")).is_ok());
            thread::spawn(|| ()).join().unwrap();
            thread::sleep(Duration::from_millis(1));
            *total.lock().unwrap() += cell.read();
            HITS.fetch_add(1, Ordering::Relaxed);
        }
    };
}

with_every_effect!(once, eager);
with_every_effect!(allowed, allow_side_effects);

#[transaction]
fn deferred(cell: &TVar<i64>, total: Arc<Mutex<i64>>) {
    let mut text = String::new();
    write!(text, "{}", cell.read()).unwrap();
    HITS.modify(|hits| *hits += 1);
    on_commit(move || {
        println!("{text}");
        thread::sleep(Duration::from_millis(1));
        *total.lock().unwrap() += text.parse::<i64>().unwrap();
    });
}

#[test]
fn effects_that_run_once_or_are_allowed() {
    let (cell, total) = (TVar::new(2), Arc::default());
    for transaction in [once, allowed, deferred] {
        transaction(&cell, Arc::clone(&total));
    }
    assert_eq!((*total.lock().unwrap(), HITS.read()), (6, 3));
}
