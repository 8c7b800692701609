//! Random programs, seeded by `STM_SEED`.

use std::iter::repeat_with;

use fastrand::Rng;
use itertools::Itertools;

use super::program::{Access, LOCATIONS, Program, Step};
use crate::setting;

/// The size of a random program.
#[derive(Clone, Copy, Debug)]
pub struct Shape {
    max_threads: usize,
    accesses: usize,
}

impl Shape {
    /// Two threads and five accesses.
    pub const SMALL: Self = Self { max_threads: 2, accesses: 5 };
    /// Two or three threads and seven accesses.
    pub const LARGE: Self = Self { max_threads: 3, accesses: 7 };

    /// Endless programs of transactions alone.
    pub fn transactional(self) -> impl Iterator<Item = Program> {
        self.programs(0.0, |_| true)
    }

    /// Endless programs of both transactions and plain accesses.
    pub fn with_plain_accesses(self) -> impl Iterator<Item = Program> {
        self.programs(0.5, |program| {
            !program.is_transactional() && program.steps().any(|step| step.accesses().len() > 1)
        })
    }

    fn programs(
        self,
        plain_share: f64,
        wanted: fn(&Program) -> bool,
    ) -> impl Iterator<Item = Program> {
        let mut rng = Rng::with_seed(setting("STM_SEED"));
        repeat_with(move || self.generate(&mut rng, plain_share))
            .filter(wanted)
            .filter(races_on_two_locations)
    }

    fn generate(self, rng: &mut Rng, plain_share: f64) -> Program {
        let mut threads = vec![Vec::new(); rng.usize(2..=self.max_threads)];
        let locations = rng.usize(2..=LOCATIONS.len());
        let mut registers = 'a'..='w';
        // RSI holds only if racing plain writes differ in value, so no value is written twice.
        let mut last_value = [0; LOCATIONS.len()];

        let count = threads.len();
        for (thread, steps) in threads.iter_mut().enumerate() {
            for _ in (thread..self.accesses).step_by(count) {
                let location = rng.usize(..locations);
                let access = if rng.bool() {
                    last_value[location] += 1;
                    Access::Write { location, value: last_value[location] }
                } else {
                    Access::Read { register: registers.next().unwrap(), location }
                };
                match steps.last_mut() {
                    Some(Step::Transaction(open)) if rng.f64() < 0.7 => open.push(access),
                    _ if rng.f64() < plain_share => steps.push(Step::Plain(access)),
                    _ => steps.push(Step::Transaction(vec![access])),
                }
            }
        }
        Program { threads }
    }
}

/// Most anomalies need this, and most unfiltered programs lack it.
fn races_on_two_locations(program: &Program) -> bool {
    let accesses = program.threads.iter().enumerate().flat_map(|(thread, steps)| {
        steps.iter().flat_map(Step::accesses).map(move |&access| (thread, access))
    });
    let races =
        accesses.clone().cartesian_product(accesses).filter(|((one, write), (other, access))| {
            one != other && write.is_write() && write.location() == access.location()
        });
    races.map(|((_, write), _)| write.location()).unique().count() >= 2
}
