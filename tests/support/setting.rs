//! Settings from the environment.

use std::env;

/// The number in an environment variable, or 0 if it is not set.
pub fn setting(name: &str) -> u64 {
    let Ok(text) = env::var(name) else { return 0 };
    text.parse().unwrap_or_else(|_| panic!("{name} must be a whole number, not `{text}`"))
}
