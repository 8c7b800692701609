//! The standard library's atomics as transactional cells.

#![forbid(unsafe_code)]

use std::sync::Arc;

use crate::raw::{AtomicBits, Handle};
use crate::sync::{Ordering, atomic};
use crate::transaction::observe::{self, Use};
use crate::transaction::{self, Access};

/// Transactional access to `AtomicBool` and the integer atomics, as `&'static` or in an `Arc`.
///
/// Other threads may go on using `load`, `store`, `fetch_add` and the rest, at no added cost. A
/// transaction that touches an atomic runs under robust snapshot isolation: its reads respect the
/// order of plain release stores, and its writes reach plain acquire loads in program order.
/// Outside a transaction, each call is a transaction of its own.
///
/// ```
/// use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Release};
/// use stm_runtime::prelude::*;
///
/// static READY: AtomicBool = AtomicBool::new(false);
/// static PAYLOAD: AtomicU64 = AtomicU64::new(0);
///
/// let publisher = std::thread::spawn(|| {
///     PAYLOAD.store(42, Release);
///     READY.store(true, Release);
/// });
/// let (payload, ready) = atomically(|| (PAYLOAD.read(), READY.read()));
/// assert!(!ready || payload == 42);
/// # publisher.join().unwrap();
/// ```
pub trait AtomicAccess: sealed::Reference {
    /// `bool`, or the atomic's integer type.
    type Value: Copy;

    /// The snapshot's value, or this transaction's own last write.
    fn read(self) -> Self::Value;

    /// Sets the value when the transaction commits. A plain write that races with the
    /// transaction may be overwritten.
    fn write(self, value: Self::Value);

    /// Sets the value, and returns the one from before.
    #[cfg_attr(feature = "diagnostics", track_caller)]
    fn replace(self, value: Self::Value) -> Self::Value {
        self.modify(|current| std::mem::replace(current, value))
    }

    /// Reads the value, lets the closure change it, and writes it.
    fn modify<R>(self, change: impl FnOnce(&mut Self::Value) -> R) -> R;

    /// A read of a value that no other *transaction* changes before this one commits.
    fn ensure(self) -> Self::Value;
}

mod sealed {
    pub trait Reference: Copy {}
}

macro_rules! access {
    ($reference:ty, $value:ty, $from_bits:expr, |$this:ident| ($atomic:expr, $handle:expr)) => {
        impl sealed::Reference for $reference {}

        impl AtomicAccess for $reference {
            type Value = $value;

            #[inline]
            #[cfg_attr(feature = "diagnostics", track_caller)]
            fn read(self) -> $value {
                let $this = self;
                let _call = observe::access_atomic($atomic, || $handle, Use::Read);
                $from_bits(transaction::read_atomic($atomic, &|| $handle, Access::Read))
            }

            #[inline]
            #[cfg_attr(feature = "diagnostics", track_caller)]
            fn write(self, value: $value) {
                let $this = self;
                let _call = observe::access_atomic($atomic, || $handle, Use::Write);
                transaction::write_atomic($atomic, &|| $handle, value as u64);
            }

            #[inline]
            #[cfg_attr(feature = "diagnostics", track_caller)]
            fn modify<R>(self, change: impl FnOnce(&mut $value) -> R) -> R {
                let $this = self;
                let _call = observe::access_atomic($atomic, || $handle, Use::Update);
                transaction::modify_atomic($atomic, &|| $handle, |bits| {
                    let mut value = $from_bits(bits);
                    let result = change(&mut value);
                    (value as u64, result)
                })
            }

            #[inline]
            #[cfg_attr(feature = "diagnostics", track_caller)]
            fn ensure(self) -> $value {
                let $this = self;
                let _call = observe::access_atomic($atomic, || $handle, Use::Ensure);
                $from_bits(transaction::read_atomic($atomic, &|| $handle, Access::Ensure))
            }
        }
    };
}

macro_rules! atomics {
    ($($atomic:ident: $value:ident),*) => {
        $(atomics!($atomic, $value, |bits: u64| bits as $value);)*
    };
    ($atomic:ident, $value:ident, $from_bits:expr) => {
        impl AtomicBits for atomic::$atomic {
            fn load_bits(&self) -> u64 {
                self.load(Ordering::Acquire) as u64
            }

            fn store_bits(&self, bits: u64) {
                self.store($from_bits(bits), Ordering::Release);
            }
        }

        access!(&'static atomic::$atomic, $value, $from_bits, |this| (this, Handle::Static(this)));
        access!(&Arc<atomic::$atomic>, $value, $from_bits, |this| (&**this, Handle::Shared(this.clone())));
    };
}

atomics!(AtomicBool, bool, |bits: u64| bits != 0);
atomics!(AtomicU8: u8, AtomicU16: u16, AtomicU32: u32, AtomicU64: u64, AtomicUsize: usize);
atomics!(AtomicI8: i8, AtomicI16: i16, AtomicI32: i32, AtomicI64: i64, AtomicIsize: isize);
