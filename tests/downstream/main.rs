//! The attribute as another crate meets it. Each test builds a small project with cargo.

mod differential;
mod generator;
mod guide;
mod project;

use project::Project;

const STRICT: &str = include_str!("fixtures/strict.rs");

#[test]
fn a_renamed_dependency_is_clean_under_strict_lints_on_both_editions() {
    for edition in ["2021", "2024"] {
        let project = Project::new(&format!("strict{edition}"), edition, "stm", STRICT);
        project.cargo(&["clippy"]).succeeds();
        assert_eq!(project.cargo(&["run"]).succeeds(), "every check passed\n");
    }
}

#[test]
fn rustdoc_says_how_each_function_runs() {
    let project = Project::new("documented", "2024", "stm", STRICT);
    project.cargo(&["doc", "--no-deps"]).succeeds();
    let eager = project.documentation("fn.transfer.html");
    assert!(eager.contains("<p>Moves money.</p>"));
    assert!(eager.contains(
        "eager transaction. Reads <code>from</code>, <code>to</code>. Writes \
        <code>from</code>, <code>to</code>. Write skew is not possible."
    ));
    assert!(
        project
            .documentation("fn.undocumented.html")
            .contains("lazy transaction, because it calls <code>transfer</code>")
    );
    for page in ["fn.log_in.html", "fn.undocumented.html"] {
        let text = project.documentation(page);
        assert!(text.contains("Write skew is possible if") && !text.contains("not possible"));
    }
}

#[test]
fn a_likely_mistake_is_a_warning_and_still_runs() {
    let source = "use stm_runtime::prelude::*;
        #[transaction]
        fn f(count: &TVar<u8>, list: &TVar<Vec<u8>>, out: &std::sync::mpsc::Sender<u8>) {
            count.modify(|n| *n + 1);
            list.read().push(1);
            out.send(count.read()).unwrap();
        }
        fn main() {
            let (out, inbox) = std::sync::mpsc::channel();
            f(&TVar::new(7), &TVar::default(), &out);
            print!(\"{:?}\", inbox.try_recv());
        }";
    let project = Project::new("warned", "2024", "stm-runtime", source);
    let expected = ["4:19", "5:25", "6:17"].map(|place| format!("src/main.rs:{place}: warning"));
    assert_eq!(project.diagnostics(), expected);
    assert_eq!(project.cargo(&["run"]).succeeds(), "Ok(7)");
}

#[test]
fn a_hidden_access_commits_once_without_unwinding() {
    let project =
        Project::new("aborting", "2024", "stm-runtime", include_str!("fixtures/hidden_access.rs"));
    let output = project.cargo(&["run", "--config", "profile.dev.panic='abort'"]).succeeds();
    assert_eq!(output, "2 calls, 2 uses, 2 lazy commits\n");
}

#[test]
fn an_overtaken_attempt_is_rerun_without_unwinding() {
    let project =
        Project::new("overtaken", "2024", "stm-runtime", include_str!("fixtures/overtaken.rs"));
    let output = project.cargo(&["run", "--config", "profile.dev.panic='abort'"]).succeeds();
    assert_eq!(output, "[9, 2, 2] after 2 attempts\n");
}

#[test]
#[cfg(target_os = "linux")]
fn a_timeout_reads_the_clock_only_if_it_has_to_wait() {
    let project =
        Project::new("no_clock", "2024", "stm-runtime", include_str!("fixtures/no_clock.rs"));
    assert_eq!(project.cargo(&["run"]).succeeds(), "Ok(())\nread the clock\n");
}

#[test]
fn cargo_refuses_two_versions_of_the_runtime() {
    let project = Project::new("twice", "2024", "stm-runtime", "fn main() {}");
    project.add_later_runtime();
    assert!(
        project.cargo(&["check"]).fails().contains("links to the native library `stm-runtime`")
    );
}

/// Checks that `source` gets the same diagnostics, at the same places, as it does without the
/// attribute, under each of `options`.
fn assert_same_diagnostics(name: &str, source: &str, options: &[&str]) {
    let diagnostics = |attribute: &str| {
        let source = source.replace("#[transaction]", attribute);
        Project::new(name, "2024", "stm-runtime", &source).diagnostics()
    };
    let plain = diagnostics("");
    let lines = source.lines().enumerate().filter(|(_, line)| line.ends_with("// reported"));
    for (index, line) in lines {
        let place = format!("src/main.rs:{}:", index + 1);
        assert!(plain.iter().any(|found| found.starts_with(&place)), "nothing reported for {line}");
    }
    for attribute in options.iter().map(|option| format!("#[transaction({option})]")) {
        let attributed = diagnostics(&attribute);
        assert!(attributed == plain, "with {attribute}:\n{attributed:#?}\nwithout:\n{plain:#?}");
    }
}

#[test]
fn rustc_reports_its_own_errors_once() {
    // `eager` has an error of its own for indexing what is no sequence.
    assert_same_diagnostics("errors", include_str!("fixtures/errors.rs"), &["", "lazy"]);
}

#[test]
fn eager_adds_no_error_to_an_index_of_the_wrong_type() {
    let source = "#[transaction]
        fn f(row: &[TVar<u8>], i: u32) { row[i].write(1) } // reported
        use stm_runtime::prelude::*;
        fn main() {}";
    assert_same_diagnostics("index", source, &["eager"]);
}

#[test]
fn rustc_reports_its_own_warnings_once() {
    assert_same_diagnostics(
        "warnings",
        include_str!("fixtures/warnings.rs"),
        &["", "lazy", "eager"],
    );
}
