//! What one more small function adds to a user's build, beside the same function over a `Mutex`.
//!
//! `cargo bench --bench build_cost -- [release] [debug]`
//!
//! It builds a program of 4 functions and one of 64, and divides the difference by 60. A `Mutex`'s
//! share is so small that it takes 256 to stand out from the noise. Each build has one job and is
//! not incremental, so its time is processor time. Sizes need binutils' `size`.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Instant;

const WORKSPACE: &str = env!("CARGO_MANIFEST_DIR");
const FEW: usize = 4;
const ROUNDS: usize = 5;

/// Bodies that transfer, sum, log and chase an index. Each has a constant `N` of its own.
const ON_CELLS: [&str; 4] = [
    "if cells[i].read() < N { return 0; }
     cells[i].modify(|n| *n -= N); cells[j].modify(|n| *n += N); 1",
    "cells.iter().map(|cell| cell.read()).sum::<i64>() + N",
    "let seen = cells[i].read(); log.modify(|log| log.push(seen + N)); seen",
    "let next = cells[i].read() as usize % cells.len(); cells[next].write(N); cells[j].read()",
];
const ON_MUTEX: [&str; 4] = [
    "if cells[i] < N { return 0; } cells[i] -= N; cells[j] += N; 1",
    "cells.iter().sum::<i64>() + N",
    "let seen = cells[i]; log.push(seen + N); seen",
    "let next = cells[i] as usize % cells.len(); cells[next] = N; cells[j]",
];

#[derive(Clone, Copy, Debug)]
enum Style {
    Mutex,
    Attribute,
    Closure,
}

impl Style {
    fn function(self, number: usize) -> String {
        let bodies = if matches!(self, Self::Mutex) { ON_MUTEX } else { ON_CELLS };
        let body = bodies[number % bodies.len()].replace('N', &(number + 1).to_string());
        let on_cells = "cells: &[TVar<i64>], log: &TVar<Vec<i64>>";
        let (attribute, state, body) = match self {
            Self::Mutex => (
                "",
                "state: &Mutex<(Vec<i64>, Vec<i64>)>",
                format!("let (cells, log) = &mut *state.lock().unwrap(); {body}"),
            ),
            Self::Attribute => ("#[transaction]", on_cells, body),
            Self::Closure => ("", on_cells, format!("atomically(|| {{ {body} }})")),
        };
        format!("{attribute} fn f{number}({state}, i: usize, j: usize) -> i64 {{ {body} }}\n")
    }

    fn program(self, count: usize) -> String {
        let functions: String = (0..count).map(|number| self.function(number)).collect();
        let names: String = (0..count).map(|number| format!("f{number},")).collect();
        let state = match self {
            Self::Mutex => "&Mutex::new((vec![9; 2], Vec::new()))",
            _ => "&[TVar::new(9), TVar::new(9)], &TVar::default()",
        };
        format!(
            "#![allow(unused)] use std::sync::Mutex; use stm_runtime::prelude::*;\n{functions}
            fn main() {{ for f in std::hint::black_box([{names}]) {{ f({state}, 0, 1); }} }}"
        )
    }
}

/// Milliseconds, and bytes of machine code if they can be had.
struct Cost(f64, Option<f64>);

fn project() -> PathBuf {
    let root = Path::new(env!("CARGO_TARGET_TMPDIR")).join("build-cost");
    let runtime = Path::new(WORKSPACE).join("stm-runtime");
    let manifest = format!(
        "[workspace]\n[package]\nname = \"cost\"\nedition = \"2024\"\n\
         [dependencies]\nstm-runtime = {{ path = {runtime:?} }}\n"
    );
    fs::create_dir_all(root.join("src")).unwrap();
    fs::write(root.join("Cargo.toml"), manifest).unwrap();
    fs::copy(Path::new(WORKSPACE).join("Cargo.lock"), root.join("Cargo.lock")).unwrap();
    root
}

fn build(root: &Path, profile: &str, source: &str) -> Cost {
    fs::write(root.join("src/main.rs"), source).unwrap();
    let mut cargo = Command::new(env!("CARGO"));
    cargo.args(["build", "--quiet", "--offline", "--jobs=1", "--target-dir=target"]);
    cargo.args((profile == "release").then_some("--release"));
    cargo.current_dir(root).env("CARGO_INCREMENTAL", "0").env_remove("CARGO_PROFILE_DEV_DEBUG");
    let start = Instant::now();
    assert!(cargo.status().unwrap().success());
    Cost(start.elapsed().as_secs_f64() * 1e3, text_size(&root.join("target").join(profile)))
}

fn text_size(directory: &Path) -> Option<f64> {
    let output = Command::new("size").arg("-A").arg(directory.join("cost")).output().ok()?;
    let sections = String::from_utf8(output.stdout).ok()?;
    let text = sections.lines().find(|line| line.starts_with(".text"))?;
    text.split_whitespace().nth(1)?.parse().ok()
}

fn cost_of_one(root: &Path, profile: &str, style: Style) -> Cost {
    let quickest = |count| {
        let builds = (0..ROUNDS).map(|_| build(root, profile, &style.program(count)));
        builds.min_by(|a, b| a.0.total_cmp(&b.0)).unwrap()
    };
    let count = if matches!(style, Style::Mutex) { 256 } else { 64 };
    let (few, many, added) = (quickest(FEW), quickest(count), (count - FEW) as f64);
    Cost((many.0 - few.0) / added, few.1.zip(many.1).map(|(few, many)| (many - few) / added))
}

fn main() {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let has = |word: &str| arguments.iter().any(|argument| argument == word);
    // Without `--bench`, `cargo test` is running this, and there is nothing to check.
    if !has("--bench") {
        return;
    }
    let root = project();
    println!(
        "| profile | style | ms a function | ÷ Mutex | bytes of code |\n|---|---|--:|--:|--:|"
    );
    for (profile, other) in [("release", "debug"), ("debug", "release")] {
        if has(other) && !has(profile) {
            continue;
        }
        let mut mutex = None;
        for style in [Style::Mutex, Style::Attribute, Style::Closure] {
            let Cost(time, size) = cost_of_one(&root, profile, style);
            let ratio = time / *mutex.get_or_insert(time);
            let size = size.map_or(String::new(), |size| format!("{size:.0}"));
            println!("| {profile} | {style:?} | {time:.1} | {ratio:.1} | {size} |");
        }
    }
}
