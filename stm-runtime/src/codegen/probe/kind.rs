//! Sorts the receiver or the result of a suspect call into a kind, by its type.
//!
//! `mistakes` says what each kind makes of each suspicion. None of this code runs.

use std::collections::{BTreeMap, BTreeSet, BinaryHeap, HashMap, HashSet, LinkedList, VecDeque};
use std::error::Error;
use std::ops::{Deref, DerefMut};
use std::sync::mpsc::{Sender, SyncSender};
use std::sync::{MutexGuard, RwLockWriteGuard, atomic};

use super::Probe;
use super::mistakes::{Atomic, Cell, Channel, Collection, Guard, Locked, Other, Owned};
use crate::collections::{TCounter, TMap, TOrdMap, TQueue, TVec};
use crate::{Retry, TCell};

/// A receiver of a kind other than [`Other`].
pub trait Recognised {
    /// That kind.
    type Kind;
}

macro_rules! recognise {
    ($($kind:ty: $([$($generics:tt)*] $type:ty),*;)*) => {$($(
        impl<$($generics)*> Recognised for $type {
            type Kind = $kind;
        }
    )*)*};
}

recognise! {
    Cell: [T] TCell<T>;
    Atomic: [] atomic::AtomicBool, [] atomic::AtomicUsize, [] atomic::AtomicIsize;
    Atomic: [] atomic::AtomicU8, [] atomic::AtomicU16, [] atomic::AtomicU32, [] atomic::AtomicU64;
    Atomic: [] atomic::AtomicI8, [] atomic::AtomicI16, [] atomic::AtomicI32, [] atomic::AtomicI64;
    Collection: [K, V] TMap<K, V>, [T] TQueue<T>, [K, V] TOrdMap<K, V>, [T] TVec<T>;
    Collection: [] TCounter;
    Owned: [] String, [T] Option<T>, [T] [T], [T, const N: usize] [T; N], [T] Vec<T>;
    Owned: [T] VecDeque<T>, [T] LinkedList<T>, [T] BinaryHeap<T>, [T] BTreeSet<T>;
    Owned: [K, V] BTreeMap<K, V>, [K, V, H] HashMap<K, V, H>, [T, H] HashSet<T, H>;
    Channel: [T] Sender<T>, [T] SyncSender<T>;
}

/// Declares a trait whose one method gives a kind, which is [`Other`] in the last case.
macro_rules! questions {
    ($(#[$doc:meta] $question:ident::$method:ident;)*) => {$(
        #[$doc]
        pub trait $question: Sized {
            /// Its kind.
            type Kind;

            /// Names that type.
            fn $method(self) -> Self::Kind {
                super::never()
            }
        }

        impl<T: ?Sized> $question for Probe<'_, T> {
            type Kind = Other;
        }
    )*};
}

questions! {
    /// The receiver of a method.
    OfReceiver::receiver_kind;
    /// The result of `lock()` or `write()`.
    OfLockResult::lock_kind;
    /// The result of `send`, on something that is named like a sender.
    OfSendResult::send_kind;
}

macro_rules! receiver_case {
    ([$($receiver:tt)*] $probed:ident [$($pointer:ident $target:ident),*] $stars:tt) => {
        impl<T: Recognised + ?Sized, $($pointer: Deref<Target = $target> + ?Sized),*> OfReceiver
            for $($receiver)* Probe<'_, $probed>
        {
            type Kind = T::Kind;
        }
    };
}

behind_pointers!(receiver_case);

macro_rules! answers {
    ($($question:ident: [$($generics:tt)*] $probe:ty => $kind:ty;)*) => {$(
        impl<$($generics)*> $question for $probe {
            type Kind = $kind;
        }
    )*};
}

answers! {
    // No guard is `Clone`, but a `String` is `DerefMut`.
    OfLockResult: [T: Clone] &&&Probe<'_, T> => Other;
    OfLockResult: [T: ?Sized, E] &&Probe<'_, Result<MutexGuard<'_, T>, E>> => Locked;
    OfLockResult: [T: ?Sized, E] &&Probe<'_, Result<RwLockWriteGuard<'_, T>, E>> => Guard;
    OfLockResult: [G: DerefMut] &&Probe<'_, Option<G>> => Guard;
    OfLockResult: [G: DerefMut] &Probe<'_, G> => Guard;

    OfSendResult: [T] &&Probe<'_, Result<T, Retry>> => Other;
    OfSendResult: [T, E: Error] &Probe<'_, Result<T, E>> => Channel;
}
