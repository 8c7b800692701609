//! What a thread's transaction has locked, read and written.
//!
//! An entry is named by its *position*, which lasts until locks are released. Every typed access
//! checks that the entry is its cell's.

mod atomics;
mod entry;
mod lock;
mod registers;
mod release;
mod undo;
mod view;

use std::cell::{Cell, RefCell, RefMut};
use std::sync::Arc;

pub use atomics::{AtomicBits, Handle};

#[cfg(stm_loom)]
pub(super) use atomics::create_globals;
pub(crate) use entry::{Hold, Pending, Read};
pub(crate) use undo::Savepoint;
pub(crate) use view::View;

use self::atomics::Atomics;
use self::entry::Entry;
use self::registers::Registers;
use self::undo::{Nesting, Record};
use super::history::{Overtaker, Snapshot};
use super::list::Keyed;
use super::{Boxed, List, trim};
use crate::locks::{Event, Signal, Stamp, Subscription};
use crate::sync::LOCKS_ONLY;

pub(crate) struct Log {
    /// The open snapshot's stamp while [`peek`](Self::peek) may read from it, and otherwise `NONE`.
    peek_below: Cell<Stamp>,
    /// How many views borrow a value.
    borrows: Cell<usize>,
    /// The attempt has left something for the clean-up after it.
    needs_cleanup: Cell<bool>,
    nesting: Nesting,
    registers: Registers,
    /// Waiters whom the caller must wake.
    watchers: RefCell<Vec<Arc<Signal>>>,
    state: RefCell<State>,
}

struct State {
    entries: List<Entry>,
    snapshot: Snapshot,
    overtaker: Overtaker,
    /// None of the next four has been used, so the commit can skip them.
    is_plain: bool,
    /// Snapshots may read past the exclusive locks.
    is_passable: bool,
    /// How many entries are [`Pending::Lent`].
    loans: usize,
    journal: Vec<Record>,
    atomics: Atomics,
    /// Values that the transaction has let go of, for the caller to drop.
    discarded: Vec<Boxed>,
}

impl State {
    const fn new() -> Self {
        Self {
            entries: List::new(),
            snapshot: Snapshot::new(),
            overtaker: Overtaker::new(),
            is_plain: true,
            is_passable: false,
            loans: 0,
            journal: Vec::new(),
            atomics: Atomics::new(),
            discarded: Vec::new(),
        }
    }
}

/// Lets go of a share. One that may run a destructor is left for the caller of the log.
#[inline]
fn discard(share: Option<Boxed>, discarded: &mut Vec<Boxed>) {
    if let Some(share) = share.filter(|share| share.small_size().is_none()) {
        discarded.push(share);
    }
}

impl Log {
    pub(crate) const fn new() -> Self {
        Self {
            peek_below: Cell::new(Stamp::NONE),
            borrows: Cell::new(0),
            // The first clean-up arranges for the buffers to be freed when the thread exits.
            needs_cleanup: Cell::new(true),
            nesting: Nesting::new(),
            registers: Registers::new(),
            watchers: RefCell::new(Vec::new()),
            state: RefCell::new(State::new()),
        }
    }

    /// The state, once every lock has an entry.
    #[inline(always)]
    fn entries(&self) -> RefMut<'_, State> {
        if !self.registers.is_empty() {
            self.spill_registers();
        }
        self.state.borrow_mut()
    }

    /// Opens a snapshot, unless one is open. It agrees with all that the log has locked.
    #[inline(always)]
    pub(crate) fn open_snapshot(&self) {
        let state = &mut *self.state.borrow_mut();
        state.snapshot.open(&mut state.discarded);
        self.notice_discarded(state);
        if LOCKS_ONLY {
            for cell in state.entries.iter().filter(|it| it.is_only_read()).filter_map(Entry::cell)
            {
                // SAFETY: the entry holds the lock.
                unsafe { state.snapshot.copy(cell) };
            }
        }
    }

    #[inline]
    pub(crate) fn has_snapshot(&self) -> bool {
        self.snapshot_stamp() != Stamp::NONE
    }

    /// Whether a snapshot is open and anything has been committed since.
    pub(crate) fn is_overtaken(&self) -> bool {
        self.state.borrow().snapshot.is_overtaken()
    }

    /// Says whether [`peek`](Self::peek) may use the snapshot that is open now.
    #[inline(always)]
    pub(crate) fn allow_peeking(&self, is_allowed: bool) {
        let is_allowed = is_allowed && !LOCKS_ONLY;
        self.peek_below.set(if is_allowed { self.snapshot_stamp() } else { Stamp::NONE });
    }

    /// Whether the registers are all that there is to publish.
    #[inline(always)]
    pub(crate) fn has_only_registers(&self) -> bool {
        self.glance(|state| state.entries.is_empty() && state.is_plain)
    }

    #[inline(always)]
    pub(crate) fn is_blank(&self) -> bool {
        self.registers.is_empty() && self.has_only_registers()
    }

    /// `NONE` if no snapshot is open.
    #[inline(always)]
    fn snapshot_stamp(&self) -> Stamp {
        self.glance(|state| state.snapshot.stamp())
    }

    /// A borrow that saves updating the flag.
    #[inline(always)]
    fn glance<R: 'static>(&self, look: fn(&State) -> R) -> R {
        // SAFETY: every `look` is in this module and only loads fields, and the borrow ends with it.
        look(unsafe { self.state.try_borrow_unguarded() }.expect("the log is not in use"))
    }

    /// How many locks are held.
    #[inline]
    pub(crate) fn len(&self) -> usize {
        self.glance(|state| state.entries.len()) + self.registers.used().count()
    }

    /// The key of each lock, and how it is used.
    pub(crate) fn for_each_lock(&self, mut visit: impl FnMut(usize, Hold, Pending, Read)) {
        let state = self.entries();
        state.entries.iter().for_each(|it| visit(it.key(), it.hold, it.pending, it.read));
    }

    /// Has `signal` raised by the next commit to anything read under a lock. The locks are still
    /// held, so no commit can slip in between.
    pub(crate) fn watch_reads(&self, signal: &Arc<Signal>) -> Vec<Subscription> {
        let state = self.entries();
        let read = state.entries.iter().filter(|entry| entry.read != Read::None);
        read.map(|entry| Subscription::new(entry.lock().word(), Event::Written, signal)).collect()
    }

    #[inline]
    pub(crate) fn request_cleanup(&self) {
        self.needs_cleanup.set(true);
    }

    #[inline]
    pub(crate) fn needs_cleanup(&self) -> bool {
        self.needs_cleanup.get()
    }

    /// Takes one of the values that have been let go of.
    #[inline]
    pub(crate) fn pop_discarded(&self) -> Option<Boxed> {
        self.state.borrow_mut().discarded.pop()
    }

    /// Passes the values that have been let go of to `dispose`, returns the waiters to wake, and
    /// frees what a huge transaction allocated.
    #[inline]
    pub(crate) fn clean_up(&self, dispose: impl FnMut(Boxed)) -> Vec<Arc<Signal>> {
        self.needs_cleanup.set(false);
        let state = &mut *self.state.borrow_mut();
        state.discarded.drain(..).for_each(dispose);
        trim(&mut state.discarded);
        self.watchers.take()
    }

    /// Frees all that the log has allocated, unless a transaction is using it.
    pub(crate) fn free_buffers(&self) {
        let mut state = self.state.borrow_mut();
        if state.entries.is_empty() && !state.snapshot.is_open() && state.discarded.is_empty() {
            *state = State::new();
            self.request_cleanup();
        }
    }
}
