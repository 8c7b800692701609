//! The options that an error may advise, because they would work for this body.

use crate::inference::Plan;

/// The ways to have a body run exactly once.
#[derive(Clone, Copy)]
pub struct Alternatives {
    pub eager: bool,
    pub read_only: bool,
}

impl Alternatives {
    pub fn of(plan: &Plan) -> Self {
        Self { eager: plan.suits_eager(), read_only: !plan.has_write }
    }

    /// The end of a list of fixes. It is empty if neither option would work.
    pub fn advice(self) -> &'static str {
        match self {
            Self { eager: true, .. } => ", or use `#[transaction(eager)]` to run exactly once",
            Self { read_only: true, .. } => {
                ", or, if the function only reads `TVar`s, use `#[transaction(read_only)]` to run \
                 exactly once"
            }
            _ => "",
        }
    }
}
