//! A slice that lies inside its owner if it fits a fixed room, which saves a cache miss.
//!
//! A `SmallVec` counts its room in items, so generic code would make a huge one for a huge type.

use std::cell::UnsafeCell;
use std::marker::PhantomData;
use std::mem::MaybeUninit;
use std::ops::Deref;
use std::{ptr, slice};

/// Like a `Box<[T]>`, with no allocation for up to `ROOM` times eight bytes.
pub(crate) enum Slice<T, const ROOM: usize> {
    Inside(Inside<T, ROOM>),
    Boxed(Box<[T]>),
}

/// The first `len` items are initialised. There is one only if the room is aligned for them.
#[repr(C)] // The length shares a cache line with the first items.
pub(crate) struct Inside<T, const ROOM: usize> {
    len: usize,
    /// An item may have interior mutability.
    room: UnsafeCell<[MaybeUninit<u64>; ROOM]>,
    items: PhantomData<T>,
}

// SAFETY: sharing it shares only its items.
unsafe impl<T: Sync, const ROOM: usize> Sync for Inside<T, ROOM> {}

impl<T, const ROOM: usize> Inside<T, ROOM> {
    const CAPACITY: usize = match size_of::<T>() {
        size @ 1.. => ROOM * size_of::<u64>() / size,
        0 => 0,
    };

    /// An empty one, if it has aligned room for `len` items.
    #[inline]
    fn with_room_for(len: usize) -> Option<Self> {
        let fits = align_of::<T>() <= align_of::<u64>() && len <= Self::CAPACITY;
        let room = UnsafeCell::new([MaybeUninit::uninit(); ROOM]);
        fits.then(|| Self { len: 0, room, items: PhantomData })
    }

    #[inline]
    fn items(&self) -> *mut [T] {
        ptr::slice_from_raw_parts_mut(self.room.get().cast(), self.len)
    }

    /// The room after the items.
    #[inline]
    fn spare(&mut self) -> &mut [MaybeUninit<T>] {
        // SAFETY: the room is aligned for the items and holds that many, and `self` is borrowed.
        let all = unsafe { slice::from_raw_parts_mut(self.room.get().cast(), Self::CAPACITY) };
        &mut all[self.len..]
    }
}

impl<T, const ROOM: usize> Drop for Inside<T, ROOM> {
    #[inline]
    fn drop(&mut self) {
        // SAFETY: the items are initialised, and are not used again.
        unsafe { self.items().drop_in_place() };
    }
}

impl<T: Clone, const ROOM: usize> Slice<T, ROOM> {
    /// Clones of the items of all `parts`.
    #[inline]
    pub(crate) fn concat(parts: &[&[T]]) -> Self {
        let len = parts.iter().fold(0, |len: usize, part| len.saturating_add(part.len()));
        let Some(mut inside) = Inside::with_room_for(len) else {
            return Self::Boxed(parts.concat().into());
        };
        for part in parts {
            inside.spare()[..part.len()].write_clone_of_slice(part);
            inside.len += part.len();
        }
        Self::Inside(inside)
    }
}

impl<T, const ROOM: usize> FromIterator<T> for Slice<T, ROOM> {
    fn from_iter<I: IntoIterator<Item = T>>(items: I) -> Self {
        let items = Vec::from_iter(items);
        let Some(mut inside) = Inside::with_room_for(items.len()) else {
            return Self::Boxed(items.into());
        };
        for item in items {
            inside.spare()[0].write(item);
            inside.len += 1;
        }
        Self::Inside(inside)
    }
}

impl<T, const ROOM: usize> Deref for Slice<T, ROOM> {
    type Target = [T];

    #[inline]
    fn deref(&self) -> &[T] {
        match self {
            // SAFETY: the items are initialised and aligned, and are borrowed with `self`.
            Self::Inside(inside) => unsafe { &*inside.items() },
            Self::Boxed(items) => items,
        }
    }
}

#[cfg(all(test, not(stm_loom)))]
mod tests {
    use std::cell::Cell;
    use std::panic::{AssertUnwindSafe, catch_unwind};
    use std::rc::Rc;

    use super::Slice;

    fn is_inside<T>(slice: &Slice<T, 4>) -> bool {
        matches!(slice, Slice::Inside(_))
    }

    #[test]
    fn it_is_boxed_only_if_the_items_overflow_or_would_be_misaligned() {
        for len in 0..12 {
            let items = Vec::from_iter(0..len);
            let (front, back) = items.split_at(items.len() / 3);
            for slice in [Slice::<u32, 4>::concat(&[front, &[], back]), (0..len).collect()] {
                assert_eq!((&*slice, is_inside(&slice)), (&*items, len <= 8));
            }
        }
        #[derive(Clone)]
        #[repr(align(16))]
        struct Aligned(#[expect(dead_code, reason = "it gives the type a size")] u8);
        assert!(!is_inside(&Slice::concat(&[&[Aligned(1)]])));
        assert!(!is_inside(&Slice::<Aligned, 4>::concat(&[])));
        assert_eq!(Slice::<(), 4>::concat(&[&[(); 99], &[()]]).len(), 100);
    }

    #[test]
    fn each_item_is_dropped_once_even_if_a_clone_panics() {
        struct Limited(Rc<Cell<usize>>);
        impl Clone for Limited {
            fn clone(&self) -> Self {
                self.0.update(|left| left.checked_sub(1).expect("no clones are left"));
                Self(self.0.clone())
            }
        }

        let left = Rc::new(Cell::new(0));
        let items = [(); 2].map(|()| Limited(left.clone()));
        for clones in 0..=4 {
            left.set(clones);
            let concat = AssertUnwindSafe(|| Slice::<_, 4>::concat(&[&items, &items]).len());
            assert_eq!(catch_unwind(concat).ok(), (clones == 4).then_some(4));
            assert_eq!(Rc::strong_count(&left), 3);
        }
    }
}
