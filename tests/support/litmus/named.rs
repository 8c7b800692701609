//! The named litmus tests.

use super::program::{Outcome, Program};

/// A program, and the one outcome that it is known for.
#[derive(Clone, Copy, Debug)]
pub struct Litmus {
    /// What the outcome is called.
    pub name: &'static str,
    /// The program, in the notation of [`Program::parse`].
    pub source: &'static str,
    /// The registers of the outcome in question.
    pub anomaly: &'static str,
    /// Whether RSI allows that outcome.
    pub allowed: bool,
}

impl Litmus {
    /// The parsed program.
    pub fn program(&self) -> Program {
        Program::parse(self.source)
    }

    /// Whether `outcome` is the one in question.
    pub fn is_anomaly(&self, outcome: &Outcome) -> bool {
        outcome.registers.to_string() == self.anomaly
    }
}

/// Two writers of one location both miss the other.
pub const LOST_UPDATE: Litmus = Litmus {
    name: "lost-update",
    source: "[a=x, x:=1] || [b=x, x:=2]",
    anomaly: "a=0 b=0",
    allowed: false,
};

/// Each transaction misses the write of the other, to a different location.
pub const WRITE_SKEW: Litmus = Litmus {
    name: "write-skew",
    source: "[a=x, y:=1] || [b=y, x:=1]",
    anomaly: "a=0 b=0",
    allowed: true,
};

/// Write skew with one side split in two, which needs read locks freed before any promotion.
pub const WRITE_SKEW_2: Litmus = Litmus {
    name: "write-skew-2",
    source: "[y:=1]; [a=x] || [b=y, x:=1]",
    anomaly: "a=0 b=0",
    allowed: true,
};

/// A lost update in which the conflicting writes are blind.
pub const LOST_UPDATE_2: Litmus = Litmus {
    name: "lost-update-2",
    source: "[x:=1, y:=1]; [a=y] || [b=x, y:=2]",
    anomaly: "a=2 b=0",
    allowed: false,
};

/// Read-only transactions need not act as fences.
pub const STORE_BUFFERING: Litmus = Litmus {
    name: "store-buffering",
    source: "x:=1; [a=z]; b=y || y:=1; [c=z]; d=x",
    anomaly: "a=0 b=0 c=0 d=0",
    allowed: true,
};

/// A snapshot holds a plain flag without the data stored before it.
pub const MESSAGE_PASSING: Litmus = Litmus {
    name: "message-passing",
    source: "x:=1; y:=1 || [a=y, b=x]",
    anomaly: "a=1 b=0",
    allowed: false,
};

/// Plain reads see a transaction's writes out of order.
pub const WRITE_ORDER: Litmus = Litmus {
    name: "write-order",
    source: "[y:=1, x:=1] || a=x; b=y",
    anomaly: "a=1 b=0",
    allowed: false,
};

/// Message passing, with the data read before the flag.
pub const SNAPSHOT_OF_PLAIN_WRITES: Litmus = Litmus {
    name: "snapshot-of-plain-writes",
    source: "[a=y, b=x] || y:=1; x:=1",
    anomaly: "a=0 b=1",
    allowed: false,
};

/// A transaction fails to synchronise with one whose write was plainly overwritten.
pub const OVERWRITTEN_SYNC: Litmus = Litmus {
    name: "overwritten-sync",
    source: "y:=1; [x:=1]; a=x || x:=2 || [b=x]; c=y",
    anomaly: "a=2 b=2 c=0",
    allowed: false,
};

/// A plain read sees a write that the same transaction overwrites.
pub const INTERMEDIATE_WRITE: Litmus = Litmus {
    name: "intermediate-write",
    source: "[x:=1, x:=2] || a=x",
    anomaly: "a=1",
    allowed: true,
};

/// Two readers disagree on the order of two commits.
pub const LONG_FORK: Litmus = Litmus {
    name: "long-fork",
    source: "[x:=1] || [y:=1] || [a=x, b=y] || [c=y, d=x]",
    anomaly: "a=1 b=0 c=1 d=0",
    allowed: false,
};

/// The six tests of the paper's first figure.
pub const PAPER: &[Litmus] = ALL.split_at(6).0;

/// Every named test, the paper's six first.
pub const ALL: &[Litmus] = &[
    LOST_UPDATE,
    WRITE_SKEW,
    WRITE_SKEW_2,
    LOST_UPDATE_2,
    STORE_BUFFERING,
    MESSAGE_PASSING,
    WRITE_ORDER,
    SNAPSHOT_OF_PLAIN_WRITES,
    OVERWRITTEN_SYNC,
    INTERMEDIATE_WRITE,
    LONG_FORK,
];
