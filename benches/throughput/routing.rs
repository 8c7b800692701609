//! The `lee` example's router: long transactions that read thousands of cells and write a few.

#[path = "../../examples/lee/board.rs"]
mod board;
#[path = "../../examples/lee/router.rs"]
mod router;
#[path = "../../examples/lee/verify.rs"]
mod verify;

use std::cell::RefCell;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use crate::harness::{Peer, Workload, race};
use crate::memory::{Memory, with_every_memory};

/// Routes one whole board, however long that takes. An operation is one net.
fn route<M: Memory<u32>>(threads: usize, _: Duration) -> f64 {
    let board = board::Board::generate(150, 300, 1961);
    let (grid, next) = (M::new(board.unrouted_grid().into_iter()), AtomicUsize::new(0));
    let (routed, seconds) = race(threads, Duration::ZERO, |_, _| {
        let router = RefCell::new(router::Router::new(&board));
        let lay = |&net: &board::Net| {
            let track = grid.atomically(|transaction| {
                let track =
                    router.borrow_mut().find_path(net, |cell| grid.read(transaction, cell))?;
                track
                    .iter()
                    .flatten()
                    .try_for_each(|&cell| grid.write(transaction, cell, net.id))?;
                Ok(track)
            });
            (net.id, track)
        };
        std::iter::from_fn(|| board.nets.get(next.fetch_add(1, Relaxed)))
            .map(lay)
            .collect::<Vec<_>>()
    });
    let mut routed = routed.concat();
    routed.sort_unstable();
    let tracks: Vec<_> = routed.into_iter().map(|(_, track)| track).collect();
    verify::verify(&board, &tracks, &grid.to_vec(board.cell_count())).unwrap();
    board.nets.len() as f64 / seconds / 1e6
}

pub fn workloads() -> Vec<Workload> {
    let workload =
        |threads| with_every_memory!(Workload::new(format!("Lee {threads}t")), route, threads);
    vec![workload(1), workload(2)]
}
