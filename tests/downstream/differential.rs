//! Random bodies behave the same under the attribute, under `lazy` and on plain cells.

use std::fmt::Write;

use crate::generator::{self, PARAMETERS};
use crate::project::Project;

const BODIES: u64 = 240;

#[test]
fn generated_bodies_agree_with_a_sequential_model() {
    let mut source = include_str!("fixtures/differential.rs").to_owned();
    let mut cases = String::new();
    for seed in 0..BODIES {
        let tame = seed % 2 == 0;
        let function = format!("pub fn run{PARAMETERS} {}", generator::body(seed, tame));
        for (module, cell, attribute) in [
            ("model", "Plain", ""),
            ("inferred", "TVar<i64>", "#[transaction]"),
            ("lazy", "TVar<i64>", "#[transaction(lazy)]"),
        ] {
            writeln!(
                source,
                "mod {module}{seed} {{ use super::*; type Cell = {cell}; {attribute} {function} }}"
            )
            .unwrap();
        }
        writeln!(
            cases,
            "compare({seed}, {tame}, model{seed}::run, inferred{seed}::run, lazy{seed}::run);"
        )
        .unwrap();
    }
    writeln!(source, "fn main() {{ {cases} println!(\"{BODIES} agree\"); }}").unwrap();
    let output =
        Project::new("differential", "2024", "stm-runtime", &source).cargo(&["run"]).succeeds();
    assert_eq!(output, format!("{BODIES} agree\n"));
}
