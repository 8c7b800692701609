//! A report as text.

use std::fmt::{Display, Formatter, Result};

use super::report::{FunctionStats, Report, Skew};

const SKEW: &str = "\
Write skew: in each pair, both read what the other writes, and can commit on stale values.";

const HALF_PROTECTED: &str = "\
Half protected: the second of each pair protects its read, but the first can still commit on a stale
value.";

const FIX: &str = "\
Fix: make both reads with `ensure`, or both functions `#[transaction(serializable)]`, which also
covers collections. If a pair is harmless, pass its names to `Recorder::accept`.";

impl Display for Report {
    fn fmt(&self, f: &mut Formatter<'_>) -> Result {
        write_functions(f, &self.functions)?;
        for (heading, pairs) in [(SKEW, &self.skews), (HALF_PROTECTED, &self.half_protected)] {
            if !pairs.is_empty() {
                writeln!(f, "\n{heading}")?;
                pairs.iter().try_for_each(|pair| writeln!(f, "\n{pair}"))?;
            }
        }
        let is_clean = self.skews.is_empty() && self.half_protected.is_empty();
        write!(f, "\n{}", if is_clean { "No write skew found." } else { FIX })?;
        if self.forgotten > 0 {
            write!(
                f,
                "\n\nThe recorder had to forget {} transactions, so it may have missed a pair. \
                 Record less at a\ntime, or use `Recorder::with_limit`.",
                self.forgotten
            )?;
        }
        Ok(())
    }
}

impl Display for Skew {
    fn fmt(&self, f: &mut Formatter<'_>) -> Result {
        let Self { functions: [first, second], reads: [first_read, second_read] } = self;
        let width = first.chars().count().max(second.chars().count());
        writeln!(f, "  {first:width$}  reads at {first_read}")?;
        write!(f, "  {second:width$}  reads at {second_read}")
    }
}

fn write_functions(f: &mut Formatter<'_>, functions: &[FunctionStats]) -> Result {
    let names = functions.iter().map(|function| function.name).chain(["function"]);
    let width = names.map(|name| name.chars().count()).max().unwrap_or_default();
    writeln!(f, "{:width$}      eager       lazy   restarts     aborts    blocked", "function")?;
    for function in functions {
        write!(f, "{:width$}", function.name)?;
        let FunctionStats { eager_commits, lazy_commits, restarts, aborts, .. } = function;
        for count in [eager_commits, lazy_commits, restarts, aborts] {
            write!(f, " {count:>10}")?;
        }
        let note = if function.turned_lazy { "  turned lazy" } else { "" };
        writeln!(f, " {:>10.1?}{note}", function.blocked)?;
    }
    Ok(())
}
