//! Lee's algorithm: spread a wave from one pad until it meets the other, then walk back.

use super::board::{Board, FREE, Net};

const UNSEEN: u32 = u32::MAX;
const BLOCKED: u32 = u32::MAX - 1;

/// One thread's scratch buffers, reused from one search to the next.
pub struct Router<'a> {
    board: &'a Board,
    /// For each cell, the steps from the wave's source, or `UNSEEN`, or `BLOCKED`.
    distances: Vec<u32>,
    /// The cells that are not `UNSEEN`, in the order that the wave met them.
    seen: Vec<usize>,
}

impl<'a> Router<'a> {
    pub fn new(board: &'a Board) -> Self {
        Self { board, distances: vec![UNSEEN; board.cell_count()], seen: Vec::new() }
    }

    /// A shortest path from `net.from` to `net.to`, pads included, or `None` if there is no path.
    ///
    /// `read` gives a grid cell's value, and is called at most once for each cell. Its first error
    /// ends the search. No search depends on how the last one ended, so a transaction may rerun it.
    pub fn find_path<E>(
        &mut self,
        net: Net,
        mut read: impl FnMut(usize) -> Result<u32, E>,
    ) -> Result<Option<Vec<usize>>, E> {
        for cell in self.seen.drain(..) {
            self.distances[cell] = UNSEEN;
        }
        self.mark(net.to, 0);

        let mut next = 0;
        while let Some(&cell) = self.seen.get(next) {
            next += 1;
            let distance = self.distances[cell];
            if distance == BLOCKED {
                continue;
            }
            if cell == net.from {
                return Ok(Some(self.walk_back(cell)));
            }
            for neighbour in self.board.neighbours(cell) {
                if self.distances[neighbour] == UNSEEN {
                    let owner = read(neighbour)?;
                    let is_open = owner == FREE || owner == net.id;
                    self.mark(neighbour, if is_open { distance + 1 } else { BLOCKED });
                }
            }
        }
        Ok(None)
    }

    fn mark(&mut self, cell: usize, distance: u32) {
        self.distances[cell] = distance;
        self.seen.push(cell);
    }

    fn walk_back(&self, start: usize) -> Vec<usize> {
        let closer = |&cell: &usize| {
            let distance = self.distances[cell].checked_sub(1)?;
            self.board.neighbours(cell).find(|&neighbour| self.distances[neighbour] == distance)
        };
        std::iter::successors(Some(start), closer).collect()
    }
}
