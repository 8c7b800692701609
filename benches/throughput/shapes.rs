//! Workloads that find their cells as they go, as most real programs do.

use std::hint::black_box;

use parking_lot::{Mutex, RwLock};

use crate::harness::{Contender, Limit, Table, tally};
use crate::memory::{Attempt, FastStm, Lazy, Memory, Ours, Reader, Writer, on_every_memory};
use crate::{FAST_STM, LAZY, MUTEX, RW_LOCK, SERIALIZABLE};

const LEVELS: usize = 14;
const TREE_CELLS: usize = 2 << LEVELS;

/// The children of cell `i` are `2i` and `2i + 1`. The key and each cell's value choose between them.
#[inline(always)]
fn leaf_for(key: usize, cells: &mut impl Reader) -> Attempt<usize> {
    (0..LEVELS).try_fold(1, |at, level| Ok(2 * at + ((key >> level) + cells.get(at)? as usize) % 2))
}

fn tree<M: Memory>(threads: usize, limit: Limit) -> f64 {
    let tree = M::from_values(vec![0; TREE_CELLS]);
    let (figure, writes) = tally(threads, limit, |random| {
        let key = random.below(1 << LEVELS);
        if random.below(10) == 0 {
            tree.update(|mut cells| leaf_for(key, &mut cells).and_then(|leaf| cells.add(leaf, 1)));
            return 1;
        }
        black_box(tree.inspect(|mut cells| leaf_for(key, &mut cells)));
        0
    });
    assert_eq!(tree.total(TREE_CELLS), writes, "a write was lost");
    figure
}

/// A triangular mesh on a torus. Each cell has a height in its upper half, and counts its writes in
/// the lower.
struct Mesh<M, const SIDE: usize>(M);

impl<M: Memory, const SIDE: usize> Mesh<M, SIDE> {
    const CELLS: usize = SIDE * SIDE;
    const HIGHEST: i64 = 1000;

    fn new() -> Self {
        let cell = |index| (index as i64 * 7 % Self::HIGHEST) << 32;
        Self(M::from_values((0..Self::CELLS).map(cell).collect()))
    }

    /// The cell that is `right` and `down` from `index`.
    #[inline(always)]
    fn step(index: usize, right: usize, down: usize) -> usize {
        (index / SIDE + down) % SIDE * SIDE + (index + right) % SIDE
    }

    /// The mean height of a cell's six neighbours.
    #[inline(always)]
    fn level(cells: &mut impl Reader, index: usize) -> Attempt<i64> {
        let (back, mut sum) = (SIDE - 1, 0);
        for (right, down) in [(1, 0), (back, 0), (0, 1), (0, back), (1, back), (back, 1)] {
            sum += cells.get(Self::step(index, right, down))? >> 32;
        }
        Ok(sum / 6)
    }

    /// Moves a cell to the level of its neighbours: 7 reads and a write.
    #[inline(always)]
    fn smooth(cells: &mut impl Writer, index: usize) -> Attempt<()> {
        let writes = i64::from(cells.get(index)? as u32);
        let height = Self::level(cells, index)?;
        cells.set(index, (height << 32) + writes + 1)
    }

    fn check(&self, writes: i64) {
        let counted = self.0.inspect(|mut cells| {
            (0..Self::CELLS).try_fold(0, |sum, index| {
                let cell = cells.get(index)?;
                assert!((0..Self::HIGHEST).contains(&(cell >> 32)), "a mean is out of range");
                Ok(sum + i64::from(cell as u32))
            })
        });
        assert_eq!(counted, writes, "a write was lost");
    }
}

fn mesh<M: Memory>(threads: usize, limit: Limit) -> f64 {
    type Small<M> = Mesh<M, 64>;
    let mesh = Small::<M>::new();
    let (figure, writes) = tally(threads, limit, |random| {
        let index = random.below(Small::<M>::CELLS);
        mesh.0.update(|mut cells| Small::<M>::smooth(&mut cells, index));
        1
    });
    mesh.check(writes);
    figure
}

/// Measures 58 cells of a patch of 10 by 8, and smooths 50: 698 reads of the 118 cells that are in
/// the patch or next to it, and 50 writes.
fn mesh_edit<M: Memory>(threads: usize, limit: Limit) -> f64 {
    type Large<M> = Mesh<M, 128>;
    let mesh = Large::<M>::new();
    let (figure, writes) = tally(threads, limit, |random| {
        let corner = random.below(Large::<M>::CELLS);
        let cell = |nth: usize| Large::<M>::step(corner, nth % 10, nth / 10);
        black_box(mesh.0.update(|mut cells| {
            let mut sum = 0;
            for nth in 22..80 {
                sum += Large::<M>::level(&mut cells, cell(nth))?;
            }
            (0..50).try_for_each(|nth| Large::<M>::smooth(&mut cells, cell(nth)))?;
            Ok(sum)
        }));
        50
    });
    mesh.check(writes);
    figure
}

/// 300 reads and 30 writes of 40 cells.
fn helpers<M: Memory>(limit: Limit) -> f64 {
    const CELLS: usize = 16_384;
    let memory = M::from_values(vec![0; CELLS]);
    let (figure, writes) = tally(1, limit, |random| {
        let (first, stride) = (random.below(CELLS), 2 * random.below(100) + 1);
        let index = |nth: usize| (first + nth * stride) % CELLS;
        black_box(memory.update(|mut cells| {
            let mut sum = 0;
            for read in 0..270 {
                sum += cells.get(index(read * 7 % 40))?;
            }
            for nth in 0..30 {
                let value = cells.get(index(nth))?;
                cells.set(index(nth), value + 1)?;
            }
            Ok(sum)
        }));
        30
    });
    assert_eq!(memory.total(CELLS), writes, "a write was lost");
    figure
}

fn with_helpers<M: Memory + 'static>(column: &'static str) -> (&'static str, Contender) {
    (column, Box::new(helpers::<M>))
}

pub fn add_rows(table: &mut Table) {
    for threads in [1, 2] {
        table.add(format!("tree {threads}t"), move || on_every_memory!(tree(threads)));
    }
    for threads in [1, 2] {
        table.add(format!("mesh {threads}t"), move || on_every_memory!(mesh(threads)));
    }
    for threads in [1, 2] {
        table.add(format!("mesh edit {threads}t"), move || on_every_memory!(mesh_edit(threads)));
    }
    table.add("helpers 1t", || {
        vec![
            with_helpers::<Ours<false, true>>(LAZY),
            with_helpers::<Ours<true, true>>(SERIALIZABLE),
            with_helpers::<FastStm>(FAST_STM),
            with_helpers::<Mutex<_>>(MUTEX),
            with_helpers::<RwLock<_>>(RW_LOCK),
        ]
    });
}

pub fn cost_of_annotating() -> Table {
    const COLUMNS: [&str; 2] = ["annotated", "plain"];
    let mut table = Table::new("lazy, millions a second", &COLUMNS, [COLUMNS]);
    table.add("helpers 1t", || {
        vec![with_helpers::<Ours<false, true>>(COLUMNS[0]), with_helpers::<Lazy>(COLUMNS[1])]
    });
    table
}
