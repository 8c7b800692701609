//! Workloads that find their cells as they go, as most real programs do.

use std::time::Duration;

use crate::harness::{Peer, Workload, rate};
use crate::memory::{Memory, with_every_memory};

const SIDE: usize = 64;

/// 24 bytes.
#[derive(Clone, Copy)]
struct Vertex {
    position: [f32; 3],
    neighbours: [u16; 6],
}

/// A vertex of a triangular mesh on a torus.
fn vertex(index: usize) -> Vertex {
    let (x, y) = (index % SIDE, index / SIDE);
    let back = SIDE - 1;
    let neighbours = [(1, 0), (back, 0), (0, 1), (0, back), (1, back), (back, 1)]
        .map(|(dx, dy)| ((y + dy) % SIDE * SIDE + (x + dx) % SIDE) as u16);
    Vertex {
        position: [x, y, index * 7 % SIDE].map(|coordinate| coordinate as f32 + 1.0),
        neighbours,
    }
}

/// Moves a vertex to the centre of its neighbours: 7 reads and 1 write.
fn smoothing<M: Memory<Vertex>>(threads: usize, slice: Duration) -> f64 {
    let mesh = M::new((0..SIDE * SIDE).map(vertex));
    let figure = rate(threads, slice, |random| {
        let index = random.below(SIDE * SIDE);
        mesh.atomically(|transaction| {
            let neighbours = mesh.read(transaction, index)?.neighbours;
            let mut sum = [0.0; 3];
            for neighbour in neighbours {
                let position = mesh.read(transaction, neighbour.into())?.position;
                sum = std::array::from_fn(|axis| sum[axis] + position[axis]);
            }
            mesh.write(
                transaction,
                index,
                Vertex { position: sum.map(|sum| sum / 6.0), neighbours },
            )
        });
    });
    for (index, moved) in mesh.to_vec(SIDE * SIDE).into_iter().enumerate() {
        assert_eq!(moved.neighbours, vertex(index).neighbours);
        assert!(
            moved.position.iter().all(|coordinate| (0.9..SIDE as f32 + 0.1).contains(coordinate))
        );
    }
    figure
}

/// 300 reads of 40 cells, of which 30 are then written: half go up by one, and half down.
fn repeated_reads<M: Memory<i64>>(threads: usize, slice: Duration) -> f64 {
    const CELLS: usize = 16_384;
    const TOUCHED: usize = 40;
    let cells = M::new((0..CELLS).map(|_| 0));
    let figure = rate(threads, slice, |random| {
        let (first, stride) = (random.below(CELLS), 2 * random.below(100) + 1);
        let index = |nth: usize| (first + nth * stride) % CELLS;
        cells.atomically(|transaction| {
            let mut sum = 0;
            for read in 0..270 {
                sum += cells.read(transaction, index(read * 7 % TOUCHED))?;
            }
            for nth in 0..30 {
                let value = cells.read(transaction, index(nth))?;
                cells.write(transaction, index(nth), value + if nth % 2 == 0 { 1 } else { -1 })?;
            }
            Ok(sum)
        })
    });
    assert_eq!(cells.to_vec(CELLS).iter().sum::<i64>(), 0);
    figure
}

pub fn workloads() -> Vec<Workload> {
    let mut workloads = Vec::new();
    for threads in [1, 2] {
        workloads.push(with_every_memory!(
            Workload::new(format!("mesh {threads}t")),
            smoothing,
            threads
        ));
    }
    for threads in [1, 2] {
        let workload = Workload::new(format!("300 reads {threads}t"));
        workloads.push(with_every_memory!(workload, repeated_reads, threads));
    }
    workloads
}
