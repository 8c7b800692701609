//! The section that tells a function's readers how it runs.

use syn::{AttrStyle, Attribute, parse_quote};

use crate::function::Function;
use crate::inference::{Plan, Root, Skew, Step};
use crate::methods::Access;
use crate::options::{Mode, Options};

pub fn document(attributes: &mut Vec<Attribute>, section: &str) {
    let is_documented =
        attributes.iter().any(|a| a.path().is_ident("doc") && a.meta.require_name_value().is_ok());
    let mut section: Attribute = if is_documented {
        parse_quote!(#[doc = #section])
    } else {
        // Otherwise the section would satisfy the `missing_docs` lint.
        parse_quote!(#[cfg_attr(doc, doc = #section)])
    };
    // Inner documentation comes last, and the section must follow it.
    if attributes.iter().any(|a| a.path().is_ident("doc") && matches!(a.style, AttrStyle::Inner(_)))
    {
        section.style = AttrStyle::Inner(Default::default());
    }
    attributes.push(section);
}

pub fn documentation(function: &Function, plan: &Plan, options: &Options) -> String {
    let skew = plan.skew(function);
    let nesting = options.outermost.then(|| "It panics inside another transaction.".into());
    let sentences = [
        Some(algorithm(plan)),
        Some(isolation(plan, skew, options)),
        assumptions(plan, skew),
        nesting,
    ];
    format!("\n # Transaction\n\n {}", Vec::from_iter(sentences.into_iter().flatten()).join(" "))
}

fn algorithm(plan: &Plan) -> String {
    const ONCE: &str = ", exactly once if it is the outermost";
    match plan.obstacles.first() {
        _ if plan.mode == Mode::ReadOnly => format!("Runs as a read-only transaction{ONCE}."),
        _ if plan.is_eager() => {
            let runs = if plan.mode == Mode::Eager { ONCE } else { "" };
            let reads = cells(plan, |access| access != Access::Write);
            let writes = cells(plan, Access::writes);
            format!("Runs as an eager transaction{runs}. Reads {reads}. Writes {writes}.")
        }
        Some(obstacle) if plan.mode != Mode::Lazy => {
            format!("Runs as a lazy transaction, because {}.", obstacle.reason.explain())
        }
        _ => "Runs as a lazy transaction, because it has the option `lazy`.".into(),
    }
}

fn isolation(plan: &Plan, skew: Skew, options: &Options) -> String {
    const CALLER: &str = "A caller that writes on the strength of its result needs `serializable`.";
    let only_reads =
        !plan.has_write && plan.touches.iter().any(|touch| touch.access == Access::Read);
    match skew {
        _ if options.serializable => "It is serializable, so write skew is not possible.".into(),
        _ if plan.mode == Mode::ReadOnly => {
            format!("It reads one snapshot, and writes nothing. {CALLER}")
        }
        Skew::Impossible if only_reads => format!("Write skew is not possible. {CALLER}"),
        Skew::Impossible => "Write skew is not possible.".into(),
        Skew::Evident => {
            "Write skew is possible: it reads a cell that it may neither write nor `ensure`.".into()
        }
        Skew::Unknown => "Write skew is possible if it reads a cell that it neither writes nor \
            `ensure`s, be it in a call, an operator, a `Deref` or a `Clone`."
            .into(),
    }
}

/// What the sets of an eager function rest on.
fn assumptions(plan: &Plan, skew: Skew) -> Option<String> {
    if !plan.is_eager() || skew == Skew::Impossible {
        return None;
    }
    let obstacles = plan.obstacles.iter().filter_map(|obstacle| obstacle.reason.callee());
    let calls = distinct(plan.calls.iter().map(|call| call.name.clone()).chain(obstacles));
    let calls = if calls.is_empty() { calls } else { format!(" (it calls {calls})") };
    if plan.mode == Mode::Eager {
        return Some(format!("It panics if other code{calls} touches any other cell."));
    }
    let mut places = plan.touches.iter().flat_map(|touch| touch.place.dependencies());
    let has_containers = places.any(|(place, _)| {
        matches!(place.root, Root::Element(_))
            || place.steps.iter().any(|step| matches!(step, Step::Index { .. }))
    });
    let containers = if has_containers { " in standard containers" } else { "" };
    Some(format!(
        "This assumes that those are cells{containers}, and that no other code{calls} touches a \
         cell. Otherwise it may run lazily, with the same result."
    ))
}

fn cells(plan: &Plan, wanted: fn(Access) -> bool) -> String {
    let touches = plan.touches.iter().filter(|touch| wanted(touch.access));
    let names = distinct(touches.map(|touch| format!("`{}`", touch.place)));
    if names.is_empty() { "nothing".into() } else { names }
}

fn distinct(names: impl Iterator<Item = String>) -> String {
    let mut seen = Vec::new();
    for name in names {
        if !seen.contains(&name) {
            seen.push(name);
        }
    }
    seen.join(", ")
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::usage::Usage;

    fn section(options: &str, body: &str) -> String {
        let function = Function::from_source(&format!("fn f(a: &A, b: &[B]) {{ {body} }}"));
        let (options, _) = Options::parse(options.parse().unwrap());
        let plan = crate::inference::infer(&function, &Usage::of(&function), options.mode);
        documentation(&function, &plan, &options).replace("\n # Transaction\n\n ", "")
    }

    #[test]
    fn an_eager_function_lists_its_sets() {
        let body = "a.total.write(b.iter().map(|c| c.read()).sum())";
        let sets = "Runs as an eager transaction. Reads `b[..]`. Writes `a.total`.";
        assert!(section("", body).starts_with(&format!("{sets} Write skew is possible")));
        assert!(section("serializable", body).contains("so write skew is not possible."));
    }

    #[test]
    fn an_eager_function_says_what_it_assumes() {
        let body = "b[a.n + 1].write(fee(a.limits.get(0)))";
        assert!(section("", body).contains(
            "assumes that those are cells in standard containers, and that no other code (it calls \
             `get`, `fee`) touches a cell."
        ));
        assert!(
            section("eager", body).ends_with("(it calls `get`, `fee`) touches any other cell.")
        );
    }

    #[test]
    fn a_lazy_function_says_why_and_that_it_may_skew() {
        assert!(section("", "pay(a)").contains("lazy transaction, because it calls `pay`"));
        assert!(section("", "pay(a)").contains("Write skew is possible if"));
        assert!(section("lazy", "pay(a)").contains("option `lazy`. Write skew is possible if"));
    }

    #[test]
    fn the_other_options_are_described() {
        let section = section("read_only, outermost", "audit(a)");
        assert!(section.starts_with("Runs as a read-only transaction, exactly once"));
        assert!(section.ends_with("It panics inside another transaction."));
    }
}
