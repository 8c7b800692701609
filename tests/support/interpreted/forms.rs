//! Each form of transaction, around a body that the attribute cannot see into.

use std::sync::Arc;

use stm_runtime::__private::{self, Access, Declare, Options, Site};
use stm_runtime::prelude::*;

use super::{AtomicU64, Cell};

/// How a transaction's reads are protected.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Isolation {
    /// They are not.
    Snapshot,
    /// By `#[transaction(serializable)]`.
    Serializable,
    /// By the body, which reads with `ensure`.
    Ensured,
}

/// The cells that an eager transaction declares.
#[derive(Default)]
pub struct Sets<'a> {
    reads: Set<'a>,
    writes: Set<'a>,
    updates: Set<'a>,
}

#[derive(Default)]
struct Set<'a> {
    words: Vec<&'a TVar<u64>>,
    wides: Vec<&'a TVar<[u64; 3]>>,
    lists: Vec<&'a TVar<Vec<u64>>>,
    atomics: Vec<&'a Arc<AtomicU64>>,
}

impl<'a> Sets<'a> {
    /// Lets the body read `cell`.
    pub fn add_read(&mut self, cell: &'a Cell) {
        self.reads.add(cell);
    }

    /// Lets the body write `cell`.
    pub fn add_write(&mut self, cell: &'a Cell) {
        self.writes.add(cell);
    }

    /// Lets the body read and write `cell`, as a `modify` would.
    pub fn add_update(&mut self, cell: &'a Cell) {
        self.updates.add(cell);
    }
}

impl<'a> Set<'a> {
    fn add(&mut self, cell: &'a Cell) {
        match cell {
            Cell::Word(cell) => self.words.push(cell),
            Cell::Wide(cell) => self.wides.push(cell),
            Cell::List(cell) => self.lists.push(cell),
            Cell::Atomic(cell) => self.atomics.push(cell),
        }
    }

    fn declare(&self, sets: &mut __private::Sets<'a>, access: Access) {
        self.words.iter().for_each(|&cell| cell.declare(sets, access));
        self.wides.iter().for_each(|&cell| cell.declare(sets, access));
        self.lists.iter().for_each(|&cell| cell.declare(sets, access));
        self.atomics.iter().for_each(|&cell| cell.declare(sets, access));
    }
}

/// Runs `body` under `#[transaction(eager)]`, which has no way to abort but a panic.
pub fn eager<R>(isolation: Isolation, sets: &Sets, body: impl FnOnce() -> R) -> R {
    // The attribute declares the cells of every branch, taken or not.
    macro_rules! declaring {
        ($read:ident, $($option:ident),*) => {{
            #[transaction($($option),*)]
            fn run<R>(reads: &Set, writes: &Set, updates: &Set, body: impl FnOnce() -> R) -> R {
                if false {
                    for cell in &reads.words { cell.$read(); }
                    for cell in &reads.wides { cell.$read(); }
                    for cell in &reads.lists { cell.$read(); }
                    for cell in &reads.atomics { cell.$read(); }
                    for cell in &writes.words { cell.write(0); }
                    for cell in &writes.wides { cell.write([0; 3]); }
                    for cell in &writes.lists { cell.write(Vec::new()); }
                    for cell in &writes.atomics { cell.write(0); }
                    for cell in &updates.words { cell.replace(0); }
                    for cell in &updates.wides { cell.replace([0; 3]); }
                    for cell in &updates.lists { cell.replace(Vec::new()); }
                    for cell in &updates.atomics { cell.replace(0); }
                }
                body()
            }
            run(&sets.reads, &sets.writes, &sets.updates, body)
        }};
    }
    match isolation {
        Isolation::Snapshot => declaring!(read, eager),
        Isolation::Serializable => declaring!(read, eager, serializable),
        Isolation::Ensured => declaring!(ensure, eager),
    }
}

/// Runs `body` under `#[transaction(lazy)]`.
pub fn lazy<T, E>(isolation: Isolation, body: &dyn Fn() -> Result<T, E>) -> Result<T, E> {
    #[transaction(lazy)]
    fn snapshot<T, E>(body: &dyn Fn() -> Result<T, E>) -> Result<T, E> {
        body()
    }

    #[transaction(lazy, serializable)]
    fn serializable<T, E>(body: &dyn Fn() -> Result<T, E>) -> Result<T, E> {
        body()
    }

    if isolation == Isolation::Serializable { serializable(body) } else { snapshot(body) }
}

/// Runs `body` as `#[transaction]` does when it has inferred `sets`. If they are too small, the
/// attempt turns lazy midway.
pub fn inferred<T, E>(
    isolation: Isolation,
    sets: &Sets,
    body: &dyn Fn() -> Result<T, E>,
) -> Result<T, E> {
    // An annotated function would stay lazy ever after, so each call poses as a new one.
    let site = Box::leak(Box::new(Site::new("inferred")));
    let options = Options { serializable: isolation == Isolation::Serializable, opaque: false };
    let declare = |declared: &mut _| {
        sets.reads.declare(declared, Access::Read);
        sets.writes.declare(declared, Access::Write);
        sets.updates.declare(declared, Access::Update);
    };
    __private::inferred(site, options, declare, body, Result::is_err)
}
