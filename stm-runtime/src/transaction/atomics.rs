//! Reading and writing plain atomics. Outside a transaction, each call is one of its own.

use super::ending::{Ending, Misuse};
use super::locate::join;
use super::lone::Lone;
use super::sets::Access;
use super::thread::{Running, Thread};
use super::{eager, policy, roster};
use crate::raw::{AtomicBits, Handle, Locked, Read};

type MakeHandle<'a> = &'a dyn Fn() -> Handle;

/// `access` is `Read` or `Ensure`.
#[inline]
pub(crate) fn read_atomic(atomic: &dyn AtomicBits, handle: MakeHandle<'_>, access: Access) -> u64 {
    let lone = Lone::if_idle(atomic, Access::Ensure);
    let bits = read(atomic, handle, access);
    Lone::commit(lone);
    bits
}

#[inline]
pub(crate) fn write_atomic(atomic: &dyn AtomicBits, handle: MakeHandle<'_>, bits: u64) {
    let lone = Lone::if_idle(atomic, Access::Write);
    write(atomic, handle, bits);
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
    let (bits, result) = change(read(atomic, handle, Access::Read));
    write(atomic, handle, bits);
    Lone::commit(lone);
    result
}

fn read(atomic: &dyn AtomicBits, handle: MakeHandle<'_>, access: Access) -> u64 {
    let thread = &Thread::current();
    let read = if access == Access::Ensure { Read::Ensured } else { thread.scope.get().read };
    // Even an eager body notes its reads, in case it turns lazy later.
    if let Some(mut stripe) = stripe(thread, atomic, read) {
        stripe.note(read);
    }
    thread.log.read_atomic(atomic, handle)
}

fn write(atomic: &dyn AtomicBits, handle: MakeHandle<'_>, bits: u64) {
    let thread = &Thread::current();
    let stripe = stripe(thread, atomic, Read::None).expect("a write has a lock");
    stripe.write_atomic(atomic, handle, bits);
}

/// Locks an atomic's stripe for a read, or with `Read::None` for a write. An eager body's plain
/// read may need no lock, since it has a copy.
#[inline(always)]
fn stripe<'a>(thread: &'a Thread, atomic: &dyn AtomicBits, read: Read) -> Option<Locked<'a>> {
    let (log, is_write) = (&thread.log, read == Read::None);
    join(thread);
    if thread.scope.get().is_read_only {
        let misuse = if is_write { Misuse::WriteInSnapshot } else { Misuse::AtomicInSnapshot };
        thread.set_back(Ending::Misuse(misuse));
    }
    if thread.running.get().is_eager() {
        let stripe = log.find_stripe(atomic);
        if log.is_declared(atomic, is_write) && (stripe.is_some() || read == Read::Plain) {
            return stripe;
        }
        drop(stripe);
        eager::leave_sets(thread);
    }
    policy::avoid_snapshot(thread);
    let lock = || log.lock_stripe(atomic, &thread.priority);
    Some(match log.find_stripe(atomic) {
        Some(stripe) => stripe,
        None if thread.running.get() == Running::Lazy => log.lock_stripe(atomic, &thread.priority),
        None => log.entry(roster::lock_and_own(thread, atomic.stripe_key(), &lock)),
    })
}
