//! Runs a loom model of the runtime.

/// Explores `model` exhaustively, or up to a number of preemptions. Loom itself fails an execution
/// that deadlocks or does not end.
pub fn check(preemption_bound: Option<usize>, model: impl Fn() + Send + Sync + 'static) {
    let mut builder = loom::model::Builder::new();
    builder.preemption_bound = preemption_bound;
    builder.max_branches = 5_000;
    builder.check(move || {
        stm_runtime::__private::begin_execution();
        model();
    });
}
