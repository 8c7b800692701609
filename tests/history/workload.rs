//! Runs random transactions on real threads, and records what each attempt saw.
//!
//! Only a boxed cell can hold a whole list. Any other holds its newest element, and as each append
//! records the element that it replaced, the lists are put together after the run.

use std::cell::{self, RefCell};
use std::collections::HashMap;
use std::iter::successors;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Barrier;
use std::thread;
use std::time::Duration;

use fastrand::Rng;
use stm_runtime::stats::{self, Stats};
use support::interpreted::{Cell, Isolation, Kind, Sets, eager, inferred, lazy};
use support::pause;

use crate::plan::{Ending, Form, Plan, Step};
use crate::record::{Attempt, Element, History, Key, Op};

const TRANSACTIONS_PER_THREAD: usize = 60;

/// The payload of a planned panic.
struct Planned;

/// One run on fresh cells of the given kinds. The seed fixes everything but the schedule.
pub fn run(kinds: &[Kind], isolation: Isolation, seed: u64) -> History {
    let mut rng = Rng::with_seed(seed);
    let cells: Vec<Cell> =
        kinds.iter().cycle().take(rng.usize(2..=10)).copied().map(Cell::new).collect();
    let threads = rng.usize(2..=5);
    // A pause in a body widens races between bodies, and makes those between commits rarer.
    let pauses = rng.bool();
    let start = Barrier::new(threads);

    let (mut attempts, replaced) = thread::scope(|scope| {
        let spawn = |thread| {
            let (cells, start, mut rng) = (&cells, &start, rng.fork());
            scope.spawn(move || {
                let plans: Vec<Plan> = (0..TRANSACTIONS_PER_THREAD)
                    .map(|_| Plan::random(&mut rng, cells.len(), 0))
                    .collect();
                let last_element = cell::Cell::new((thread as Element + 1) * 1_000_000);
                let worker = Worker {
                    cells,
                    isolation,
                    pauses,
                    last_element,
                    attempts: RefCell::default(),
                    replaced: RefCell::default(),
                };
                start.wait();
                plans.iter().for_each(|plan| worker.run_outermost(plan));
                (worker.attempts.take(), worker.replaced.take())
            })
        };
        let workers: Vec<_> = (0..threads).map(spawn).collect();
        workers.into_iter().map(|worker| worker.join().unwrap()).collect::<(Vec<_>, Vec<_>)>()
    });

    let replaced: HashMap<Element, Element> = replaced.into_iter().flatten().collect();
    let mut finally: Vec<_> = cells.iter().map(contents).collect();
    for op in attempts.iter_mut().flatten().flat_map(|attempt| &mut attempt.ops) {
        if let Op::Read(_, list) = op {
            restore_start(list, &replaced);
        }
    }
    finally.iter_mut().for_each(|list| restore_start(list, &replaced));
    History { threads: attempts, finally }
}

/// As much of a cell's list as it holds.
fn contents(cell: &Cell) -> Vec<Element> {
    match cell {
        Cell::List(list) => list.read(),
        _ => ending_in(cell.read()),
    }
}

fn ending_in(newest: Element) -> Vec<Element> {
    if newest == 0 { Vec::new() } else { vec![newest] }
}

/// Prepends the elements that came before a list's first.
fn restore_start(list: &mut Vec<Element>, replaced: &HashMap<Element, Element>) {
    let before = |element: &Element| replaced.get(element).copied().filter(|&older| older != 0);
    let older: Vec<Element> = successors(list.first().and_then(before), before).collect();
    list.splice(..0, older.into_iter().rev());
}

struct Worker<'a> {
    cells: &'a [Cell],
    isolation: Isolation,
    pauses: bool,
    last_element: cell::Cell<Element>,
    attempts: RefCell<Vec<Attempt>>,
    /// For each element, the one that was newest when it was appended.
    replaced: RefCell<HashMap<Element, Element>>,
}

impl<'a> Worker<'a> {
    fn run_outermost(&self, plan: &Plan) {
        let before = stats::thread();
        let committed = self.run(plan, || {
            self.attempts.borrow_mut().push(Attempt { ops: Vec::new(), committed: false })
        });
        self.attempts.borrow_mut().last_mut().unwrap().committed = committed;

        let count = |stats: Stats| match plan.form {
            _ if !committed => stats.aborts,
            Form::Eager => stats.eager_commits,
            Form::Lazy => stats.lazy_commits,
            Form::Underdeclared => stats.eager_commits + stats.lazy_commits,
        };
        assert_eq!(count(stats::thread()), count(before) + 1, "the statistics tell another story");
    }

    /// Returns whether the transaction committed.
    fn run(&self, plan: &Plan, on_attempt: impl Fn()) -> bool {
        let body = || {
            on_attempt();
            plan.steps.iter().for_each(|step| self.step(step));
            match plan.ending {
                Ending::Commit => Ok(()),
                Ending::Error => Err(()),
                // Unlike `panic!`, this prints nothing.
                Ending::Panic => resume_unwind(Box::new(Planned)),
            }
        };
        let outcome = catch_unwind(AssertUnwindSafe(|| match plan.form {
            Form::Eager => eager(self.isolation, &self.sets(&plan.steps), body),
            Form::Lazy => lazy(self.isolation, &body),
            Form::Underdeclared => {
                inferred(self.isolation, &self.sets(&plan.steps[..plan.steps.len() - 1]), &body)
            }
        }));
        match outcome {
            Ok(result) => result.is_ok(),
            Err(panic) if panic.is::<Planned>() => false,
            Err(panic) => resume_unwind(panic),
        }
    }

    fn step(&self, step: &Step) {
        match *step {
            Step::Read(key) => self.record(Op::Read(key, contents(&self.cells[key]))),
            Step::Append(key) => self.append(key),
            Step::Stall => thread::sleep(Duration::from_micros(100)),
            Step::Nested(ref plan) => {
                let committed = self.run(plan, || self.record(Op::Enter));
                self.record(Op::Leave { committed });
            }
        }
        if self.pauses {
            pause();
        }
    }

    fn append(&self, key: Key) {
        self.last_element.update(|element| element + 1);
        let element = self.last_element.get();
        let newest = self.cells[key].push(element);
        self.replaced.borrow_mut().insert(element, newest);
        self.record(Op::Read(key, ending_in(newest)));
        self.record(Op::Append(key, element));
    }

    fn record(&self, op: Op) {
        self.attempts.borrow_mut().last_mut().unwrap().ops.push(op);
    }

    fn sets(&self, steps: &[Step]) -> Sets<'a> {
        let mut sets = Sets::default();
        self.declare(steps, &mut sets);
        sets
    }

    fn declare(&self, steps: &[Step], sets: &mut Sets<'a>) {
        for step in steps {
            match *step {
                Step::Read(key) => sets.add_read(&self.cells[key]),
                Step::Append(key) => sets.add_update(&self.cells[key]),
                Step::Stall => {}
                Step::Nested(ref plan) => self.declare(&plan.steps, sets),
            }
        }
    }
}
