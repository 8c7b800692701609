use std::io::Write;
use std::net::TcpStream;
use std::process::Command;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;
use std::{fs, io, thread};

use stm_runtime::prelude::*;

static HITS: AtomicU64 = AtomicU64::new(0);

#[transaction]
fn prints(cell: &TVar<i64>) {
    println!("{}", cell.read());
    cell.modify(|value| *value = dbg!(1));
    writeln!(io::stderr().lock(), "done").unwrap();
}

#[transaction(lazy)]
fn does_io(path: &str) -> io::Result<()> {
    fs::write(path, "text")?;
    TcpStream::connect(path)?.write_all(b"text")?;
    Command::new(path).status()?;
    Ok(())
}

#[transaction]
fn uses_threads() {
    thread::spawn(|| println!("elsewhere"));
    thread::sleep(Duration::from_millis(1));
}

#[transaction]
fn shares_otherwise(total: &Mutex<i64>) {
    *total.lock().unwrap() += 1;
    HITS.fetch_add(1, Ordering::Relaxed);
}

fn main() {
    prints(&TVar::new(0));
    does_io("").unwrap();
    uses_threads();
    shares_otherwise(&Mutex::new(0));
}
