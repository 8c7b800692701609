//! The guide. This module holds no code.
//!
//! | page | topic |
//! |---|---|
//! | [Tutorial](tutorial) | a small bank, from one cell to an audit |
//! | [Patterns](patterns) | recipes: moving from a `Mutex` or `stm`, errors, waiting, tokio, rayon, graphs |
//! | [The attribute](attribute) | options, what is inferred, every error and warning |
//! | [Collections](collections) | their methods, what conflicts, and `serde` |
//! | [Diagnostics](diagnostics) | finding write skew and contention |
//! | [Guarantees](guarantees) | what a transaction can see |
//! | [Robustness](robustness) | progress, panics and memory |
//! | [Performance](performance) | the benchmarks, and when a `Mutex` is better |
//! | [Internals](internals), [Testing](testing) | how it works, and how it is checked |

/// Makes a module of each named file in `docs/`.
macro_rules! pages {
    ($($name:ident)*) => {$(
        #[doc = stm_macros::guide_page!($name)]
        pub mod $name {}
    )*};
}

pages!(tutorial patterns attribute collections diagnostics);
pages!(guarantees robustness performance internals testing);
