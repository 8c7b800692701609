//! The attribute's errors. Each file in `ui/rejected` has a twin in `ui/accepted` that takes the
//! errors' advice, and is compiled and run here.
//!
//! `TRYBUILD=overwrite cargo test --test ui` records new wording.

#[path = "ui/accepted/mod.rs"]
mod accepted;

#[test]
fn each_mistake_gets_its_error() {
    trybuild::TestCases::new().compile_fail("tests/ui/rejected/*.rs");
}
