//! Who has started a transaction, and whether a place in the source is one of theirs.

use std::panic::Location;
use std::path::Path;

/// An outermost function, in a form that is cheap to make.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Function {
    /// The attribute's function, by the type name of a closure inside it.
    Around(&'static str),
    /// A closure or a lone access, by the place of the call.
    At(&'static Location<'static>),
}

/// The start of the name of every file in this crate.
const SOURCES: &str = file!().split_at(file!().len() - "observe/caller.rs".len()).0;

/// False inside the collections, and for the shim in `core` that calls a method which has been
/// passed as a value.
pub(super) fn is_users(place: &Location<'_>) -> bool {
    let file = place.file();
    let is_shim =
        file.ends_with("function.rs") && Path::new(file).ends_with("core/src/ops/function.rs");
    !is_shim && !file.starts_with(SOURCES)
}
