//! Runs the contenders of each row in turn, round after round, and prints a Markdown table.

use std::time::Duration;

use crate::harness::{Schedule, quantile};

/// Runs for about the given time, checks its results, and returns millions of operations a second.
pub type Contender = Box<dyn Fn(Duration) -> f64>;

/// Builds one row's contenders, in the order of the columns.
type Setup = Box<dyn Fn() -> Vec<Contender>>;

pub struct Table {
    /// The first is this library's.
    columns: &'static [&'static str],
    rows: Vec<(String, Setup)>,
}

impl Table {
    pub fn new(columns: &'static [&'static str]) -> Self {
        Self { columns, rows: Vec::new() }
    }

    pub fn add(&mut self, name: String, setup: impl Fn() -> Vec<Contender> + 'static) {
        self.rows.push((name, Box::new(setup)));
    }

    /// Keeps the rows that mention a filter, or all of them if the first column does.
    pub fn print(mut self, schedule: Schedule, filters: &[String]) {
        let is_wanted = |name: &str| filters.iter().any(|word| name.contains(word));
        self.rows
            .retain(|row| filters.is_empty() || is_wanted(self.columns[0]) || is_wanted(&row.0));
        if self.rows.is_empty() {
            return;
        }
        let ratios = self.columns[1..].iter().map(|peer| format!(" ÷ {peer} |"));
        println!("\n| workload | {} |{}", self.columns.join(" | "), String::from_iter(ratios));
        println!("|---|{}", "--:|".repeat(2 * self.columns.len() - 1));
        for (name, setup) in &self.rows {
            let contenders = setup();
            let round = |_| Vec::from_iter(contenders.iter().map(|run| run(schedule.slice)));
            let rounds = Vec::from_iter((0..schedule.rounds).map(round));
            let median =
                |of: &dyn Fn(&Vec<f64>) -> f64| quantile(rounds.iter().map(of).collect(), 0.5);
            let rates = (0..contenders.len()).map(|at| format!(" {:.2} |", median(&|all| all[at])));
            // The machine's speed drifts, so contenders are compared within each round.
            let ratios = (1..contenders.len())
                .map(|at| format!(" {:.2} |", median(&|all| all[0] / all[at])));
            println!("| {name} |{}", String::from_iter(rates.chain(ratios)));
        }
    }
}
