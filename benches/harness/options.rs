//! The command line.

use std::str::FromStr;
use std::time::Duration;

use super::Limit;

pub struct Options {
    /// `cargo test` is running the benchmark, and only wants the invariants checked.
    pub is_test: bool,
    pub rounds: usize,
    pub limit: Limit,
    /// The tables and rows to run are those that mention one of these. None means all.
    pub words: Vec<String>,
    /// The contenders to run. None means all.
    pub columns: Vec<String>,
    pub chart: Option<String>,
}

impl Options {
    /// `rounds` and `slice` are for a run that does not say otherwise.
    pub fn parse(rounds: usize, slice: Duration) -> Self {
        let (mut asked_rounds, mut steps, mut is_bench) = (None, None, false);
        let (mut words, mut columns, mut chart) = (Vec::new(), Vec::new(), None);
        let mut arguments = std::env::args().skip(1);
        while let Some(argument) = arguments.next() {
            match argument.as_str() {
                "--bench" => is_bench = true,
                "--rounds" => asked_rounds = Some(value(&argument, arguments.next())),
                "--steps" => steps = Some(value(&argument, arguments.next())),
                "--only" => columns.push(value(&argument, arguments.next())),
                "--chart" => chart = Some(value(&argument, arguments.next())),
                // `cargo test` passes on flags that are meant for the standard harness.
                flag if flag.starts_with("--") => assert!(!is_bench, "{flag} is no option"),
                _ => words.push(argument),
            }
        }
        let is_test = !is_bench && asked_rounds.is_none() && steps.is_none();
        let (rounds, limit) = match steps {
            Some(steps) => (1, Limit::Steps(steps)),
            None if is_test => (1, Limit::Time(Duration::from_millis(3))),
            None => (rounds, Limit::Time(slice)),
        };
        Self { is_test, rounds: asked_rounds.unwrap_or(rounds), limit, words, columns, chart }
    }
}

fn value<T: FromStr>(flag: &str, text: Option<String>) -> T {
    let parsed = text.and_then(|text| text.parse().ok());
    parsed.unwrap_or_else(|| panic!("the value of {flag} is missing or malformed"))
}
