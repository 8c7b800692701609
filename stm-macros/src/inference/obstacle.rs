//! Why a function cannot be eager.

use proc_macro2::TokenStream;
use syn::Error;

#[derive(Clone, Debug, PartialEq)]
pub enum Reason {
    /// A cell is reached through a value that the body reads or computes.
    ComputedCell,
    ComputedIndex,
    /// The way to a cell starts at this parameter, which the body changes.
    ChangedParameter(String),
    /// The way to a cell starts at this parameter, which a `move` closure may take.
    CapturedParameter(String),
    EarlyStop,
    ErrorAfterWrite,
    /// An access sits among tokens that are not expressions.
    HiddenAccess(String),
    /// The function, method or macro described here may touch any cell.
    Call(String),
}

pub struct Obstacle {
    pub reason: Reason,
    pub culprit: TokenStream,
}

impl Obstacle {
    /// Whether this is another use of the cell that `earlier` is about.
    pub fn repeats(&self, earlier: &Self) -> bool {
        !matches!(self.reason, Reason::EarlyStop | Reason::ErrorAfterWrite)
            && self.reason == earlier.reason
            && self.culprit.to_string() == earlier.culprit.to_string()
    }

    /// The error under the option `eager`, which allows calls.
    pub fn error(&self) -> Option<Error> {
        let fix = match self.reason {
            Reason::ComputedCell => "pass the cell as an argument",
            Reason::ComputedIndex => "pass the index as an argument",
            Reason::ChangedParameter(_) => "leave the argument unchanged",
            Reason::EarlyStop => "visit every cell",
            Reason::ErrorAfterWrite => "make every check before the first write",
            Reason::HiddenAccess(_) => "access the cell outside the macro",
            Reason::Call(_) | Reason::CapturedParameter(_) => return None,
        };
        let demand = match self.reason {
            Reason::ErrorAfterWrite => "cannot abort once it has written",
            _ => "must know its cells before it starts",
        };
        let message = format!(
            "an `eager` transaction {demand}, but {}; {fix}, or remove `eager`",
            self.reason.explain()
        );
        Some(Error::new_spanned(&self.culprit, message))
    }
}

impl Reason {
    pub fn explain(&self) -> String {
        match self {
            Self::ComputedCell => {
                "a cell is reached through a value that the body reads or computes".into()
            }
            Self::ComputedIndex => {
                "an index is neither a constant nor an unchanged argument".into()
            }
            Self::ChangedParameter(name) => {
                format!("a cell depends on `{name}`, which the body can change")
            }
            Self::CapturedParameter(name) => {
                format!("a cell depends on `{name}`, which a `move` closure may take")
            }
            Self::EarlyStop => "a loop over cells can stop early".into(),
            Self::ErrorAfterWrite => "an `Err` can follow a write".into(),
            Self::HiddenAccess(name) => format!("a cell is accessed inside {name}"),
            Self::Call(name) => format!("it calls {name}, which may touch other cells"),
        }
    }
}
