//! The cells of a vector: numbered chunks of slots, at the leaves of ever taller trees.
//!
//! The first tree is one chunk, and each of the others is a level taller than the one before. So
//! nothing moves when the vector grows, and adding or freeing a chunk writes only a cell that leads
//! to no other.

use crate::TCell;
use crate::collections::TArray;
use crate::collections::navigation::{arrive_at, navigate};
use crate::sync::capacity;

const BITS: u32 = capacity(5, 1) as u32;
/// The slots in a chunk, and the children of a branch.
pub(super) const WIDTH: usize = 1 << BITS;
/// They have room for 2^50 slots, which is more than a process can map.
const TREES: usize = capacity(10, 3);

pub(super) type Chunk<T> = TArray<Option<T>>;

#[derive(Clone)]
enum Node<T> {
    Vacant,
    Chunk(Chunk<T>),
    Branch(TArray<Node<T>>),
}

/// A chunk's place below a node.
#[derive(Clone, Copy)]
struct Path {
    height: u32,
    offset: u64,
}

impl Path {
    /// Which tree has chunk `number`, and where.
    fn to(number: usize) -> Option<(usize, Self)> {
        let mut path = Self { height: 0, offset: number as u64 };
        for tree in 0..TREES {
            match path.offset.checked_sub(1 << (BITS * path.height)) {
                None => return Some((tree, path)),
                Some(offset) => path = Self { height: path.height + 1, offset },
            }
        }
        None
    }

    /// The child that it goes through, and the rest of the way.
    fn descend(self) -> (usize, Self) {
        let height = self.height - 1;
        let shift = BITS * height;
        ((self.offset >> shift) as usize, Self { height, offset: self.offset % (1 << shift) })
    }
}

pub(super) struct Chunks<T>(TArray<Node<T>>);

impl<T: Clone + Send + Sync + 'static> Chunks<T> {
    pub(super) fn new(mut items: impl ExactSizeIterator<Item = T>) -> Self {
        Self(TArray::from_fn(TREES, |height| Node::filled(height as u32, &mut items)))
    }

    /// Looks at a chunk, if it has been allocated.
    #[inline]
    pub(super) fn with<R>(&self, number: usize, inspect: impl FnOnce(&Chunk<T>) -> R) -> Option<R> {
        let (tree, path) = Path::to(number)?;
        Node::find(&self.0[tree], path, inspect)
    }

    /// Allocates the first chunk that is missing, with `item` in its first slot.
    pub(super) fn add(&self, number: usize, item: T) {
        let (tree, path) = Path::to(number).expect("the trees have room for all that memory does");
        Node::at_start_of(&self.0[tree], path, |cell, height| {
            cell.write(Node::filled(height, &mut [item].into_iter()));
        });
    }

    /// Frees an empty chunk, if it has been allocated. No later one has.
    pub(super) fn free(&self, number: usize) {
        let Some((tree, path)) = Path::to(number) else { return };
        Node::at_start_of(&self.0[tree], path, |cell, _| {
            if !navigate(cell, |node| matches!(node, Node::Vacant)) {
                cell.write(Node::Vacant);
            }
        });
    }
}

impl<T> Clone for Chunks<T> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<T: Clone + Send + Sync + 'static> Node<T> {
    fn filled(height: u32, items: &mut impl ExactSizeIterator<Item = T>) -> Self {
        match height {
            _ if items.len() == 0 => Self::Vacant,
            0 => Self::Chunk(TArray::from_fn(WIDTH, |_| items.next())),
            _ => Self::Branch(TArray::from_fn(WIDTH, |_| Self::filled(height - 1, items))),
        }
    }

    fn find<R>(cell: &TCell<Self>, path: Path, inspect: impl FnOnce(&Chunk<T>) -> R) -> Option<R> {
        navigate(cell, |node| match node {
            Self::Vacant => {
                arrive_at(cell);
                None
            }
            Self::Chunk(chunk) => Some(inspect(chunk)),
            Self::Branch(children) => {
                let (child, rest) = path.descend();
                Self::find(&children[child], rest, inspect)
            }
        })
    }

    /// Visits the cell, and the height, of the tallest subtree that begins with the chunk.
    fn at_start_of(cell: &TCell<Self>, path: Path, visit: impl FnOnce(&TCell<Self>, u32)) {
        if path.offset == 0 {
            return visit(cell, path.height);
        }
        navigate(cell, |node| {
            if let Self::Branch(children) = node {
                let (child, rest) = path.descend();
                Self::at_start_of(&children[child], rest, visit);
            }
        });
    }
}
