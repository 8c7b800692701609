//! Checks a routed board, trusting neither the router nor the way that the grid was shared.

use super::board::{Board, FREE, Net};

/// Checks that each track joins its net's pads, that no two nets share a cell, that `grid` holds
/// the pads and the tracks and nothing else, and that each net with no track is walled in.
///
/// `tracks` has an entry for each of `board.nets`, in the same order.
pub fn verify(board: &Board, tracks: &[Option<Vec<usize>>], grid: &[u32]) -> Result<(), String> {
    if (tracks.len(), grid.len()) != (board.nets.len(), board.cell_count()) {
        return Err("the tracks or the grid are not this board's".into());
    }
    let mut expected = board.unrouted_grid();
    for (&net, track) in board.nets.iter().zip(tracks) {
        match track {
            Some(track) => lay(board, net, track, &mut expected)?,
            // Cells are never freed, so a path that is open now was open all along.
            None if has_open_path(board, net, grid) => {
                return Err(format!("net {} has no track, but there is room for one", net.id));
            }
            None => {}
        }
    }
    match grid.iter().zip(&expected).position(|(found, expected)| found != expected) {
        Some(cell) => Err(format!("cell {cell} holds {}, not {}", grid[cell], expected[cell])),
        None => Ok(()),
    }
}

fn lay(board: &Board, net: Net, track: &[usize], grid: &mut [u32]) -> Result<(), String> {
    let is_step = |step: &[usize]| board.neighbours(step[0]).any(|cell| cell == step[1]);
    let joins_pads = track.first() == Some(&net.from) && track.last() == Some(&net.to);
    if !joins_pads || !track.windows(2).all(is_step) {
        return Err(format!("net {} is not connected", net.id));
    }
    for &cell in track {
        let owner = std::mem::replace(&mut grid[cell], net.id);
        if owner != FREE && owner != net.id {
            return Err(format!("nets {owner} and {} share cell {cell}", net.id));
        }
    }
    Ok(())
}

fn has_open_path(board: &Board, net: Net, grid: &[u32]) -> bool {
    let mut is_open: Vec<_> = grid.iter().map(|&owner| owner == FREE || owner == net.id).collect();
    let mut frontier = vec![net.from];
    while let Some(cell) = frontier.pop() {
        if cell == net.to {
            return true;
        }
        frontier.extend(board.neighbours(cell).filter(|&next| std::mem::take(&mut is_open[next])));
    }
    false
}
