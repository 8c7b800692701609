//! Reading and writing plain atomics. Outside a transaction, each call starts one of its own.

use super::declare::Access;
use super::run::single;
use super::thread::{Mode, Thread};
use crate::log::{AtomicBits, Handle, Marks};

type MakeHandle<'a> = &'a dyn Fn() -> Handle;

/// `extra` is empty, or `ENSURED`.
pub(crate) fn read_atomic(atomic: &dyn AtomicBits, handle: MakeHandle<'_>, extra: Marks) -> u64 {
    transact(atomic, handle, Access::Read, |thread| thread.read_atomic(atomic, handle, extra))
}

pub(crate) fn write_atomic(atomic: &dyn AtomicBits, handle: MakeHandle<'_>, bits: u64) {
    transact(atomic, handle, Access::Write, |thread| thread.write_atomic(atomic, handle, bits));
}

/// `change` maps the old value to the new one and a result.
pub(crate) fn modify_atomic<R>(
    atomic: &dyn AtomicBits,
    handle: MakeHandle<'_>,
    change: impl FnOnce(u64) -> (u64, R),
) -> R {
    transact(atomic, handle, Access::Update, |thread| {
        let (bits, result) = change(thread.read_atomic(atomic, handle, Marks::empty()));
        thread.write_atomic(atomic, handle, bits);
        result
    })
}

fn transact<R>(
    atomic: &dyn AtomicBits,
    handle: MakeHandle<'_>,
    access: Access,
    body: impl FnOnce(&Thread) -> R,
) -> R {
    let thread = Thread::current();
    if thread.join() {
        return body(thread);
    }
    single(|sets| sets.atomic(atomic, || Some(handle()), access), || body(thread))
}

impl Thread {
    fn read_atomic(&self, atomic: &dyn AtomicBits, handle: MakeHandle<'_>, extra: Marks) -> u64 {
        let marks = self.log().read_marks | extra;
        let is_protected = |declared: Marks| declared.intersects(Marks::ENSURED | Marks::WRITABLE);
        let position = self.atomic_position(atomic, handle, |declared| {
            declared.contains(Marks::READ)
                && (is_protected(declared) || !marks.contains(Marks::ENSURED))
        });
        let mut log = self.log();
        if self.mode.get() >= Mode::Irrevocable {
            log.mark_stripe(position, marks);
        }
        log.read_atomic(position, atomic)
    }

    fn write_atomic(&self, atomic: &dyn AtomicBits, handle: MakeHandle<'_>, bits: u64) {
        let position =
            self.atomic_position(atomic, handle, |declared| declared.contains(Marks::WRITABLE));
        self.log().write_atomic(position, handle, bits);
    }

    /// Finds an atomic in the log, or adds it. An eager body must have declared enough.
    fn atomic_position(
        &self,
        atomic: &dyn AtomicBits,
        handle: MakeHandle<'_>,
        is_enough: impl FnOnce(Marks) -> bool,
    ) -> usize {
        let found = self.log().find_atomic(atomic);
        if self.mode.get() < Mode::Irrevocable {
            match found {
                Some(position) if is_enough(self.log().atomic_marks(position)) => return position,
                _ => self.leave_sets(),
            }
        }
        found.unwrap_or_else(|| {
            let is_irrevocable = self.mode.get() == Mode::Irrevocable;
            let unlocked = is_irrevocable.then(|| self.log().unlocked_stripe(atomic));
            if let Some(key) = unlocked.flatten() {
                self.lock_as_needed(key, |log| log.lock_stripe(atomic, Marks::WRITABLE));
            }
            self.log().touch_atomic(handle())
        })
    }
}
