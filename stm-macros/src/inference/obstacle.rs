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
    /// The way to a cell starts at this parameter, which is a `&mut`.
    ExclusiveParameter(String),
    /// The way to a cell starts at this parameter, which the body may take.
    CapturedParameter(String),
    EarlyStop,
    /// An access sits in a macro, where it cannot be declared.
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
        self.reason != Reason::EarlyStop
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
            Reason::HiddenAccess(_) => "access the cell outside the macro",
            Reason::Call(_) | Reason::ExclusiveParameter(_) | Reason::CapturedParameter(_) => {
                return None;
            }
        };
        let message = format!(
            "an `eager` transaction must know its cells before it starts, but {}; {fix}, or remove \
             `eager`",
            self.reason.explain()
        );
        Some(Error::new_spanned(&self.culprit, message))
    }
}

impl Reason {
    /// The name of what is called, if this is a call.
    pub fn callee(&self) -> Option<String> {
        match self {
            Self::Call(name) => Some(name.clone()),
            _ => None,
        }
    }

    pub fn explain(&self) -> String {
        match self {
            Self::ComputedCell => {
                "a cell is reached through a value that the body reads or computes".into()
            }
            Self::ComputedIndex => {
                "an index is not computed from constants and unchanged arguments alone".into()
            }
            Self::ChangedParameter(name) | Self::ExclusiveParameter(name) => {
                format!("a cell depends on `{name}`, which the body can change")
            }
            Self::CapturedParameter(name) => {
                format!("a cell depends on `{name}`, which the body may move")
            }
            Self::EarlyStop => "a loop over cells can stop early".into(),
            Self::HiddenAccess(name) => format!("a cell is accessed inside {name}"),
            Self::Call(name) => format!("it calls {name}, which may touch other cells"),
        }
    }
}
