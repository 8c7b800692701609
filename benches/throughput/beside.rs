//! Runs writers with or without a reader that never stops.

use std::sync::Barrier;
use std::thread;

/// The threads of one of an application's rows.
#[derive(Clone, Copy)]
pub enum Load {
    Writers(usize),
    /// One writer, whose rate counts, and one auditor.
    BesideAudits,
}

impl Load {
    pub const ALL: [Self; 3] = [Self::Writers(1), Self::Writers(2), Self::BesideAudits];

    pub fn row_name(self, application: &str) -> String {
        match self {
            Self::Writers(threads) => format!("{application} {threads}t"),
            Self::BesideAudits => format!("{application} beside audits"),
        }
    }

    /// Gives `write` its number of threads, and audits once more when it has finished.
    pub fn run(self, audit: &(dyn Fn() + Sync), write: &(dyn Fn(usize) -> f64 + Sync)) -> f64 {
        let figure = match self {
            Self::Writers(threads) => write(threads),
            Self::BesideAudits => {
                let start = Barrier::new(2);
                thread::scope(|scope| {
                    let writer = scope.spawn(|| (start.wait(), write(1)).1);
                    start.wait();
                    while !writer.is_finished() {
                        audit();
                    }
                    writer.join().expect("the writer panicked")
                })
            }
        };
        audit();
        figure
    }
}
