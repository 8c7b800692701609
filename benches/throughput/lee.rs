//! The `lee` example's router: long transactions that read thousands of cells and write a few.

#[path = "../../examples/lee/board.rs"]
mod board;
#[path = "../../examples/lee/router.rs"]
mod router;
#[path = "../../examples/lee/track.rs"]
mod track;
#[path = "../../examples/lee/verify.rs"]
mod verify;

use std::cell::RefCell;
use std::convert::Infallible;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use parking_lot::{Mutex, RwLock};
use stm_runtime::collections::TArray;
use stm_runtime::serializably;

use self::board::{Board, FREE, NETS, Net, SEED, SIDE};
use self::router::Router;
use self::track::lay_track;
use crate::harness::{Contender, Limit, Table, race};
use crate::{FAST_STM, LAZY, MUTEX, RW_LOCK, SERIALIZABLE};

type Track = Option<Vec<usize>>;

fn search(grid: &[u32], router: &RefCell<Router>, net: Net) -> Track {
    let Ok(track) = router.borrow_mut().find_path(net, |cell| Ok::<_, Infallible>(grid[cell]));
    track
}

fn lay_under_mutex(grid: &Mutex<Vec<u32>>, router: &RefCell<Router>, net: Net) -> Track {
    let mut grid = grid.lock();
    let track = search(&grid, router, net)?;
    track.iter().for_each(|&cell| grid[cell] = net.id);
    Some(track)
}

/// Searches under the read lock, and again if another thread has taken a cell before this one can.
fn lay_under_rw_lock(grid: &RwLock<Vec<u32>>, router: &RefCell<Router>, net: Net) -> Track {
    loop {
        let track = search(&grid.read(), router, net)?;
        let mut grid = grid.write();
        if track.iter().all(|&cell| [FREE, net.id].contains(&grid[cell])) {
            track.iter().for_each(|&cell| grid[cell] = net.id);
            return Some(track);
        }
    }
}

type FastGrid = Vec<fast_stm::TVar<u32>>;

fn lay_in_fast_stm(grid: &FastGrid, router: &RefCell<Router>, net: Net) -> Track {
    fast_stm::atomically(|transaction| {
        let track = router.borrow_mut().find_path(net, |cell| grid[cell].read(transaction))?;
        track.iter().flatten().try_for_each(|&cell| grid[cell].write(transaction, net.id))?;
        Ok(track)
    })
}

/// Routes one whole board whatever the limit, and gives thousands of nets a second.
fn contender<G: Sync + 'static>(
    (side, nets, threads): (usize, usize, usize),
    share: fn(Vec<u32>) -> G,
    lay: fn(&G, &RefCell<Router>, Net) -> Track,
    unshare: fn(G) -> Vec<u32>,
) -> Contender {
    let board = Board::generate(side, nets, SEED);
    Box::new(move |_| {
        let (grid, next) = (share(board.unrouted_grid()), AtomicUsize::new(0));
        let tracks = vec![OnceLock::new(); nets];
        let millions = race(threads, Limit::Steps(u64::MAX), &|_| {
            let router = RefCell::new(Router::new(&board));
            let jobs = std::iter::repeat_with(|| next.fetch_add(1, Relaxed));
            jobs.take_while(|&job| job < nets).fold(0, |laid, job| {
                tracks[job].get_or_init(|| lay(&grid, &router, board.nets[job]));
                laid + 1
            })
        });
        let tracks = Vec::from_iter(tracks.into_iter().filter_map(OnceLock::into_inner));
        verify::verify(&board, &tracks, &unshare(grid)).unwrap();
        millions * 1e3
    })
}

pub fn add_rows(table: &mut Table, is_test: bool) {
    for threads in [1, 2] {
        let size = if is_test { (36, 20, threads) } else { (SIDE, NETS, threads) };
        table.add(format!("Lee {threads}t"), move || {
            let ours = |lay| contender(size, TArray::from, lay, |grid| grid.to_vec());
            let fast_stm = contender(
                size,
                |grid| grid.into_iter().map(fast_stm::TVar::new).collect(),
                lay_in_fast_stm,
                |grid| grid.iter().map(fast_stm::TVar::read_atomic).collect(),
            );
            vec![
                (LAZY, ours(lay_track)),
                (MUTEX, contender(size, Mutex::new, lay_under_mutex, Mutex::into_inner)),
                (RW_LOCK, contender(size, RwLock::new, lay_under_rw_lock, RwLock::into_inner)),
                (SERIALIZABLE, ours(|grid, at, net| serializably(|| lay_track(grid, at, net)))),
                (FAST_STM, fast_stm),
            ]
        });
    }
}
