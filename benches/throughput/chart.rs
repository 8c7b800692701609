//! The results as an SVG: a dot for each contender, at its multiple of fast-stm.

use crate::harness::{Peer, Row};

const LEFT: f64 = 150.0;
const TOP: f64 = 70.0;
const DECADE: f64 = 170.0;
const ROW: f64 = 22.0;
const TICKS: [f64; 5] = [0.1, 1.0, 10.0, 100.0, 1000.0];

const SERIES: [(Peer, &str); 5] = [
    (Peer::Stm, r##"fill="#999""##),
    (Peer::Mutex, r##"fill="none" stroke="#d55e00" stroke-width="2""##),
    (Peer::OrderedLocks, r##"fill="none" stroke="#333" stroke-width="2""##),
    (Peer::Lazy, r##"fill="#56b4e9""##),
    (Peer::Eager, r##"fill="#0050a0""##),
];

fn x_of(ratio: f64) -> f64 {
    LEFT + DECADE * (ratio.clamp(TICKS[0], TICKS[4]) / TICKS[0]).log10()
}

fn text(x: f64, y: f64, anchor: &str, content: &str) -> String {
    format!(r#"<text x="{x:.0}" y="{y:.0}" text-anchor="{anchor}">{content}</text>"#)
}

fn dot(x: f64, y: f64, style: &str) -> String {
    format!(r#"<circle cx="{x:.1}" cy="{y:.0}" r="5" {style}/>"#)
}

fn line([x1, y1]: [f64; 2], [x2, y2]: [f64; 2], colour: &str) -> String {
    format!(r#"<line x1="{x1:.0}" y1="{y1:.0}" x2="{x2:.0}" y2="{y2:.0}" stroke="{colour}"/>"#)
}

pub fn draw(rows: &[Row]) -> String {
    let (right, bottom) = (x_of(TICKS[4]), TOP + ROW * rows.len() as f64);
    let (width, height) = (right + 40.0, bottom + 30.0);
    let mut parts = vec![
        format!(
            r#"<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" font-family="sans-serif" font-size="13">"#
        ),
        format!(r#"<rect width="{width}" height="{height}" fill="white"/>"#),
        text(LEFT, 22.0, "start", "Times better than fast-stm in the same run (log scale)"),
    ];
    for (nth, (peer, style)) in SERIES.iter().rev().enumerate() {
        let x = LEFT + 6.0 + 130.0 * nth as f64;
        parts.extend([dot(x, 44.0, style), text(x + 10.0, 48.0, "start", peer.name())]);
    }
    for tick in TICKS {
        let (x, colour) = (x_of(tick), if tick == 1.0 { "#333" } else { "#ccc" });
        parts.push(line([x, TOP - 6.0], [x, bottom], colour));
        parts.push(text(x, bottom + 18.0, "middle", &format!("{tick}×")));
    }
    for (nth, row) in rows.iter().enumerate() {
        let y = TOP + ROW * (nth as f64 + 0.5);
        parts.extend([
            line([LEFT, y], [right, y], "#eee"),
            text(LEFT - 10.0, y + 4.0, "end", &row.name),
        ]);
        for (peer, style) in SERIES {
            parts
                .extend(row.advantage(peer, Peer::FastStm).map(|ratio| dot(x_of(ratio), y, style)));
        }
    }
    parts.join("\n") + "\n</svg>\n"
}
