//! Runs the contenders of each row in turn, round after round, and prints a Markdown table.

use super::{Limit, Options};

/// Runs up to the limit, checks its invariant, and returns its figure.
pub type Contender = Box<dyn Fn(Limit) -> f64>;

/// Builds a row's contenders, each with the name of its column.
type Setup = Box<dyn FnOnce() -> Vec<(&'static str, Contender)>>;

pub struct Table {
    title: &'static str,
    columns: &'static [&'static str],
    /// Pairs of columns, of which the first is divided by the second.
    ratios: Vec<[&'static str; 2]>,
    rows: Vec<(String, Setup)>,
}

impl Table {
    pub fn new(
        title: &'static str,
        columns: &'static [&'static str],
        ratios: impl IntoIterator<Item = [&'static str; 2]>,
    ) -> Self {
        Self { title, columns, ratios: Vec::from_iter(ratios), rows: Vec::new() }
    }

    /// `setup` is called only if the row is to run.
    pub fn add(
        &mut self,
        name: impl Into<String>,
        setup: impl FnOnce() -> Vec<(&'static str, Contender)> + 'static,
    ) {
        self.rows.push((name.into(), Box::new(setup)));
    }

    /// Measures and prints the rows that the options ask for.
    pub fn run(self, options: &Options) -> Vec<Row> {
        let Self { title, columns, ratios, mut rows } = self;
        let is_wanted = |name: &str| options.words.iter().any(|word| name.contains(word));
        rows.retain(|(name, _)| options.words.is_empty() || is_wanted(title) || is_wanted(name));
        if !rows.is_empty() {
            let ratios = ratios.iter().map(|[above, below]| format!(" {above} ÷ {below} |"));
            let rule = "--:|".repeat(columns.len() + ratios.len());
            println!("\n| {title} | {} |{}", columns.join(" | "), String::from_iter(ratios));
            println!("|---|{rule}");
        }
        let print = |row: &Row| {
            let medians = columns.iter().map(|column| row.median(column));
            let ratios = ratios.iter().map(|[above, below]| row.ratio(above, below));
            let cells = medians.chain(ratios).map(|it| it.map(figure).unwrap_or_default());
            println!("| {} | {} |", row.name, Vec::from_iter(cells).join(" | "));
        };
        let measure = |(name, setup): (_, Setup)| Row::measure(name, setup(), options);
        rows.into_iter().map(measure).inspect(print).collect()
    }
}

pub struct Row {
    pub name: String,
    /// For each column, a figure from each round.
    samples: Vec<(&'static str, Vec<f64>)>,
}

impl Row {
    fn measure(
        name: String,
        mut entries: Vec<(&'static str, Contender)>,
        options: &Options,
    ) -> Self {
        let is_wanted = |column| options.columns.iter().any(|wanted| wanted == column);
        entries.retain(|&(column, _)| options.columns.is_empty() || is_wanted(column));
        let mut samples = Vec::from_iter(entries.iter().map(|&(column, _)| (column, Vec::new())));
        for _ in 0..options.rounds {
            for ((_, contender), (_, samples)) in entries.iter().zip(&mut samples) {
                samples.push(contender(options.limit));
            }
        }
        Self { name, samples }
    }

    fn samples(&self, column: &str) -> Option<&Vec<f64>> {
        self.samples.iter().find(|(name, _)| *name == column).map(|(_, samples)| samples)
    }

    fn median(&self, column: &str) -> Option<f64> {
        quantile(self.samples(column)?.clone(), 0.5)
    }

    /// A virtual machine's speed drifts, so this divides within each round, and takes the median.
    pub fn ratio(&self, above: &str, below: &str) -> Option<f64> {
        let rounds = self.samples(above)?.iter().zip(self.samples(below)?);
        quantile(rounds.map(|(above, below)| above / below).collect(), 0.5)
    }
}

pub fn quantile(mut samples: Vec<f64>, fraction: f64) -> Option<f64> {
    let at = (samples.len().checked_sub(1)? as f64 * fraction).round() as usize;
    Some(*samples.select_nth_unstable_by(at, f64::total_cmp).1)
}

/// Two significant digits, which is all that a noisy machine supports, or three from 1 to 2.
pub fn figure(value: f64) -> String {
    let digits = if (0.995..2.0).contains(&value) { 3.0 } else { 2.0 };
    // Rounding up may reach the next power of ten.
    let decimals = (digits - 1.0 - (value / 0.995).log10().floor()).clamp(0.0, 9.0) as usize;
    format!("{value:.decimals$}")
}
