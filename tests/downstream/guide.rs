//! The guide as a reader meets it.

use std::fs;
use std::path::{Path, PathBuf};

use support::within_deadline;

use crate::project::Project;

#[test]
fn the_blocks_of_the_tutorial_make_one_program_whose_tests_pass() {
    let blocks = include_str!("../../docs/tutorial.md").split("```rust\n").skip(1);
    let program: String = blocks.map(|block| block.split_once("```").unwrap().0).collect();
    let passed = format!(" {} passed; 0 failed", program.matches("#[test]").count());
    let source = format!("#![deny(warnings)]\n{program}fn main() {{}}");
    let project = Project::new("tutorial", "2024", "stm-runtime", &source);
    let test = ["test", "--features", "stm-runtime/diagnostics"];
    project.cargo(&[&test[..], &["--no-run"]].concat()).succeeds();
    let output = within_deadline(move || project.cargo(&test).succeeds());
    assert!(output.contains(&passed), "{output}");
}

#[test]
fn every_link_leads_to_a_file_and_a_heading() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let pages = [markdown_in(root), markdown_in(&root.join("docs"))].concat();
    assert!(pages.contains(&root.join("docs/tutorial.md")));
    for page in pages {
        let text = fs::read_to_string(&page).unwrap();
        let prose: String = text.split("```").step_by(2).collect();
        let links = prose.split("](").skip(1).map(|rest| rest.split_once(')').unwrap().0);
        for link in links.filter(|link| !link.contains("://")) {
            let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() { page.clone() } else { page.with_file_name(file) };
            let leads_somewhere = fs::read_to_string(target)
                .is_ok_and(|text| anchor.is_empty() || anchors(&text).any(|found| found == anchor));
            assert!(leads_somewhere, "{} links to {link}", page.display());
        }
    }
}

fn markdown_in(folder: &Path) -> Vec<PathBuf> {
    let files = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    files.filter(|file| file.extension().is_some_and(|extension| extension == "md")).collect()
}

/// What GitHub and rustdoc both call each heading.
fn anchors(markdown: &str) -> impl Iterator<Item = String> {
    markdown.lines().filter(|line| line.starts_with("##")).map(|heading| {
        let words = heading.trim_start_matches('#').trim().to_lowercase().replace(' ', "-");
        words.chars().filter(|&letter| letter.is_alphanumeric() || "-_".contains(letter)).collect()
    })
}
