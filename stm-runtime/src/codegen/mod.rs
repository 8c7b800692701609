//! What the attribute's generated code calls.

#![forbid(unsafe_code)]

mod declare;
mod entry;
mod probe;

pub use declare::Declare;
pub use entry::{assert_outermost, inferred, lazy, once, once_with, read_only};
pub use probe::*;
