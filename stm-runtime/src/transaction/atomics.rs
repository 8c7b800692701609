//! Reading and writing plain atomics. Outside a transaction, each call is one of its own.

use super::ending::Misuse;
use super::locate::join;
use super::lone::Lone;
use super::sets::Access;
use super::thread::{Running, Thread};
use super::{eager, policy, roster};
use crate::raw::{AtomicBits, Handle, Read};

type MakeHandle<'a> = &'a dyn Fn() -> Handle;

/// `access` is `Read` or `Ensure`.
pub(crate) fn read_atomic(atomic: &dyn AtomicBits, handle: MakeHandle<'_>, access: Access) -> u64 {
    let thread = &Thread::current();
    let lone = Lone::if_idle(atomic, Access::Ensure);
    let read = if access == Access::Ensure { Read::Ensured } else { thread.scope.get().read };
    lock(thread, atomic, read);
    let bits = thread.log.read_atomic(atomic, handle);
    Lone::commit(lone);
    bits
}

pub(crate) fn write_atomic(atomic: &dyn AtomicBits, handle: MakeHandle<'_>, bits: u64) {
    let thread = &Thread::current();
    let lone = Lone::if_idle(atomic, Access::Write);
    lock(thread, atomic, Read::None);
    thread.count_write();
    thread.log.write_atomic(atomic, handle, bits);
    Lone::commit(lone);
}

/// `change` maps the old value to the new one and a result.
#[inline]
pub(crate) fn modify_atomic<R>(
    atomic: &dyn AtomicBits,
    handle: MakeHandle<'_>,
    change: impl FnOnce(u64) -> (u64, R),
) -> R {
    let lone = Lone::if_idle(atomic, Access::Update);
    let (bits, result) = change(read_atomic(atomic, handle, Access::Read));
    write_atomic(atomic, handle, bits);
    Lone::commit(lone);
    result
}

/// Readies an atomic's stripe for a read, or with `Read::None` for a write.
fn lock(thread: &Thread, atomic: &dyn AtomicBits, read: Read) {
    let (log, is_write) = (&thread.log, read == Read::None);
    join(thread);
    if thread.scope.get().is_read_only {
        let misuse = if is_write { Misuse::WriteInSnapshot } else { Misuse::AtomicInSnapshot };
        thread.set_back(misuse.into());
    }
    // Even an eager body records its reads, in case it turns lazy later.
    let is_locked = log.find_stripe(atomic).map(|stripe| stripe.note(read, false)).is_some();
    if thread.running.get().is_eager() {
        if log.is_declared(atomic, is_write) && (is_locked || read == Read::Plain) {
            return;
        }
        eager::leave_sets(thread);
    }
    policy::avoid_snapshot(thread);
    if !is_locked {
        let lock = || log.lock_stripe(atomic, &thread.priority).position;
        let position = match thread.running.get() {
            Running::Irrevocable => roster::lock_and_own(thread, atomic.stripe_key(), &lock),
            _ => lock(),
        };
        log.entry(position).note(read, false);
    }
}
