//! One allocation: a count of handles, then a row of cells.
//!
//! Logs point at cells without owning a handle. That is safe because a log holds the cell's lock,
//! and a block whose last handle has gone is not freed until all of its locks are free.

use std::alloc::{Layout, alloc, dealloc, handle_alloc_error};
use std::marker::PhantomData;
use std::ptr::{self, NonNull};

use super::{Boxed, Scratch, TCell, is_inline, value_words, word_count};
use crate::locks::LockWord;
use crate::sync::Ordering::{AcqRel, Relaxed};
use crate::sync::{AtomicUsize, ValueWord};

const LOCK: usize = size_of::<LockWord>();

/// Where the cells of one type lie in a block.
struct Shape {
    align: usize,
    first: usize,
    stride: usize,
    is_boxed: bool,
}

impl Shape {
    const fn of<T>() -> Self {
        let value_align = if is_inline::<T>() { align_of::<T>() } else { 1 };
        let lock_align = align_of::<LockWord>();
        let align = if value_align > lock_align { value_align } else { lock_align };
        Self {
            align,
            // It is the value, just after the lock, that needs the stricter alignment.
            first: (size_of::<AtomicUsize>() + LOCK).next_multiple_of(align) - LOCK,
            stride: (LOCK + word_count::<T>() * size_of::<ValueWord>()).next_multiple_of(align),
            is_boxed: !is_inline::<T>(),
        }
    }

    #[inline]
    fn layout(&self, len: usize) -> Layout {
        let size = self.stride.checked_mul(len).and_then(|cells| cells.checked_add(self.first));
        let layout = size.and_then(|size| Layout::from_size_align(size, self.align).ok());
        layout.expect("too many cells for one allocation")
    }

    /// # Safety
    ///
    /// `base` is a block of this shape with more than `index` cells.
    #[inline]
    unsafe fn cell(&self, base: NonNull<u8>, index: usize) -> NonNull<LockWord> {
        // SAFETY: the offset is inside the block.
        unsafe { base.add(self.first + index * self.stride).cast() }
    }
}

/// One handle's share of a block. `Len` is `usize`, or a type that is always 1 and takes no room.
pub(crate) struct Block<T, Len: Copy + Into<usize>> {
    base: NonNull<u8>,
    len: Len,
    cells: PhantomData<TCell<T>>,
}

// SAFETY: a block hands out only `&TCell<T>`, and its last handle drops the values.
unsafe impl<T: Send + Sync, Len: Copy + Into<usize>> Send for Block<T, Len> {}
// SAFETY: as above.
unsafe impl<T: Send + Sync, Len: Copy + Into<usize>> Sync for Block<T, Len> {}

impl<T, Len: Copy + Into<usize>> Block<T, Len> {
    const SHAPE: &'static Shape = &Shape::of::<T>();

    /// If `value` panics, the cells made so far go to `bury`.
    #[inline]
    pub(crate) fn new(len: Len, mut value: impl FnMut(usize) -> T, bury: fn(Remains)) -> Self
    where
        T: Send + Sync + 'static,
    {
        struct Unfinished(Option<Remains>, fn(Remains));

        impl Drop for Unfinished {
            #[inline]
            fn drop(&mut self) {
                self.0.take().map(self.1);
            }
        }

        let layout = Self::SHAPE.layout(len.into());
        // SAFETY: the layout includes the count, so it is not empty.
        let base = NonNull::new(unsafe { alloc(layout) });
        let base = base.unwrap_or_else(|| handle_alloc_error(layout));
        // SAFETY: the count comes first, and the block is aligned for it.
        unsafe { base.cast().write(AtomicUsize::new(1)) };
        let remains = Remains { base, shape: Self::SHAPE, len: len.into(), live: 0 };
        let mut unfinished = Unfinished(Some(remains), bury);
        while let Some(remains) = unfinished.0.as_mut().filter(|made| made.live < made.len) {
            let value = value(remains.live);
            // SAFETY: the cell is inside the block and not shared. Zeroed words are null pointers.
            let words = unsafe {
                let lock = Self::SHAPE.cell(base, remains.live);
                lock.write(LockWord::new());
                lock.add(1).cast::<ValueWord>().write_bytes(0, word_count::<T>());
                value_words(lock, word_count::<T>())
            };
            if is_inline::<T>() {
                Scratch::holding(value).initialise(words);
            } else {
                words[0].initialise(Boxed::new(value).into_raw());
            }
            remains.live += 1;
        }
        unfinished.0 = None;
        Self { base, len, cells: PhantomData }
    }

    #[inline]
    pub(crate) fn len(&self) -> usize {
        self.len.into()
    }

    #[inline]
    pub(crate) fn get(&self, index: usize) -> Option<&TCell<T>> {
        // SAFETY: the index is in bounds, and this share keeps the block alive.
        (index < self.len()).then(|| unsafe { TCell::at(Self::SHAPE.cell(self.base, index)) })
    }

    #[inline]
    fn handles(&self) -> &AtomicUsize {
        // SAFETY: `new` put the count first, and this share keeps the block alive.
        unsafe { self.base.cast().as_ref() }
    }

    /// Gives up this share. The last one returns what is left to be buried.
    ///
    /// # Safety
    ///
    /// The share is not used again.
    #[inline]
    pub(crate) unsafe fn release(&mut self) -> Option<Remains> {
        // AcqRel: every handle's use of the cells happens before the last one frees them.
        let was_last = self.handles().fetch_sub(1, AcqRel) == 1;
        let len = self.len();
        was_last.then_some(Remains { base: self.base, shape: Self::SHAPE, len, live: len })
    }
}

impl<T, Len: Copy + Into<usize>> Clone for Block<T, Len> {
    #[inline]
    fn clone(&self) -> Self {
        // Relaxed: the share being cloned keeps the block alive meanwhile.
        if self.handles().fetch_add(1, Relaxed) > usize::MAX / 2 {
            self.handles().fetch_sub(1, Relaxed);
            panic!("a cell cannot have more than isize::MAX handles");
        }
        Self { base: self.base, len: self.len, cells: PhantomData }
    }
}

/// A block with no handles left, of which the first `live` cells are still to be destroyed.
pub(crate) struct Remains {
    base: NonNull<u8>,
    shape: &'static Shape,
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
            let lock = self.last_lock();
            // SAFETY: the cell is live.
            if unsafe { lock.as_ref() }.load().is_held() {
                return Err(self);
            }
            if self.shape.is_boxed {
                // SAFETY: the one word owns a box, and nobody else can reach the cell.
                dispose(unsafe {
                    let word = &value_words(lock, 1)[0];
                    word.note_plain_read();
                    Boxed::from_raw(ptr::from_ref(word).cast::<*mut ()>().read())
                });
            }
            self.live -= 1;
        }
        // SAFETY: `Block::new` allocated it with this layout, and nothing points into it.
        unsafe { dealloc(self.base.as_ptr(), self.shape.layout(self.len)) };
        Ok(())
    }

    /// Has `resume` called once the cell that stopped [`destroy`](Self::destroy) is released.
    #[cold]
    pub(crate) fn wait_for_release(self, resume: fn(Self)) {
        // SAFETY: only the job frees the cell, and it does not run while the word is in use.
        let lock = unsafe { self.last_lock().as_ref() };
        if let Some(job) = crate::locks::after_release(lock, Box::new(move || resume(self))) {
            job();
        }
    }

    #[inline]
    fn last_lock(&self) -> NonNull<LockWord> {
        let last = self.live.checked_sub(1).expect("a cell is left");
        // SAFETY: `live` is at most the block's length.
        unsafe { self.shape.cell(self.base, last) }
    }
}
