//! Random transactions.

use fastrand::Rng;

use crate::record::Key;

const MAX_DEPTH: usize = 2;

pub struct Plan {
    pub form: Form,
    pub steps: Vec<Step>,
    pub ending: Ending,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Form {
    Eager,
    Lazy,
    /// Eager, with sets that leave out the last step, so that it may have to turn lazy.
    Underdeclared,
}

pub enum Step {
    Read(Key),
    Append(Key),
    /// Lets the other threads commit a few transactions.
    Stall,
    /// Its error or panic goes no further than the parent.
    Nested(Plan),
}

#[derive(Clone, Copy, PartialEq)]
pub enum Ending {
    Commit,
    Error,
    Panic,
}

impl Plan {
    pub fn random(rng: &mut Rng, keys: usize, depth: usize) -> Self {
        if depth == 0 && rng.u8(..16) == 0 {
            return Self::long_reader(rng, keys);
        }
        let form = match rng.u8(..16) {
            0 => Form::Underdeclared,
            1..9 => Form::Eager,
            _ => Form::Lazy,
        };
        let ending = match rng.u8(..if depth == 0 { 12 } else { 5 }) {
            0 if form != Form::Eager => Ending::Error,
            0 | 1 => Ending::Panic,
            _ => Ending::Commit,
        };
        let step = |rng: &mut Rng| match rng.u8(..8) {
            0 if depth < MAX_DEPTH => Step::Nested(Self::random(rng, keys, depth + 1)),
            0..5 => Step::Read(rng.usize(..keys)),
            _ => Step::Append(rng.usize(..keys)),
        };
        Self { form, steps: (0..rng.usize(1..=5)).map(|_| step(rng)).collect(), ending }
    }

    /// Reads every key twice with stalls in between, and sometimes ends with a write.
    fn long_reader(rng: &mut Rng, keys: usize) -> Self {
        let mut steps: Vec<_> = (0..2 * keys).map(|key| Step::Read(key % keys)).collect();
        steps.extend([Step::Stall, Step::Stall]);
        rng.shuffle(&mut steps);
        steps.extend((rng.u8(..4) == 0).then(|| Step::Append(rng.usize(..keys))));
        let form = [Form::Eager, Form::Lazy, Form::Underdeclared][rng.usize(..3)];
        Self { form, steps, ending: Ending::Commit }
    }
}
