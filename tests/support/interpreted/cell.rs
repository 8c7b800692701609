//! One interface to every kind of cell that the runtime treats differently.

use std::sync::Arc;

#[cfg(stm_loom)]
pub use loom::sync::atomic::AtomicU64;
#[cfg(not(stm_loom))]
pub use std::sync::atomic::AtomicU64;

use stm_runtime::prelude::*;

/// Which [`Cell`] to make.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// See [`Cell::Word`].
    Word,
    /// See [`Cell::Wide`].
    Wide,
    /// See [`Cell::List`].
    List,
    /// See [`Cell::Atomic`].
    Atomic,
}

/// A cell that holds a number, 0 at first.
pub enum Cell {
    /// Stored inline.
    Word(TVar<u64>),
    /// Stored inline, in several words that could be torn. Each holds the number.
    Wide(TVar<[u64; 3]>),
    /// Boxed. The number is the last element.
    List(TVar<Vec<u64>>),
    /// Locked through the table of per-thread locks.
    Atomic(Arc<AtomicU64>),
}

impl Cell {
    /// A cell that holds 0.
    pub fn new(kind: Kind) -> Self {
        match kind {
            Kind::Word => Self::Word(TVar::default()),
            Kind::Wide => Self::Wide(TVar::default()),
            Kind::List => Self::List(TVar::default()),
            Kind::Atomic => Self::Atomic(Arc::new(AtomicU64::new(0))),
        }
    }

    /// Reads the number.
    pub fn read(&self) -> u64 {
        match self {
            Self::Word(cell) => cell.read(),
            Self::Wide(cell) => untorn(cell.read()),
            Self::List(cell) => cell.with(|list| last(list)),
            Self::Atomic(cell) => cell.read(),
        }
    }

    /// Reads the number with `ensure`.
    pub fn ensure(&self) -> u64 {
        match self {
            Self::Word(cell) => cell.ensure(),
            Self::Wide(cell) => untorn(cell.ensure()),
            Self::List(cell) => last(&cell.ensure()),
            Self::Atomic(cell) => cell.ensure(),
        }
    }

    /// Sets the number without reading it.
    pub fn write(&self, value: u64) {
        match self {
            Self::Word(cell) => cell.write(value),
            Self::Wide(cell) => cell.write([value; _]),
            Self::List(cell) => cell.write(vec![value]),
            Self::Atomic(cell) => cell.write(value),
        }
    }

    /// Sets the number, and returns the one from before. A list grows, and forgets nothing.
    pub fn push(&self, value: u64) -> u64 {
        match self {
            Self::Word(cell) => cell.replace(value),
            Self::Wide(cell) => untorn(cell.replace([value; _])),
            Self::List(cell) => cell.modify(|list| {
                let before = last(list);
                list.push(value);
                before
            }),
            Self::Atomic(cell) => cell.replace(value),
        }
    }
}

fn last(list: &[u64]) -> u64 {
    list.last().copied().unwrap_or(0)
}

fn untorn(words: [u64; 3]) -> u64 {
    assert_eq!(words, [words[0]; 3], "a read was torn");
    words[0]
}
