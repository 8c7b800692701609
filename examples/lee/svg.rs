//! Draws a routed board.

use std::io::{self, Write};

use super::board::{Board, Point};

const BACKGROUND: &str = "#0d2b1d";
const LAYER_COLOURS: [&str; 2] = ["#f0a04b", "#4fa3d9"];
const METAL: &str = "#f4efe1";
const UNROUTED: &str = "#ff3b4e";

/// Top tracks are orange and bottom ones blue. The pads of a net with no track are red.
pub fn draw(board: &Board, tracks: &[Option<Vec<usize>>], out: &mut impl Write) -> io::Result<()> {
    let size = board.side + 3;
    writeln!(out, r#"<svg xmlns="http://www.w3.org/2000/svg" viewBox="-2 -2 {size} {size}">"#)?;
    writeln!(out, r#"<rect x="-2" y="-2" width="{size}" height="{size}" fill="{BACKGROUND}"/>"#)?;

    let points = |track: &Vec<usize>| track.iter().map(|&cell| board.point(cell)).collect();
    let routed: Vec<Vec<Point>> = tracks.iter().flatten().map(points).collect();
    let runs = || routed.iter().flat_map(|track| track.chunk_by(|a, b| a.layer == b.layer));

    for (layer, colour) in LAYER_COLOURS.iter().enumerate().rev() {
        write!(out, r#"<path fill="none" stroke="{colour}" stroke-width="0.45" d=""#)?;
        for run in runs().filter(|run| run[0].layer == layer) {
            write!(out, "M")?;
            run.iter().try_for_each(|Point { x, y, .. }| write!(out, " {x},{y}"))?;
        }
        writeln!(out, r#"" stroke-linejoin="round"/>"#)?;
    }
    for via in runs().map(|run| run[0]) {
        dot(out, via, 0.35, METAL)?;
    }
    for (net, track) in board.nets.iter().zip(tracks) {
        for pad in [net.from, net.to] {
            dot(out, board.point(pad), 0.65, if track.is_some() { METAL } else { UNROUTED })?;
        }
    }
    writeln!(out, "</svg>")
}

fn dot(out: &mut impl Write, Point { x, y, .. }: Point, radius: f32, fill: &str) -> io::Result<()> {
    writeln!(out, r#"<circle cx="{x}" cy="{y}" r="{radius}" fill="{fill}"/>"#)
}
