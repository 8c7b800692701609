//! One allocation: a row of cells, then a count of handles. The usual allocators align it to 16
//! bytes, so in that order a `TVar`'s lock and word share a cache line.
//!
//! Logs point at cells without owning a handle. That is safe because a log holds the cell's lock,
//! and a block whose last handle has gone is not freed until all of its locks are free.

use std::alloc::{Layout, dealloc};
use std::marker::PhantomData;
use std::ptr::NonNull;

use super::boxed::allocate;
use super::cell::{RawCell, has_home};
use super::value::{SMALL_ALIGN, is_primitive};
use super::{Boxed, TCell, history};
use crate::locks::after_release;
use crate::sync::AtomicUsize;
use crate::sync::Ordering::{AcqRel, Relaxed};

/// Where the cells of one type lie in a block.
#[derive(Clone, Copy)]
struct Shape {
    align: usize,
    stride: usize,
    is_primitive: bool,
}

impl Shape {
    #[inline(always)]
    fn of<T>() -> Self {
        const CELL: Layout = Layout::new::<RawCell>();
        let home = if has_home::<T>() { Layout::new::<T>() } else { Layout::new::<()>() };
        const { assert!(CELL.size().is_multiple_of(SMALL_ALIGN), "a home is aligned if its cell is") };
        let align = CELL.align().max(home.align());
        Self {
            align,
            stride: (CELL.size() + home.size()).next_multiple_of(align),
            is_primitive: is_primitive::<T>(),
        }
    }

    #[inline]
    fn layout(self, len: usize) -> Layout {
        let size = self
            .stride
            .checked_mul(len)
            .and_then(|cells| cells.checked_add(size_of::<AtomicUsize>()));
        let layout = size.and_then(|size| Layout::from_size_align(size, self.align).ok());
        layout.expect("too many cells for one allocation")
    }

    /// # Safety
    ///
    /// `base` is a block of this shape with at least `index` cells. Past the last is the count.
    #[inline(always)]
    unsafe fn cell(self, base: NonNull<u8>, index: usize) -> NonNull<RawCell> {
        // SAFETY: the offset is inside the block.
        unsafe { base.add(index * self.stride).cast() }
    }
}

/// Chooses when the values of a block that has no handles left are dropped.
pub(crate) trait Dispose {
    fn dispose(remains: Remains);
}

/// One handle's share of a block. `Len` is `usize`, or a type that is always 1 and takes no room.
pub(crate) struct Block<T, Len: Copy + Into<usize>, D: Dispose> {
    base: NonNull<u8>,
    len: Len,
    cells: PhantomData<TCell<T>>,
    disposal: PhantomData<fn(D)>,
}

// SAFETY: a block hands out only `&TCell<T>`, and its last handle drops the values.
unsafe impl<T: Send + Sync, Len: Copy + Into<usize>, D: Dispose> Send for Block<T, Len, D> {}
// SAFETY: as above.
unsafe impl<T: Send + Sync, Len: Copy + Into<usize>, D: Dispose> Sync for Block<T, Len, D> {}

impl<T, Len: Copy + Into<usize>, D: Dispose> Block<T, Len, D> {
    #[inline]
    pub(crate) fn new(len: Len, mut value: impl FnMut(usize) -> T) -> Self
    where
        T: Send + Sync + 'static,
    {
        /// Disposes of the cells made so far, if `value` panics.
        struct Unfinished<D: Dispose>(Option<Remains>, PhantomData<D>);

        impl<D: Dispose> Drop for Unfinished<D> {
            #[inline]
            fn drop(&mut self) {
                self.0.take().into_iter().for_each(D::dispose);
            }
        }

        let (shape, count) = (Shape::of::<T>(), len.into());
        let base = allocate(shape.layout(count));
        // A `&TCell` does not reach as far as its home, which is found by address instead.
        base.expose_provenance();
        // SAFETY: the count comes last, and is aligned as a cell is.
        unsafe { shape.cell(base, count).cast().write(AtomicUsize::new(1)) };
        let remains = Remains { base, shape, len: count, live: 0 };
        let mut unfinished = Unfinished::<D>(Some(remains), PhantomData);
        while let Some(made) = unfinished.0.as_mut().filter(|made| made.live < count) {
            let value = value(made.live);
            // SAFETY: the cell is inside the block, and is the first unused one.
            unsafe { RawCell::create(shape.cell(base, made.live).as_ptr(), value) };
            made.live += 1;
        }
        unfinished.0 = None;
        Self { base, len, cells: PhantomData, disposal: PhantomData }
    }

    #[inline(always)]
    pub(crate) fn len(&self) -> usize {
        self.len.into()
    }

    #[inline]
    pub(crate) fn get(&self, index: usize) -> Option<&TCell<T>> {
        if index >= self.len() {
            return None;
        }
        // SAFETY: the index is in bounds, this share keeps the block alive, and a `TCell` is a
        // transparent `RawCell`.
        Some(unsafe { Shape::of::<T>().cell(self.base, index).cast().as_ref() })
    }

    #[inline]
    fn handles(&self) -> &AtomicUsize {
        // SAFETY: `new` put the count last, and this share keeps the block alive.
        unsafe { Shape::of::<T>().cell(self.base, self.len()).cast().as_ref() }
    }
}

impl<T, Len: Copy + Into<usize>, D: Dispose> Clone for Block<T, Len, D> {
    #[inline]
    fn clone(&self) -> Self {
        // Relaxed: the share being cloned keeps the block alive meanwhile.
        if self.handles().fetch_add(1, Relaxed) > usize::MAX / 2 {
            self.handles().fetch_sub(1, Relaxed);
            panic!("a cell cannot have more than isize::MAX handles");
        }
        Self { base: self.base, len: self.len, cells: PhantomData, disposal: PhantomData }
    }
}

impl<T, Len: Copy + Into<usize>, D: Dispose> Drop for Block<T, Len, D> {
    #[inline]
    fn drop(&mut self) {
        // AcqRel: every handle's use of the cells happens before the last one frees them.
        if self.handles().fetch_sub(1, AcqRel) == 1 {
            let len = self.len();
            D::dispose(Remains { base: self.base, shape: Shape::of::<T>(), len, live: len });
        }
    }
}

/// A block with no handles left, of which the first `live` cells are still to be destroyed.
pub(crate) struct Remains {
    base: NonNull<u8>,
    shape: Shape,
    len: usize,
    live: usize,
}

// SAFETY: cells are only ever made for values that are `Send`.
unsafe impl Send for Remains {}

impl Remains {
    /// Passes the boxed values to `dispose` and frees the block. Stops at a cell that is still
    /// locked, and returns what is left. With no handles, a free cell is never locked again.
    #[inline]
    pub(crate) fn destroy(mut self, mut dispose: impl FnMut(Boxed)) -> Result<(), Self> {
        while self.live > 0 {
            // SAFETY: the cell is live, and the block is freed only below.
            let cell = unsafe { self.last_cell().as_ref() };
            let state = cell.lock.load();
            if state.is_held() {
                return Err(self);
            }
            self.live -= 1;
            history::forget(cell, state.stamp()).into_iter().for_each(&mut dispose);
            let word = cell.word();
            if !self.shape.is_primitive && cell.is_boxed(word) {
                // SAFETY: the cell owned the share, and nobody can reach the cell again.
                dispose(unsafe { Boxed::from_word(word) });
            }
        }
        // SAFETY: `Block::new` allocated it with this layout, and nothing points into it.
        unsafe { dealloc(self.base.as_ptr(), self.shape.layout(self.len)) };
        Ok(())
    }

    /// The keys of the cells that are still to be destroyed.
    #[cfg(feature = "diagnostics")]
    pub(crate) fn keys(&self) -> impl Iterator<Item = usize> {
        // SAFETY: these cells are live, and only `destroy` frees the block.
        (0..self.live).map(|index| unsafe { self.shape.cell(self.base, index).as_ref() }.lock.key())
    }

    /// Has `resume` called once the cell that stopped [`destroy`](Self::destroy) is released.
    #[cold]
    pub(crate) fn wait_for_release(self, resume: fn(Self)) {
        // SAFETY: only the job frees the cell, and it does not run while the lock is in use.
        let lock = unsafe { &self.last_cell().as_ref().lock };
        if let Some(job) = after_release(lock, Box::new(move || resume(self))) {
            job();
        }
    }

    #[inline]
    fn last_cell(&self) -> NonNull<RawCell> {
        let last = self.live.checked_sub(1).expect("a cell is left");
        // SAFETY: `live` is at most the block's length.
        unsafe { self.shape.cell(self.base, last) }
    }
}
