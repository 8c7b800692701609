//! Values on the heap, shared between a cell and the snapshots that it has kept them for.

use std::alloc::{Layout, alloc, dealloc, handle_alloc_error};
use std::mem::ManuallyDrop;
use std::ptr::{self, NonNull};

use super::pool;
use super::value::{SMALL_ALIGN, SMALL_SIZE, Word, is_small};
use crate::sync::Ordering::{AcqRel, Acquire, Relaxed};
use crate::sync::{AtomicUsize, trace};

/// Lies just before the value.
struct Header {
    /// Each share takes up memory elsewhere, so this cannot overflow.
    shares: AtomicUsize,
    contents: &'static Contents,
}

/// What a box has to know of its value's type.
enum Contents {
    Small { size: usize },
    Other { destroy: unsafe fn(Word) },
}

/// The layout of a box, and where in it the value starts.
const fn box_layout(size: usize, align: usize) -> (Layout, usize) {
    let align = if align > align_of::<Header>() { align } else { align_of::<Header>() };
    let offset = size_of::<Header>().next_multiple_of(align);
    match Layout::from_size_align(offset + size, align) {
        Ok(layout) => (layout, offset),
        Err(_) => panic!("the value is too large for a cell"),
    }
}

pub(super) const SMALL_BOX: Layout = box_layout(SMALL_SIZE, SMALL_ALIGN).0;
const SMALL_OFFSET: usize = box_layout(SMALL_SIZE, SMALL_ALIGN).1;

#[inline]
pub(super) fn allocate(layout: Layout) -> NonNull<u8> {
    assert!(layout.size() > 0);
    // SAFETY: the layout is not empty.
    NonNull::new(unsafe { alloc(layout) }).unwrap_or_else(|| handle_alloc_error(layout))
}

/// One share of a boxed value of any type. Dropping the last runs the value's destructor.
pub(crate) struct Boxed(NonNull<()>);

// SAFETY: `new` takes only values that are `Send` and `Sync`, and the count is atomic.
unsafe impl Send for Boxed {}

impl Boxed {
    #[inline]
    pub(super) fn new<T: Send + Sync + 'static>(value: T) -> Self {
        let (memory, offset, contents) = if const { is_small::<T>() } {
            (pool::take(), SMALL_OFFSET, const { &Contents::Small { size: size_of::<T>() } })
        } else {
            let (layout, offset) = const { box_layout(size_of::<T>(), align_of::<T>()) };
            (allocate(layout), offset, const { &Contents::Other { destroy: destroy::<T> } })
        };
        // SAFETY: the layout has aligned room for a `T` at `offset`, and for a header before it.
        let place = unsafe {
            let place = memory.add(offset);
            place.cast::<Header>().sub(1).write(Header { shares: AtomicUsize::new(1), contents });
            place.cast().write(value);
            place.cast()
        };
        trace::create(place.as_ptr());
        Self(place)
    }

    #[inline]
    pub(super) fn into_word(self) -> Word {
        ManuallyDrop::new(self).0.as_ptr()
    }

    /// # Safety
    ///
    /// `word` came from [`into_word`](Self::into_word). Only one owner of that share drops it.
    #[inline]
    pub(super) unsafe fn from_word(word: Word) -> Self {
        // SAFETY: a box is never at null.
        Self(unsafe { NonNull::new_unchecked(word) })
    }

    /// Looks at a share that somebody else owns.
    ///
    /// # Safety
    ///
    /// `word` came from [`into_word`](Self::into_word), and that share outlives the result.
    #[inline]
    pub(super) unsafe fn peek(word: Word) -> ManuallyDrop<Self> {
        // SAFETY: passed on to the caller, and the result does not drop the share.
        ManuallyDrop::new(unsafe { Self::from_word(word) })
    }

    #[inline]
    fn header(&self) -> &Header {
        // SAFETY: `new` put it there, and this share keeps the box alive.
        unsafe { self.0.cast::<Header>().sub(1).as_ref() }
    }

    /// The value's size, if it is small. It then has no destructor.
    #[inline]
    pub(super) fn small_size(&self) -> Option<usize> {
        match *self.header().contents {
            Contents::Small { size } => Some(size),
            Contents::Other { .. } => None,
        }
    }

    #[inline]
    pub(super) fn is_unique(&self) -> bool {
        // Acquire pairs with the other shares' decrements: their use of the value is over.
        self.header().shares.load(Acquire) == 1
    }

    pub(super) fn share(&self) -> Self {
        // Relaxed: this share keeps the box alive meanwhile.
        self.header().shares.fetch_add(1, Relaxed);
        Self(self.0)
    }

    /// [`share`](Self::share) with no atomic step.
    ///
    /// # Safety
    ///
    /// All the shares are on this thread.
    #[inline]
    pub(super) unsafe fn share_locally(&self) -> Self {
        // Relaxed, here and below: no other thread has the count.
        let shares = &self.header().shares;
        shares.store(shares.load(Relaxed) + 1, Relaxed);
        Self(self.0)
    }

    /// `drop` with no atomic step.
    ///
    /// # Safety
    ///
    /// All the shares are on this thread.
    #[inline]
    pub(super) unsafe fn drop_locally(self) {
        if !self.is_unique() {
            let gone = ManuallyDrop::new(self);
            let shares = &gone.header().shares;
            shares.store(shares.load(Relaxed) - 1, Relaxed);
        }
    }
}

impl Drop for Boxed {
    fn drop(&mut self) {
        // AcqRel: every share's use of the value happens before the last one drops it.
        if !self.is_unique() && self.header().shares.fetch_sub(1, AcqRel) != 1 {
            return;
        }
        trace::destroy(self.0.as_ptr());
        // SAFETY: this was the last share, and `new` made the contents for this box.
        unsafe {
            match *self.header().contents {
                Contents::Small { .. } => pool::give_back(self.0.byte_sub(SMALL_OFFSET).cast()),
                Contents::Other { destroy } => destroy(self.0.as_ptr()),
            }
        }
    }
}

/// # Safety
///
/// `value` is in a box of a `T` that is not small and has no shares left.
unsafe fn destroy<T>(value: Word) {
    /// Frees the memory even if the destructor panics.
    struct Free(*mut u8, Layout);

    impl Drop for Free {
        fn drop(&mut self) {
            // SAFETY: `Boxed::new` allocated it with this layout, and its value is gone.
            unsafe { dealloc(self.0, self.1) };
        }
    }

    let (layout, offset) = const { box_layout(size_of::<T>(), align_of::<T>()) };
    let _free = Free(value.wrapping_byte_sub(offset).cast(), layout);
    // SAFETY: the value is initialised, and with no shares nobody else can reach it.
    unsafe { ptr::drop_in_place(value.cast::<T>()) };
}
