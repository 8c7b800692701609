//! The `lee` example's verifier, which the example and the benchmark both rely on.

#[path = "../../examples/lee/board.rs"]
#[expect(dead_code, reason = "the example's own board is too large for a test")]
mod board;
#[path = "../../examples/lee/router.rs"]
mod router;
#[path = "../../examples/lee/verify.rs"]
mod verify;

use board::{Board, FREE};
use router::Router;
use verify::verify;

type Tracks = Vec<Option<Vec<usize>>>;

/// Routes each net in turn. Unless `sees_tracks`, every search is made on the empty board.
fn route(board: &Board, sees_tracks: bool) -> (Tracks, Vec<u32>) {
    let (empty, mut router) = (board.unrouted_grid(), Router::new(board));
    let (mut tracks, mut grid) = (Vec::new(), empty.clone());
    for &net in &board.nets {
        assert_eq!(router.find_path(net, Err::<u32, _>).ok(), None, "a read's error is passed on");
        let seen = if sees_tracks { &grid } else { &empty };
        let track = router.find_path(net, |cell| Ok::<_, ()>(seen[cell])).unwrap();
        track.iter().flatten().for_each(|&cell| grid[cell] = net.id);
        tracks.push(track);
    }
    (tracks, grid)
}

#[test]
fn the_verifier_accepts_a_good_board_and_names_each_kind_of_fault() {
    let board = Board::generate(48, 60, 1);
    let (tracks, grid) = route(&board, true);
    assert_eq!(verify(&board, &tracks, &grid), Ok(()));

    let fault = |spoil: fn(&mut Tracks, &mut [u32])| {
        let (mut tracks, mut grid) = (tracks.clone(), grid.clone());
        spoil(&mut tracks, &mut grid);
        verify(&board, &tracks, &grid).unwrap_err()
    };
    assert!(fault(|tracks, _| _ = tracks[0].as_mut().unwrap().remove(1)).contains("not connected"));
    assert!(fault(|tracks, _| tracks[0] = None).contains("there is room"));
    assert!(fault(|tracks, grid| grid[tracks[0].as_ref().unwrap()[1]] = FREE).contains("holds 0"));

    let (tracks, grid) = route(&board, false);
    assert!(verify(&board, &tracks, &grid).unwrap_err().contains("share cell"));
}
