//! What is recorded of a run: every attempt of every transaction, on cells that hold lists.

/// The index of a cell.
pub type Key = usize;
/// What is appended. No two appends of a run share one, even in discarded attempts.
pub type Element = u64;

#[derive(Clone, Debug)]
pub enum Op {
    Append(Key, Element),
    Read(Key, Vec<Element>),
    /// A nested transaction starts.
    Enter,
    /// The innermost nested transaction ends.
    Leave {
        committed: bool,
    },
}

/// One run of an outermost transaction's body.
#[derive(Clone, Debug)]
pub struct Attempt {
    pub ops: Vec<Op>,
    /// False if it returned `Err`, panicked or was restarted.
    pub committed: bool,
}

#[derive(Debug)]
pub struct History {
    /// Each thread's attempts, in order.
    pub threads: Vec<Vec<Attempt>>,
    /// Each cell's list after the run, which gives the order of its versions.
    pub finally: Vec<Vec<Element>>,
}
