//! Lee's circuit router: threads lay tracks on one board, each track in one long transaction.
//!
//! `cargo run --release --example lee [-- board.svg]`
//!
//! The drawing goes to `target/lee.svg` unless a path is given. Only this file and `track` know
//! about transactions: the other modules are ordinary sequential code.

mod board;
mod router;
mod svg;
mod track;
mod verify;

use std::cell::RefCell;
use std::error::Error;
use std::path::{Path, PathBuf};
use std::time::Instant;
use std::{env, fs, thread};

use stm_runtime::collections::{TArray, TQueue};
use stm_runtime::stats;

use board::{Board, NETS, SEED, SIDE};
use router::Router;
use track::lay_track;

const THREADS: usize = 4;

/// Routes every net. Returns the tracks in the nets' order, and the number of reruns.
fn route(board: &Board, grid: &TArray<u32>) -> (Vec<Option<Vec<usize>>>, u64) {
    let jobs: TQueue<_> = board.nets.iter().copied().enumerate().collect();
    let tracks = TArray::from_fn(board.nets.len(), |_| None);
    let work = || {
        let router = RefCell::new(Router::new(board));
        while let Ok((index, net)) = jobs.pop() {
            tracks[index].write(lay_track(grid, &router, net));
        }
        stats::thread().restarts
    };
    let restarts = thread::scope(|scope| {
        let workers = [(); THREADS].map(|()| scope.spawn(work));
        workers.into_iter().map(|worker| worker.join().expect("a worker panicked")).sum()
    });
    (tracks.to_vec(), restarts)
}

fn main() -> Result<(), Box<dyn Error>> {
    let board = Board::generate(SIDE, NETS, SEED);
    let grid = TArray::from(board.unrouted_grid());

    let start = Instant::now();
    let (tracks, restarts) = route(&board, &grid);
    let (elapsed, routed) = (start.elapsed(), tracks.iter().flatten().count());
    println!(
        "{THREADS} threads routed {routed} of {NETS} nets in {elapsed:.2?}, with {restarts} restarts"
    );

    verify::verify(&board, &tracks, &grid.to_vec())?;
    println!("every track joins its pads, no two share a cell, and any net left over is walled in");

    let default_path = || Path::new(env!("CARGO_MANIFEST_DIR")).with_file_name("target/lee.svg");
    let path = env::args_os().nth(1).map_or_else(default_path, PathBuf::from);
    let mut drawing = Vec::new();
    svg::draw(&board, &tracks, &mut drawing)?;
    path.parent().map_or(Ok(()), fs::create_dir_all)?;
    fs::write(&path, drawing)?;
    println!("drew the board in {}", path.display());
    Ok(())
}
