//! A first-in, first-out queue.
//!
//! Items sit in slots, each a cell. Producers move one end and consumers the other, and each side
//! learns whether it may go on from the slot at its own end. So the two meet in a cell only when
//! the queue is empty or full. A bounded queue is a ring; an unbounded one is a chain of segments.

use std::fmt;
use std::sync::Arc;

use super::navigation::{arrive_at, navigate};
use super::{TArray, debug};
use crate::wait::Line;
use crate::wait::hints;
use crate::{CellId, Retry, TCell, TVar, atomically, try_atomically};

const SEGMENT_LEN: usize = crate::sync::capacity(64, 2);

#[derive(Clone)]
struct Segment<T> {
    slots: TArray<Option<T>>,
    /// Set by the push that fills the last slot. A ring has none, and starts over instead.
    next: TVar<Option<Segment<T>>>,
}

impl<T: Clone + Send + Sync + 'static> Segment<T> {
    fn empty(len: usize) -> Self {
        Self { slots: TArray::from_fn(len, |_| None), next: TVar::new(None) }
    }

    fn slot(&self, position: u64) -> &TCell<Option<T>> {
        &self.slots[(position % self.slots.len() as u64) as usize]
    }

    fn ends_at(&self, position: u64) -> bool {
        (position + 1).is_multiple_of(self.slots.len() as u64)
    }
}

struct End<T> {
    /// How many items have passed this end. It has 64 bits and cannot wrap.
    position: TVar<u64>,
    segment: TVar<Segment<T>>,
    /// Those who wait for this end to be able to move.
    line: Arc<Line>,
}

impl<T: Clone + Send + Sync + 'static> End<T> {
    fn new(position: u64, segment: Segment<T>) -> Self {
        Self { position: TVar::new(position), segment: TVar::new(segment), line: Line::new() }
    }

    /// Calls `visit` with the position and the segment that it is in.
    fn locate<R>(&self, visit: impl FnOnce(u64, &Segment<T>) -> R) -> R {
        let position = navigate(&self.position, |position| *position);
        navigate(&self.segment, |segment| visit(position, segment))
    }

    /// This end cannot pass `slot`. A waiter then stands in line, and need not watch the cells.
    #[cold]
    fn blocked_at(&self, slot: &TCell<Option<T>>, queue: CellId) -> Retry {
        let cells = [self.position.untyped(), self.segment.untyped(), slot.untyped()];
        hints::stand_in(queue, &self.line, cells);
        Retry
    }
}

struct Ends<T> {
    head: End<T>,
    tail: End<T>,
    is_bounded: bool,
}

/// A first-in, first-out queue, with or without a bound.
///
/// Every operation takes constant time. Producers conflict with each other, as do consumers, but
/// the two sides do not while the queue is neither empty nor full. Use [`wait`](crate::wait) to
/// block. Those who wait for an item, or for room, are woken one at a time, in the order in which
/// they began to wait; a caller that has not had to wait may still get in before them.
///
/// ```
/// use stm_runtime::{Retry, collections::TQueue, wait};
///
/// let jobs = TQueue::bounded(1);
/// assert_eq!(jobs.push("first"), Ok(()));
/// assert_eq!(jobs.push("second"), Err(Retry));
/// assert_eq!(wait(|| jobs.pop()), "first");
/// ```
pub struct TQueue<T>(Arc<Ends<T>>);

impl<T: Clone + Send + Sync + 'static> TQueue<T> {
    /// An empty queue with no bound.
    #[must_use]
    pub fn new() -> Self {
        Self::from_iter([])
    }

    /// An empty queue that holds at most `capacity` items. Their slots are allocated now.
    ///
    /// # Panics
    ///
    /// If `capacity` is 0, since nothing could ever be pushed.
    #[must_use]
    #[track_caller]
    pub fn bounded(capacity: usize) -> Self {
        assert!(capacity > 0, "a bounded queue needs a capacity of at least 1");
        let ring = Segment::empty(capacity);
        Self(Arc::new(Ends {
            head: End::new(0, ring.clone()),
            tail: End::new(0, ring),
            is_bounded: true,
        }))
    }

    /// Adds an item at the back.
    ///
    /// # Errors
    ///
    /// [`Retry`] if the queue is full.
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn push(&self, item: T) -> Result<(), Retry> {
        let tail = &self.0.tail;
        try_atomically(|| {
            tail.locate(|position, segment| {
                let slot = segment.slot(position);
                if slot.with(Option::is_some) {
                    arrive_at(&self.0.head.position);
                    return Err(tail.blocked_at(slot, self.id()));
                }
                hints::depend_on(self.id());
                slot.write(Some(item.clone()));
                tail.position.write(position + 1);
                if !self.0.is_bounded && segment.ends_at(position) {
                    let next = Segment::empty(SEGMENT_LEN);
                    segment.next.write(Some(next.clone()));
                    tail.segment.write(next);
                }
                Ok(())
            })
        })
    }

    /// Takes the item at the front.
    ///
    /// # Errors
    ///
    /// [`Retry`] if the queue is empty.
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn pop(&self) -> Result<T, Retry> {
        let head = &self.0.head;
        try_atomically(|| {
            head.locate(|position, segment| {
                let slot = segment.slot(position);
                if slot.with(Option::is_none) {
                    arrive_at(&self.0.tail.position);
                    return Err(head.blocked_at(slot, self.id()));
                }
                hints::depend_on(self.id());
                let item = slot.read().ok_or(Retry)?;
                slot.write(None);
                head.position.write(position + 1);
                if segment.ends_at(position)
                    && let Some(next) = navigate(&segment.next, Clone::clone)
                {
                    head.segment.write(next);
                }
                Ok(item)
            })
        })
    }

    /// The number of items.
    #[must_use]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn len(&self) -> usize {
        let Ends { head, tail, .. } = &*self.0;
        hints::depend_on(self.id());
        atomically(|| (tail.position.read() - head.position.read()) as usize)
    }

    /// Whether there are no items.
    #[must_use]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn is_empty(&self) -> bool {
        let Ends { head, tail, .. } = &*self.0;
        let is_vacant =
            |position, segment: &Segment<T>| navigate(segment.slot(position), Option::is_none);
        let is_empty = atomically(|| {
            let is_empty = head.locate(is_vacant);
            // Only a push can change one answer, and only a pop the other.
            arrive_at(if is_empty { &tail.position } else { &head.position });
            is_empty
        });
        // Otherwise it has learnt no more than a pop that fails.
        if !is_empty {
            hints::depend_on(self.id());
        }
        is_empty
    }

    /// The items from front to back, from one snapshot.
    #[must_use]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn to_vec(&self) -> Vec<T> {
        let Ends { head, tail, .. } = &*self.0;
        hints::depend_on(self.id());
        atomically(|| {
            let mut segment = navigate(&head.segment, Clone::clone);
            let mut items = Vec::new();
            for position in head.position.read()..tail.position.read() {
                items.extend(segment.slot(position).read());
                if segment.ends_at(position) {
                    segment = navigate(&segment.next, Clone::clone).unwrap_or(segment);
                }
            }
            items
        })
    }

    pub(crate) fn id(&self) -> CellId {
        self.0.head.position.id()
    }
}

impl<T> Clone for TQueue<T> {
    fn clone(&self) -> Self {
        Self(Arc::clone(&self.0))
    }
}

impl<T: Clone + Send + Sync + 'static> Default for TQueue<T> {
    fn default() -> Self {
        Self::new()
    }
}

/// Makes a queue with no bound. It runs no transaction, so the items are there even if an
/// enclosing one aborts.
impl<T: Clone + Send + Sync + 'static> FromIterator<T> for TQueue<T> {
    fn from_iter<I: IntoIterator<Item = T>>(items: I) -> Self {
        let mut items = Vec::from_iter(items).into_iter();
        let len = items.len();
        // The items end one long segment, and an empty one follows it.
        let empty = Segment::empty(SEGMENT_LEN);
        let tail = (len as u64).next_multiple_of(SEGMENT_LEN as u64);
        let head = tail - len as u64;
        let mut first = empty.clone();
        if len > 0 {
            let slots = TArray::from_fn(tail as usize, |slot| {
                (slot as u64 >= head).then(|| items.next()).flatten()
            });
            first = Segment { slots, next: TVar::new(Some(first)) };
        }
        Self(Arc::new(Ends {
            head: End::new(head, first),
            tail: End::new(tail, empty),
            is_bounded: false,
        }))
    }
}

impl<T: Clone + Send + Sync + fmt::Debug + 'static> fmt::Debug for TQueue<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        debug::list(f, self.id(), || self.to_vec())
    }
}
