//! The router's one transaction.

use std::cell::RefCell;
use std::convert::Infallible;

use stm_runtime::collections::TArray;
use stm_runtime::prelude::*;

use super::board::Net;
use super::router::Router;

/// Finds a track for `net` and claims its cells.
///
/// The search reads thousands of cells, but another thread's track forces a rerun only if it takes
/// one that this track needs, since both then write that cell. Two tracks that only pass through
/// each other's searches are write skew, which `diagnostics` reports. It is harmless: both are valid.
pub fn lay_track(grid: &TArray<u32>, router: &RefCell<Router>, net: Net) -> Option<Vec<usize>> {
    atomically(|| {
        let read = |cell: usize| Ok::<_, Infallible>(grid[cell].read());
        let Ok(track) = router.borrow_mut().find_path(net, read);
        for &cell in track.iter().flatten() {
            grid[cell].write(net.id);
        }
        track
    })
}
