//! An array of `i64` cells under each system that can run a transaction without knowing its cells.
//!
//! The accesses are always inlined, so that no system pays for this layer.

use parking_lot::{Mutex, MutexGuard, RwLock};
use stm_runtime::prelude::*;
use stm_runtime::serializably;

/// Only `fast-stm` ever returns the error.
pub type Attempt<T> = fast_stm::StmClosureResult<T>;

pub trait Reader {
    fn get(&mut self, index: usize) -> Attempt<i64>;
}

pub trait Writer: Reader {
    fn set(&mut self, index: usize, value: i64) -> Attempt<()>;
    fn add(&mut self, index: usize, amount: i64) -> Attempt<()>;
}

pub trait Memory: Sync {
    type Reader<'a>: Reader;
    type Writer<'a>: Writer;

    fn from_values(values: Vec<i64>) -> Self;
    /// A transaction that only reads.
    fn inspect<R>(&self, body: impl Fn(Self::Reader<'_>) -> Attempt<R>) -> R;
    fn update<R>(&self, body: impl Fn(Self::Writer<'_>) -> Attempt<R>) -> R;

    /// The sum of the first `len` cells, in one transaction.
    fn total(&self, len: usize) -> i64 {
        self.inspect(|mut cells| (0..len).try_fold(0, |sum, index| Ok(sum + cells.get(index)?)))
    }
}

/// The contenders of a row, given a function of a `Memory`, these arguments and a limit.
macro_rules! on_every_memory {
    ($run:ident($($argument:expr),*)) => {{
        use crate::harness::Contender;
        use crate::memory::{FastStm, Lazy, Serializable};
        use parking_lot::{Mutex, RwLock};
        Vec::<(_, Contender)>::from([
            (crate::LAZY, Box::new(move |limit| $run::<Lazy>($($argument,)* limit)) as _),
            (crate::SERIALIZABLE, Box::new(move |limit| $run::<Serializable>($($argument,)* limit)) as _),
            (crate::FAST_STM, Box::new(move |limit| $run::<FastStm>($($argument,)* limit)) as _),
            (crate::MUTEX, Box::new(move |limit| $run::<Mutex<_>>($($argument,)* limit)) as _),
            (crate::RW_LOCK, Box::new(move |limit| $run::<RwLock<_>>($($argument,)* limit)) as _),
        ])
    }};
}
pub(crate) use on_every_memory;

/// If `IS_ANNOTATED`, each access goes through a one-line `#[transaction]` function.
pub struct Ours<const IS_SERIALIZABLE: bool, const IS_ANNOTATED: bool>(Vec<TVar<i64>>);
pub type Lazy = Ours<false, false>;
pub type Serializable = Ours<true, false>;

pub struct OurCells<'a, const IS_ANNOTATED: bool>(&'a [TVar<i64>]);

impl<const IS_SERIALIZABLE: bool, const IS_ANNOTATED: bool> Memory
    for Ours<IS_SERIALIZABLE, IS_ANNOTATED>
{
    type Reader<'a> = OurCells<'a, IS_ANNOTATED>;
    type Writer<'a> = OurCells<'a, IS_ANNOTATED>;

    fn from_values(values: Vec<i64>) -> Self {
        Self(values.into_iter().map(TVar::new).collect())
    }

    /// A snapshot is of one moment, so a serializable program needs no more for a reader.
    fn inspect<R>(&self, body: impl Fn(Self::Reader<'_>) -> Attempt<R>) -> R {
        let body = || infallible(body(OurCells(&self.0)));
        if IS_SERIALIZABLE { stm_runtime::snapshot(body) } else { atomically(body) }
    }

    fn update<R>(&self, body: impl Fn(Self::Writer<'_>) -> Attempt<R>) -> R {
        let body = || infallible(body(OurCells(&self.0)));
        if IS_SERIALIZABLE { serializably(body) } else { atomically(body) }
    }
}

#[transaction]
fn annotated_get(cell: &TVar<i64>) -> i64 {
    cell.read()
}

#[transaction]
fn annotated_set(cell: &TVar<i64>, value: i64) {
    cell.write(value);
}

#[transaction]
fn annotated_add(cell: &TVar<i64>, amount: i64) {
    cell.modify(|value| *value += amount);
}

impl<const IS_ANNOTATED: bool> Reader for OurCells<'_, IS_ANNOTATED> {
    #[inline(always)]
    fn get(&mut self, index: usize) -> Attempt<i64> {
        let cell = &self.0[index];
        Ok(if IS_ANNOTATED { annotated_get(cell) } else { cell.read() })
    }
}

impl<const IS_ANNOTATED: bool> Writer for OurCells<'_, IS_ANNOTATED> {
    #[inline(always)]
    fn set(&mut self, index: usize, value: i64) -> Attempt<()> {
        let cell = &self.0[index];
        if IS_ANNOTATED {
            annotated_set(cell, value)
        } else {
            cell.write(value)
        }
        Ok(())
    }

    #[inline(always)]
    fn add(&mut self, index: usize, amount: i64) -> Attempt<()> {
        let cell = &self.0[index];
        if IS_ANNOTATED {
            annotated_add(cell, amount)
        } else {
            cell.modify(|it| *it += amount)
        }
        Ok(())
    }
}

pub struct FastStm(Vec<fast_stm::TVar<i64>>);

pub struct FastCells<'a>(&'a [fast_stm::TVar<i64>], &'a mut fast_stm::Transaction);

impl Memory for FastStm {
    type Reader<'a> = FastCells<'a>;
    type Writer<'a> = FastCells<'a>;

    fn from_values(values: Vec<i64>) -> Self {
        Self(values.into_iter().map(fast_stm::TVar::new).collect())
    }

    fn inspect<R>(&self, body: impl Fn(FastCells) -> Attempt<R>) -> R {
        self.update(body)
    }

    fn update<R>(&self, body: impl Fn(FastCells) -> Attempt<R>) -> R {
        fast_stm::atomically(|transaction| body(FastCells(&self.0, transaction)))
    }
}

impl Reader for FastCells<'_> {
    #[inline(always)]
    fn get(&mut self, index: usize) -> Attempt<i64> {
        self.0[index].read(self.1)
    }
}

impl Writer for FastCells<'_> {
    #[inline(always)]
    fn set(&mut self, index: usize, value: i64) -> Attempt<()> {
        self.0[index].write(self.1, value)
    }

    #[inline(always)]
    fn add(&mut self, index: usize, amount: i64) -> Attempt<()> {
        self.0[index].modify(self.1, |value| value + amount)
    }
}

/// One lock round all of a program's state.
pub trait Lock<T>: From<T> + Sync {
    fn shared<R>(&self, body: impl FnOnce(&T) -> R) -> R;
    fn exclusive<R>(&self, body: impl FnOnce(&mut T) -> R) -> R;

    /// [`shared`](Self::shared), for a long reader that comes straight back for more.
    fn audit<R>(&self, body: impl FnOnce(&T) -> R) -> R {
        self.shared(body)
    }
}

impl<T: Send> Lock<T> for Mutex<T> {
    fn shared<R>(&self, body: impl FnOnce(&T) -> R) -> R {
        body(&self.lock())
    }

    fn exclusive<R>(&self, body: impl FnOnce(&mut T) -> R) -> R {
        body(&mut self.lock())
    }

    /// An ordinary unlock would let the auditor take the lock again before a writer has woken.
    fn audit<R>(&self, body: impl FnOnce(&T) -> R) -> R {
        let guard = self.lock();
        let result = body(&guard);
        MutexGuard::unlock_fair(guard);
        result
    }
}

impl<T: Send + Sync> Lock<T> for RwLock<T> {
    fn shared<R>(&self, body: impl FnOnce(&T) -> R) -> R {
        body(&self.read())
    }

    fn exclusive<R>(&self, body: impl FnOnce(&mut T) -> R) -> R {
        body(&mut self.write())
    }
}

impl<L: Lock<Vec<i64>>> Memory for L {
    type Reader<'a> = &'a [i64];
    type Writer<'a> = &'a mut [i64];

    fn from_values(values: Vec<i64>) -> Self {
        Self::from(values)
    }

    fn inspect<R>(&self, body: impl Fn(&[i64]) -> Attempt<R>) -> R {
        infallible(self.shared(|values| body(values)))
    }

    fn update<R>(&self, body: impl Fn(&mut [i64]) -> Attempt<R>) -> R {
        infallible(self.exclusive(|values| body(values)))
    }

    fn total(&self, len: usize) -> i64 {
        self.audit(|values| values[..len].iter().sum())
    }
}

impl Reader for &[i64] {
    #[inline(always)]
    fn get(&mut self, index: usize) -> Attempt<i64> {
        Ok(self[index])
    }
}

impl Reader for &mut [i64] {
    #[inline(always)]
    fn get(&mut self, index: usize) -> Attempt<i64> {
        Ok(self[index])
    }
}

impl Writer for &mut [i64] {
    #[inline(always)]
    fn set(&mut self, index: usize, value: i64) -> Attempt<()> {
        self[index] = value;
        Ok(())
    }

    #[inline(always)]
    fn add(&mut self, index: usize, amount: i64) -> Attempt<()> {
        self[index] += amount;
        Ok(())
    }
}

#[inline(always)]
fn infallible<R>(attempt: Attempt<R>) -> R {
    attempt.unwrap_or_else(|_| unreachable!("only fast-stm reports conflicts to the body"))
}
