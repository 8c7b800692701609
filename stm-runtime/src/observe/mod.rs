//! The hooks through which `diagnostics` learns what transactions do. Without that feature each is
//! an empty function, and each of their types takes no room.
//!
//! The hooks keep their own sets of reads and writes, since the log has no entry for most reads.

#![forbid(unsafe_code)]

#[cfg(feature = "diagnostics")]
mod audience;
#[cfg(feature = "diagnostics")]
mod caller;
#[cfg(feature = "diagnostics")]
mod footprint;
#[cfg_attr(not(feature = "diagnostics"), path = "no_hooks.rs")]
mod hooks;
#[cfg(feature = "diagnostics")]
mod identity;

pub(crate) use hooks::{
    Call, Caller, Mark, aborted, access, access_atomic, cells_died, committed, function, restarted,
};
#[cfg(feature = "diagnostics")]
pub(crate) use {
    audience::{Attending, Ended, Observer, Outcome, attend_all_threads, leave_all_threads},
    caller::Function,
    footprint::{Item, Touch},
};

/// What kind of transaction the thread is in.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Context {
    Idle,
    Snapshot,
    Serializable,
    Plain,
}

/// By which algorithm a transaction has committed.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Committed {
    Eagerly,
    Lazily,
}

/// What an access is of. A collection goes by one cell that it always has, and names a part.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Part {
    /// The value of a cell or an atomic.
    Value,
    /// The key of a hash map that has this hash, whether it is present or not.
    Key(u64),
    /// All of a hash map's keys and values.
    Contents,
    /// That a hash map has not been cleared. It sorts just after `Contents`.
    Continuity,
    /// A counter's sum, or a map's length.
    Sum,
}

/// What an access does.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Use {
    Read,
    Ensure,
    Write,
    /// A read and a write.
    Update,
    /// A change that conflicts with a write, but not with another of its kind.
    Contribute,
}
