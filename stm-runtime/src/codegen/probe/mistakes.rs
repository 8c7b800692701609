//! The attribute's warnings, and the errors that depend on a type.
//!
//! A macro has no stable way to warn but to use something deprecated. It calls the method that is
//! named after its suspicion on a kind, in code that never runs. A kind for which that is a mistake
//! has an inherent method, which is deprecated or has a bound that never holds. Every other kind
//! falls back on [`Harmless`].

/// A cell.
pub struct Cell;

/// A standard atomic.
pub struct Atomic;

/// A transactional collection.
pub struct Collection;

/// A standard collection or an `Option`, whose clones share nothing.
pub struct Owned;

/// The sending end of a channel.
pub struct Channel;

/// The guard of a standard `Mutex`.
pub struct Locked;

/// Another guard through which data can be changed.
pub struct Guard;

/// Anything else.
pub struct Other;

/// The kind of a suspect whose type is not in question.
pub struct Transaction;

/// Ends code that is there only to be checked, so that what it moves stays usable.
pub fn never() -> ! {
    unreachable!("this code is only checked")
}

/// What a kind says to a suspicion that does not apply to it. The argument gives an error its span.
pub trait Harmless: Sized {
    /// The result of `modify` is dropped, and its closure changes nothing.
    fn unchanged_by_modify(self, _: ()) {}

    /// The kind of the value that `read` gives, if this is a cell.
    fn cloned_by_read<K>(self, _: K) -> Other {
        Other
    }

    /// A clone is changed and dropped.
    fn changed_clone(self, _: ()) {}

    /// A part of a clone is assigned to.
    fn assigned_clone(self, _: ()) {}

    /// It is read by an iterator or a closure that the function returns.
    fn read_after_commit(self, _: ()) {}

    /// It sends in a body that may rerun.
    fn repeated_send(self, _: ()) {}

    /// It is locked in a body that may rerun.
    fn repeated_lock(self, _: ()) {}

    /// The same, and the result is used as a lock's would be.
    fn used_lock(self, _: ()) {}

    /// It is changed through `&mut self` in a body that may rerun.
    fn changed_field(self, _: ()) {}

    /// An access writes it under `read_only`.
    fn written(self, _: ()) {}

    /// A collection's method changes it under `read_only`.
    fn updated(self, _: ()) {}
}

macro_rules! kinds {
    ($($kind:ty)*) => {$(impl Harmless for $kind {})*};
}

kinds!(Cell Atomic Collection Owned Channel Locked Guard Other);

impl Cell {
    /// See [`Harmless::cloned_by_read`].
    pub fn cloned_by_read<K>(self, value: K) -> K {
        value
    }
}

macro_rules! warnings {
    ($($($kind:ident::$suspicion:ident),*: $note:tt;)*) => {$($(
        impl $kind {
            #[doc = $note]
            #[deprecated(note = $note)]
            pub fn $suspicion(self, _: ()) {}
        }
    )*)*};
}

warnings! {
    Cell::unchanged_by_modify, Atomic::unchanged_by_modify:
        "this `modify` changes nothing, because its closure's result is returned and not stored; \
        assign through the reference, as in `modify(|n| *n += 1)` or `modify(|n| *n = ..)` \
        (`let _ =` silences this)";
    Owned::changed_clone, Cell::assigned_clone:
        "this changes a clone and leaves the cell as it was; make the change inside \
        `modify(|value| ..)` (`#[allow(deprecated)]` silences this)";
    Collection::assigned_clone:
        "this changes a clone and leaves the collection as it was; make the change inside \
        `modify(key, |value| ..)` (`#[allow(deprecated)]` silences this)";
    Cell::read_after_commit, Atomic::read_after_commit, Transaction::read_after_commit:
        "this read happens after the transaction has ended, outside its snapshot; read before \
        returning, as with `.collect::<Vec<_>>()`, or put a later read in `atomically` \
        (`#[allow(deprecated)]` silences this)";
    Channel::repeated_send:
        "this transaction may run more than once, and would send each time, even if it aborts; \
        move the send into `on_commit(move || ..)`, or push to a `TQueue` (`allow_side_effects` \
        silences this)";
    Locked::repeated_lock, Guard::repeated_lock, Guard::used_lock, Transaction::used_lock:
        "this transaction may run more than once, and changes under a lock are not rolled back; \
        keep the data in a `TVar`, or take the lock in `on_commit(move || ..)` \
        (`allow_side_effects` silences this)";
    Transaction::rayon:
        "rayon's other threads work outside this transaction, and a job that this thread steals \
        meanwhile joins it and is discarded with it; do the parallel work before or after the \
        transaction (`outermost` makes a stolen call of this function panic, and silences this)";
    Transaction::plain_load:
        "this `load` is outside the transaction's snapshot, and misses its writes; use `read` on \
        an atomic that is a `static` or in an `Arc` (`allow_side_effects` silences this)";
    Transaction::exclusive_self:
        "this transaction may run more than once, and any change that it makes through `&mut \
        self` is not rolled back; take `&self`, and keep the state in a `TVar` \
        (`allow_side_effects` silences this)";
}

/// Never holds.
#[diagnostic::on_unimplemented(
    message = "this transaction may run more than once, and changes under a `Mutex` are not rolled \
        back",
    label = "keep the data in a `TVar`, or take the lock in `on_commit(move || ..)` \
        (`allow_side_effects` turns this check off)"
)]
pub trait MayLock {}

impl Locked {
    /// See [`Harmless::used_lock`].
    pub fn used_lock(self, _: impl MayLock) {}
}

/// Never holds.
#[diagnostic::on_unimplemented(
    message = "this transaction may run more than once, and changes through `&mut self` are not \
        rolled back",
    label = "keep the state in a `TVar`, or use `allow_side_effects` for a scratch buffer"
)]
pub trait MayChangeSelf {}

impl Owned {
    /// See [`Harmless::changed_field`].
    pub fn changed_field(self, _: impl MayChangeSelf) {}
}

/// Never holds.
#[diagnostic::on_unimplemented(
    message = "a `read_only` transaction cannot write",
    label = "remove `read_only`, or make the write after the function returns"
)]
pub trait MayWrite {}

impl Cell {
    /// See [`Harmless::written`].
    pub fn written(self, _: impl MayWrite) {}
}

impl Atomic {
    /// See [`Harmless::written`].
    pub fn written(self, _: impl MayWrite) {}
}

impl Collection {
    /// See [`Harmless::updated`].
    pub fn updated(self, _: impl MayWrite) {}
}
