//! The names under which functions are reported.

use std::collections::BTreeSet;

use parking_lot::Mutex;

use crate::observe::Function;

/// Each is leaked once, so there are no more than the program has transactions in its source.
static NAMES: Mutex<BTreeSet<&'static str>> = Mutex::new(BTreeSet::new());

/// All instances of a generic function have one name, as do the closures on one line.
pub(super) fn name_of(function: Function) -> &'static str {
    let name = match function {
        Function::Around(closure) => without_generics(closure.trim_end_matches("::{{closure}}")),
        Function::At(place) => format!("{}:{}", place.file(), place.line()),
    };
    let mut names = NAMES.lock();
    names.get(&*name).copied().unwrap_or_else(|| {
        let name = &*name.leak();
        names.insert(name);
        name
    })
}

/// Keeps the brackets of `<Type as Trait>::method`, which follow no identifier.
fn without_generics(path: &str) -> String {
    let (mut kept, mut depth, mut previous) = (String::new(), 0_usize, ' ');
    for next in path.chars() {
        match next {
            '<' if depth > 0 || previous.is_alphanumeric() || previous == '_' => depth += 1,
            '>' if depth > 0 && previous != '-' => depth -= 1,
            _ if depth == 0 => kept.push(next),
            _ => {}
        }
        previous = next;
    }
    kept
}

/// Whether a user who writes `ending` means the function `name`.
pub(super) fn is_called(name: &str, ending: &str) -> bool {
    ends_in(name, ending) || by_type(name).is_some_and(|name| ends_in(&name, ending))
}

/// Turns `<Type as Trait>::method` and `module::<impl Type>::method` into `Type::method`, which is
/// how users write them.
fn by_type(name: &str) -> Option<String> {
    let (block, method) = name.rsplit_once(">::")?;
    let owner = block.rsplit('<').next()?.split(" as ").next()?.rsplit(' ').next()?;
    Some(format!("{owner}::{method}"))
}

/// Whether `ending` is all of `name`, or its last few segments.
fn ends_in(name: &str, ending: &str) -> bool {
    let is_whole = |start: &str| start.ends_with("::") || start.ends_with(['/', '\\']);
    name.strip_suffix(ending).is_some_and(|start| start.is_empty() || is_whole(start))
}
