//! The section that tells a function's readers how it runs.

use syn::{AttrStyle, Attribute, parse_quote};

use crate::inference::Plan;
use crate::methods::Access;
use crate::options::{Mode, Options};

pub fn append(attributes: &mut Vec<Attribute>, plan: &Plan, options: &Options) {
    let text = format!("\n # Transaction\n\n {}", describe(plan, options.serializable));
    let is_documented =
        attributes.iter().any(|a| a.path().is_ident("doc") && a.meta.require_name_value().is_ok());
    let mut section: Attribute = if is_documented {
        parse_quote!(#[doc = #text])
    } else {
        // Otherwise the section would satisfy the `missing_docs` lint.
        parse_quote!(#[cfg_attr(doc, doc = #text)])
    };
    // Inner documentation comes last, and the section must follow it.
    if attributes.iter().any(|a| a.path().is_ident("doc") && matches!(a.style, AttrStyle::Inner(_)))
    {
        section.style = AttrStyle::Inner(Default::default());
    }
    attributes.push(section);
}

fn describe(plan: &Plan, serializable: bool) -> String {
    if !plan.is_eager() {
        let reason = match plan.obstacles.first() {
            Some(obstacle) if plan.mode != Mode::Lazy => obstacle.reason.explain(),
            _ => "it has the option `lazy`".into(),
        };
        let isolation =
            if serializable { " It is serializable, so write skew is not possible." } else { "" };
        return format!("Runs as a lazy transaction, because {reason}.{isolation}");
    }
    let reads = cells(plan, |access| access != Access::Write);
    let writes = cells(plan, Access::writes);
    let runs = if plan.mode == Mode::Eager { ", exactly once if it is the outermost" } else { "" };
    let skew = if serializable {
        "It is serializable, so write skew is not possible."
    } else if plan.allows_write_skew() {
        "Write skew is possible: it reads a cell that it may neither write nor `ensure`."
    } else {
        "Write skew is not possible."
    };
    format!("Runs as an eager transaction{runs}. Reads {reads}. Writes {writes}. {skew}")
}

fn cells(plan: &Plan, wanted: fn(Access) -> bool) -> String {
    let mut names = Vec::new();
    for touch in plan.touches.iter().filter(|touch| wanted(touch.access)) {
        let name = format!("`{}`", touch.place);
        if !names.contains(&name) {
            names.push(name);
        }
    }
    if names.is_empty() { "nothing".into() } else { names.join(", ") }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::function::Function;
    use crate::usage::Usage;

    fn section(mode: Mode, serializable: bool, body: &str) -> String {
        let function = Function::from_source(&format!("fn f(a: &A, b: &[B]) {{ {body} }}"));
        describe(&crate::inference::infer(&function, &Usage::of(&function), mode), serializable)
    }

    #[test]
    fn an_eager_function_lists_its_sets() {
        let body = "a.total.write(b.iter().map(|c| c.read()).sum())";
        let sets = "Runs as an eager transaction. Reads `b[..]`. Writes `a.total`.";
        assert!(
            section(Mode::Inferred, false, body)
                .starts_with(&format!("{sets} Write skew is possible"))
        );
        assert!(section(Mode::Inferred, true, body).ends_with("write skew is not possible."));
    }

    #[test]
    fn a_lazy_function_says_why() {
        assert!(
            section(Mode::Inferred, false, "pay(a)")
                .contains("lazy transaction, because it calls `pay`")
        );
        assert!(
            section(Mode::Lazy, false, "pay(a)").ends_with("because it has the option `lazy`.")
        );
    }
}
