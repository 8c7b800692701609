//! An array of cells under each system that can run a transaction without knowing its cells.
//!
//! The accesses are always inlined, so that no system pays for this layer.

use std::convert::Infallible;

pub trait Value: Clone + Send + Sync + 'static {}

impl<T: Clone + Send + Sync + 'static> Value for T {}

pub trait Memory<T>: Sync {
    type Transaction;
    type Conflict;

    fn new(values: impl Iterator<Item = T>) -> Self;
    fn atomically<R>(
        &self,
        body: impl Fn(&mut Self::Transaction) -> Result<R, Self::Conflict>,
    ) -> R;
    fn read(&self, transaction: &mut Self::Transaction, index: usize) -> Result<T, Self::Conflict>;
    fn write(
        &self,
        transaction: &mut Self::Transaction,
        index: usize,
        value: T,
    ) -> Result<(), Self::Conflict>;

    fn to_vec(&self, len: usize) -> Vec<T> {
        (0..len).map(|index| self.atomically(|transaction| self.read(transaction, index))).collect()
    }
}

pub struct Lazy<T>(Vec<stm_runtime::TVar<T>>);

impl<T: Value> Memory<T> for Lazy<T> {
    type Transaction = ();
    type Conflict = Infallible;

    fn new(values: impl Iterator<Item = T>) -> Self {
        Self(values.map(stm_runtime::TVar::new).collect())
    }

    fn atomically<R>(&self, body: impl Fn(&mut ()) -> Result<R, Infallible>) -> R {
        let Ok(result) = stm_runtime::atomically(|| body(&mut ()));
        result
    }

    #[inline(always)]
    fn read(&self, (): &mut (), index: usize) -> Result<T, Infallible> {
        Ok(self.0[index].read())
    }

    #[inline(always)]
    fn write(&self, (): &mut (), index: usize, value: T) -> Result<(), Infallible> {
        self.0[index].write(value);
        Ok(())
    }
}

/// `fast-stm` is a fork of `stm`, with the same interface.
macro_rules! peer_stm {
    ($name:ident, $library:ident) => {
        pub struct $name<T>(Vec<$library::TVar<T>>);

        impl<T: Value> Memory<T> for $name<T> {
            type Transaction = $library::Transaction;
            type Conflict = $library::StmError;

            fn new(values: impl Iterator<Item = T>) -> Self {
                Self(values.map($library::TVar::new).collect())
            }

            fn atomically<R>(
                &self,
                body: impl Fn(&mut Self::Transaction) -> Result<R, Self::Conflict>,
            ) -> R {
                $library::atomically(body)
            }

            #[inline(always)]
            fn read(
                &self,
                transaction: &mut Self::Transaction,
                index: usize,
            ) -> Result<T, Self::Conflict> {
                self.0[index].read(transaction)
            }

            #[inline(always)]
            fn write(
                &self,
                transaction: &mut Self::Transaction,
                index: usize,
                value: T,
            ) -> Result<(), Self::Conflict> {
                self.0[index].write(transaction, value)
            }
        }
    };
}

peer_stm!(Stm, stm);
peer_stm!(FastStm, fast_stm);

pub struct OneMutex<T>(parking_lot::Mutex<Vec<T>>);

impl<T: Value> Memory<T> for OneMutex<T> {
    type Transaction = Vec<T>;
    type Conflict = Infallible;

    fn new(values: impl Iterator<Item = T>) -> Self {
        Self(parking_lot::Mutex::new(values.collect()))
    }

    fn atomically<R>(&self, body: impl Fn(&mut Vec<T>) -> Result<R, Infallible>) -> R {
        let Ok(result) = body(&mut self.0.lock());
        result
    }

    #[inline(always)]
    fn read(&self, values: &mut Vec<T>, index: usize) -> Result<T, Infallible> {
        Ok(values[index].clone())
    }

    #[inline(always)]
    fn write(&self, values: &mut Vec<T>, index: usize, value: T) -> Result<(), Infallible> {
        values[index] = value;
        Ok(())
    }
}

/// Adds the two peer STMs to a workload, given a sample function that is generic over a `Memory`.
macro_rules! with_peer_stms {
    ($workload:expr, $sample:ident $(, $argument:expr)*) => {
        $workload
            .with(Peer::Stm, move |slice| $sample::<crate::memory::Stm<_>>($($argument,)* slice))
            .with(Peer::FastStm, move |slice| $sample::<crate::memory::FastStm<_>>($($argument,)* slice))
    };
}
pub(crate) use with_peer_stms;

/// The same for every `Memory`.
macro_rules! with_every_memory {
    ($workload:expr, $sample:ident $(, $argument:expr)*) => {
        crate::memory::with_peer_stms!($workload, $sample $(, $argument)*)
            .with(Peer::Lazy, move |slice| $sample::<crate::memory::Lazy<_>>($($argument,)* slice))
            .with(Peer::Mutex, move |slice| $sample::<crate::memory::OneMutex<_>>($($argument,)* slice))
    };
}
pub(crate) use with_every_memory;
