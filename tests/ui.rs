//! The attribute's errors and warnings. Each file in `ui/rejected` has a twin in `ui/accepted`, and
//! each in `ui/warned` one in `ui/quiet`. The twins take the advice, and are compiled and run here.
//!
//! `TRYBUILD=overwrite cargo test --test ui` records new wording.

#[path = "ui/accepted/mod.rs"]
mod accepted;
#[path = "ui/quiet/mod.rs"]
mod quiet;

#[test]
fn each_mistake_gets_its_error_or_its_warning() {
    let cases = trybuild::TestCases::new();
    cases.compile_fail("tests/ui/rejected/*.rs");
    // These deny the warnings, since only what fails to compile has its text compared.
    cases.compile_fail("tests/ui/warned/*.rs");
}
