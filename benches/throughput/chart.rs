//! The applications as an SVG: a panel for each row, with a bar for each contender.

use crate::harness::{Row, figure};
use crate::{LAZY, MUTEX, RW_LOCK, SERIALIZABLE};

/// A column of the table, its label and its colour.
const BARS: [(&str, &str, &str); 4] = [
    (LAZY, "transactions", "#0b5cad"),
    (SERIALIZABLE, "serializable", "#7db4e6"),
    (MUTEX, "one Mutex", "#777"),
    (RW_LOCK, "one RwLock", "#bbb"),
];
/// How a row's name ends, and the heading of its column of panels.
const LOADS: [(&str, &str); 3] =
    [(" 1t", "one thread"), (" 2t", "two threads"), (" beside audits", "one writer beside audits")];

const LEFT: f64 = 190.0;
const TOP: f64 = 78.0;
const PANEL_WIDTH: f64 = 230.0;
const LONGEST_BAR: f64 = 165.0;
const LINE: f64 = 19.0;
const GAP: f64 = 22.0;

fn text(x: f64, y: f64, style: &str, content: &str) -> String {
    format!(r#"<text x="{x:.0}" y="{y:.0}" {style}>{content}</text>"#)
}

fn rectangle([x, y]: [f64; 2], [width, height]: [f64; 2], colour: &str) -> String {
    let size = format!(r#"width="{width:.1}" height="{height:.0}""#);
    format!(r#"<rect x="{x:.0}" y="{y:.0}" {size} fill="{colour}"/>"#)
}

/// One application's panels, from `top` down. Returns where they end.
fn draw_application(parts: &mut Vec<String>, name: &str, rows: &[Row], top: f64) -> f64 {
    let panels = LOADS.map(|(load, _)| rows.iter().find(|row| row.name == format!("{name}{load}")));
    parts.push(text(12.0, top + 13.0, r#"font-size="15" font-weight="bold""#, name));
    let mut y = top;
    for (column, label, colour) in BARS {
        if !panels.iter().flatten().any(|row| row.ratio(column, MUTEX).is_some()) {
            continue;
        }
        parts.push(text(LEFT - 8.0, y + 12.0, r#"text-anchor="end""#, label));
        for (nth, row) in panels.iter().enumerate() {
            let Some((row, ratio)) = row.and_then(|row| Some((row, row.ratio(column, MUTEX)?)))
            else {
                continue;
            };
            // Panels share a scale, unless a bar would not fit.
            let most = BARS.iter().filter_map(|bar| row.ratio(bar.0, MUTEX)).fold(2.0, f64::max);
            let (x, width) = (LEFT + PANEL_WIDTH * nth as f64, LONGEST_BAR * ratio / most);
            let multiple = if column == MUTEX { "1".to_owned() } else { figure(ratio) };
            parts.push(rectangle([x, y], [width, LINE - 4.0], colour));
            parts.push(text(x + width + 5.0, y + 12.0, "", &format!("{multiple}×")));
        }
        y += LINE;
    }
    y
}

pub fn draw(rows: &[Row]) -> String {
    let width = LEFT + PANEL_WIDTH * LOADS.len() as f64 + 10.0;
    let title = "Throughput as a multiple of one Mutex round all the state (longer is better)";
    let mut parts = vec![text(12.0, 26.0, r#"font-size="16" font-weight="bold""#, title)];
    for (nth, (_, heading)) in LOADS.iter().enumerate() {
        parts.push(text(LEFT + PANEL_WIDTH * nth as f64, TOP - 20.0, r#"font-size="14""#, heading));
    }
    let mut names = Vec::from_iter(rows.iter().filter_map(|row| row.name.split(' ').next()));
    names.dedup();
    let mut top = TOP;
    for name in names {
        parts.push(rectangle([12.0, top - GAP / 2.0 - 2.0], [width - 24.0, 1.0], "#ddd"));
        top = draw_application(&mut parts, name, rows, top) + GAP;
    }
    let height = top - GAP / 2.0;
    let size = format!(r#"width="{width}" height="{height}""#);
    format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" {size} font-family=\"sans-serif\" \
         font-size=\"13\">\n{}\n{}\n</svg>\n",
        rectangle([0.0; 2], [width, height], "white"),
        parts.join("\n"),
    )
}
