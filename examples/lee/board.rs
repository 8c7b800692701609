//! A two-layer circuit board, and the pairs of pads to connect on it.
//!
//! The board's *grid* has a `u32` for each point of each layer: [`FREE`], or the id of the net
//! whose pad or track is there.

/// The value of a grid cell that no net uses.
pub const FREE: u32 = 0;

// The example's board.
pub const SIDE: usize = 180;
pub const NETS: usize = 500;
pub const SEED: u64 = 1961;

const LAYERS: usize = 2;

/// Two pads to connect. Both are grid cells on the top layer.
#[derive(Clone, Copy, Debug)]
pub struct Net {
    /// Counts from 1, so it is never [`FREE`].
    pub id: u32,
    pub from: usize,
    pub to: usize,
}

/// Where a grid cell is. Layer 0 is the top.
#[derive(Clone, Copy, Debug)]
pub struct Point {
    pub x: usize,
    pub y: usize,
    pub layer: usize,
}

/// A square board.
#[derive(Debug)]
pub struct Board {
    pub side: usize,
    /// Shortest first, since a long track can go round a short one.
    pub nets: Vec<Net>,
}

impl Board {
    /// A board of `side` by `side` points, with many short nets and a few long ones. The same
    /// arguments give the same board.
    ///
    /// # Panics
    ///
    /// If the pads would take more than half of the sites for them.
    pub fn generate(side: usize, net_count: usize, seed: u64) -> Self {
        // Pads sit three points apart, which leaves room for two tracks between them.
        const PITCH: usize = 3;
        let sites = side / PITCH;
        assert!(4 * net_count <= sites * sites, "{net_count} nets do not fit a side of {side}");

        let mut random = fastrand::Rng::with_seed(seed);
        let mut is_taken = vec![false; sites * sites];
        let mut pairs = Vec::new();
        while pairs.len() < net_count {
            let reach = if random.u8(..10) == 0 { sites / 2 } else { sites / 8 }.max(1);
            let from = [random.usize(..sites), random.usize(..sites)];
            let to =
                from.map(|at| random.usize(at.saturating_sub(reach)..sites.min(at + reach + 1)));
            let [first, second] = [from, to].map(|[x, y]| y * sites + x);
            if first != second && !is_taken[first] && !is_taken[second] {
                (is_taken[first], is_taken[second]) = (true, true);
                pairs.push((from, to));
            }
        }
        pairs.sort_by_key(|(from, to)| from[0].abs_diff(to[0]) + from[1].abs_diff(to[1]));

        let cell = |[x, y]: [usize; 2]| (y * PITCH + 1) * side + x * PITCH + 1;
        let net = |(id, (from, to))| Net { id, from: cell(from), to: cell(to) };
        Self { side, nets: (1..).zip(pairs).map(net).collect() }
    }

    pub fn cell_count(&self) -> usize {
        LAYERS * self.side * self.side
    }

    /// The grid before any routing. A pad goes through both layers.
    pub fn unrouted_grid(&self) -> Vec<u32> {
        let mut grid = vec![FREE; self.cell_count()];
        for net in &self.nets {
            for pad in [net.from, net.to] {
                grid[pad] = net.id;
                grid[self.other_side(pad)] = net.id;
            }
        }
        grid
    }

    pub fn point(&self, cell: usize) -> Point {
        let row = cell / self.side;
        Point { x: cell % self.side, y: row % self.side, layer: row / self.side }
    }

    /// The cells that a track can step to from `cell`: four on its layer, and one through a via.
    /// The top layer lists east and west first and the bottom north and south, so that tracks on
    /// one layer tend to run side by side.
    pub fn neighbours(&self, cell: usize) -> impl Iterator<Item = usize> + use<> {
        let Point { x, y, layer } = self.point(cell);
        let west = (x > 0).then(|| cell - 1);
        let east = (x + 1 < self.side).then(|| cell + 1);
        let north = (y > 0).then(|| cell - self.side);
        let south = (y + 1 < self.side).then(|| cell + self.side);
        let via = Some(self.other_side(cell));
        if layer == 0 { [west, east, via, north, south] } else { [north, south, via, west, east] }
            .into_iter()
            .flatten()
    }

    fn other_side(&self, cell: usize) -> usize {
        let layer_len = self.side * self.side;
        if cell < layer_len { cell + layer_len } else { cell - layer_len }
    }
}
