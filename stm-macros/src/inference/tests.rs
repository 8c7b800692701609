use super::obstacle::Reason::{
    self, Call, ChangedParameter, ComputedCell, ComputedIndex, EarlyStop, HiddenAccess,
};
use super::*;

const SIGNATURE: &str =
    "fn f(&self, a: &C, b: &C, row: &[C], i: usize, mut j: usize) -> Result<(), E>";

fn plan_for(mode: Mode, signature: &str, body: &str) -> Plan {
    let function = Function::from_source(&format!("{signature} {{ {body} }}"));
    infer(&function, &Usage::of(&function), mode)
}

fn plan(statements: &str) -> Plan {
    plan_for(Mode::Inferred, SIGNATURE, &format!("{statements}; Ok(())"))
}

fn reasons(plan: Plan) -> Vec<Reason> {
    plan.obstacles.into_iter().map(|obstacle| obstacle.reason).collect()
}

#[test]
fn each_cell_is_declared_once_in_the_order_of_first_use() {
    for (body, expected) in [
        ("b.write(a.read())", "Read a, Write b"),
        ("a.read(); b.with(|v| *v); a.write(1)", "Update a, Read b"),
        ("a.read(); a.ensure(); b.ensure(); b.write(1)", "Ensure a, Ensure b, Write b"),
        ("a.modify(|v| *v = b.read())", "Update a, Read b"),
        ("(*self.x).0.read(); m::S.y.replace(1)", "Read self.x.0, Update m::S.y"),
        (
            "row[i].read(); row[N].read(); row[self.k].read(); let k = 2; row[k].read()",
            "Read row[i], Read row[N], Read row[self.k], Read row[2]",
        ),
        (
            "let (a, c) = (b, a); { let c = &self.x; c.write(1) } a.read(); c.read()",
            "Write self.x, Read b, Read a",
        ),
        (
            "let S { x: [_, c], .. } = self; c.clone().read(); TVar::read(a)",
            "Read self.x[1], Read a",
        ),
        ("let c = match i { 0 => a, 1 => panic!(), _ => b }; c.read()", "Read a, Read b"),
        ("row[self.k as usize].read()", "Read row[self.k as usize]"),
        ("row.iter().map(TVar::ensure).sum()", "Ensure row[..]"),
        ("a.modify(|v| v.replace(1)); unsafe { b.read() }", "Update a, Read b"),
        ("on_commit({ let v = a.read(); move || v.read() })", "Read a"),
        ("for c in [a, b] { c.read(); }", "Read a, Read b"),
        ("for c in row { c.read(); } row.iter().for_each(|c| c.write(1))", "Update row[..]"),
        (
            "for r in &self.rows { for c in r.iter().rev() { c.x.read(); } }",
            "Read self.rows[..][..].x",
        ),
        (
            "row.iter().map(|c| &c.x).filter(|x| x.read()).fold(0, |n, x| n + x.ensure())",
            "Ensure row[..].x",
        ),
        ("for k in 1..row.len() { row[k].read(); }", "Read row[1..row.len()]"),
        (
            "assert_eq!(a.read(), 1, \"{x}\", x = b.read()); vec![self.x.read(); 2]",
            "Read a, Read b, Read self.x",
        ),
        ("a.write(fee(i) + self.rate(i) + Instant::now().elapsed()); log(i)", "Write a"),
        ("let fee = |n| n * a.read(); b.write(fee(1))", "Read a, Write b"),
        ("a.modify(g)", "Update a"),
        ("(move || a.write(1))()", "Write a"),
        ("ensure!(a.read() > 0, \"{}\", b.read()); debug!(%i, x = self.x.read())", "Read a"),
        ("b.write(1); debug!(\"{}\", b.read())", "Update b"),
        ("row[i * self.width + 1].read()", "Read row[(i * self.width) + 1]"),
        ("row[(i + 1) % row.len()].read()", "Read row[(i + 1) % row.len()]"),
        ("row[i.saturating_sub(1).min(N)].read()", "Read row[(i.saturating_sub(1)).min(N)]"),
        ("for &k in &self.picked { row[k].read(); }", "Read row[self.picked[..]]"),
        (
            "row.get(i)?.read(); self.map.get(&i).ok_or(E)?.x.write(1)",
            "Read row[i], Write self.map[i].x",
        ),
        ("let Some(c) = row.get(i) else { return }; c.read()", "Read row[i]"),
        ("match row.get(i) { Some(c) => c, None => bail!() }.read()", "Read row[i]"),
        (
            "if let (Some(c), Some(d)) = (row.get(0), row.get(i)) { c.write(d.read()) }",
            "Read row[i], Write row[0]",
        ),
        ("row[*self.ids.get(\"a\")?].read()", "Read row[self.ids[\"a\"]]"),
        ("self.map.values().map(|c| c.read()).sum()", "Read self.map[..]"),
        ("for c in row { c.read().ok_or(E)?; c.write(0) }", "Update row[..]"),
        ("on_commit(|| unknown().write(1)); fn inner() { unknown() }", ""),
    ] {
        let plan = plan(body);
        let declared = plan
            .declarations()
            .into_iter()
            .map(|touch| format!("{:?} {}", touch.access, touch.place));
        assert_eq!(declared.collect::<Vec<_>>().join(", "), expected, "{body}");
        assert_eq!(reasons(plan), [], "{body}");
    }
}

#[test]
fn each_obstacle_is_found_once() {
    let call = |name: &str| Call(format!("`{name}`"));
    for (body, expected) in [
        ("a.read().next.read().value.read()", ComputedCell),
        ("a.with(|a| a.read())", ComputedCell),
        ("let mut c = a; c.read()", ComputedCell),
        ("if let Some(a) = self.x { a.read(); }", ComputedCell),
        ("match i { a => a.read() }", ComputedCell),
        ("unsafe { (*self.pointer).read() }", ComputedCell),
        ("let c = if p { a } else { None }; c.read()", ComputedCell),
        ("for c in self.x.map(|_| a) { c.read(); }", ComputedCell),
        ("{ static S: C = C; S.read() }", ComputedCell),
        ("row[a.read()].read()", ComputedIndex),
        ("let i = a.read(); row[i].read()", ComputedIndex),
        ("row[if a.read() { 0 } else { 1 }].read()", ComputedIndex),
        ("for k in 0..i { row[k].read(); }", ComputedIndex),
        ("row[j].read(); j += 1", ChangedParameter("j".into())),
        ("for c in row { if c.read() { break } }", EarlyStop),
        ("for c in row { if c.read() { return Ok(()) } }", EarlyStop),
        ("row[fee(i)].read()", ComputedIndex),
        ("row[i + a.read()].read()", ComputedIndex),
        ("let c: &C = self.any.get(i)?; c.read()", ComputedCell),
        ("rebind!(a); a.x.read(); b.read()", ComputedCell),
        ("define!(); S.read(); b.read()", ComputedCell),
        ("a.read(); g(a)", call("g")),
        ("row[i].read(); g(row)", call("g")),
        ("self.x.read(); g(self)", call("g")),
        ("a.read(); self.gate.pass()", call("pass")),
        ("join(|| a.read(), || 1)", call("join")),
        ("m!(a.write(1)); b.read()", HiddenAccess("`m!`".into())),
        ("'rows: for _ in 0..2 { for c in row { c.read(); continue 'rows } }", EarlyStop),
        ("row.iter().map(|c| c.read()).take(2).count()", EarlyStop),
        ("m::g(a)", call("m::g")),
        ("a.g()", call("g")),
        ("self.len()", call("len")),
        ("self.queue.push(1)", call("push")),
        ("m!(a)", call("m!")),
        ("m!(a => a.read())", HiddenAccess("`m!`".into())),
    ] {
        assert_eq!(reasons(plan(body)), [expected], "{body}");
    }
}

#[test]
fn an_exit_that_leaves_no_cell_unvisited_is_no_obstacle() {
    for body in [
        "for c in row { if c.read() { continue } loop { break } }",
        "row.iter().for_each(|c| { if c.read() { return } })",
        "for c in row { if a.read() { break } }",
    ] {
        assert_eq!(reasons(plan(body)), [], "{body}");
    }
}

#[test]
fn an_error_after_a_write_is_no_obstacle() {
    for body in [
        "a.write(1); Err(E)",
        "if p { a.write(1) } q?; Ok(())",
        "a.modify(|v| Ok(*v))",
        "while p { q?; a.write(1) } Ok(())",
        "loop { a.write(1); break Err(E) }",
        "for c in row { if c.replace(0) < 0 { return Err(E) } } Ok(())",
    ] {
        assert_eq!(reasons(plan_for(Mode::Inferred, SIGNATURE, body)), [], "{body}");
    }
}

#[test]
fn only_eager_can_declare_through_a_mutable_borrow() {
    let plan = |mode, body| plan_for(mode, "fn f(&mut self)", body);
    let disjoint = "self.count += 1; self.cells[self.next].write(1)";
    assert!(plan(Mode::Eager, disjoint).errors().is_empty());
    assert!(!plan(Mode::Inferred, disjoint).is_eager());
    assert_eq!(
        plan(Mode::Eager, "self.next += 1; self.cells[self.next].write(1)").errors().len(),
        1
    );
}

#[test]
fn eager_accepts_what_is_evidently_no_access_of_its_own() {
    for body in [
        "let mut file = open(); file.write(text)?; let _ = file.write(b\"text\"); Ok(())",
        "Ok(Box::new(move || find().read()))",
    ] {
        assert!(plan_for(Mode::Eager, SIGNATURE, body).errors().is_empty(), "{body}");
    }
}

#[test]
fn write_skew_needs_a_read_that_no_write_or_ensure_protects() {
    for (possible, body) in [
        (true, "b.write(a.read())"),
        (true, "if a.read() < b.read() { a.write(0) } else { b.write(0) }"),
        (true, "b.write(a.read()); if p { return Ok(()) } a.write(0)"),
        (true, "let n = row.iter().map(|c| c.read()).sum(); row[i].write(n)"),
        (true, "for (c, d) in row.iter().zip(row.iter().skip(1)) { c.write(d.read()) }"),
        (false, "a.read(); b.read()"),
        (false, "b.write(a.ensure())"),
        (false, "if a.read() > 0 { a.write(0) }"),
        (false, "if a.read() < 1 { return Err(E) } a.modify(|v| *v -= 1); b.modify(|v| *v += 1)"),
        (false, "for c in row { c.write(c.read()) }"),
    ] {
        let function = Function::from_source(&format!("{SIGNATURE} {{ {body}; Ok(()) }}"));
        assert_eq!(plan(body).skew(&function) == Skew::Evident, possible, "{body}");
    }
}

#[test]
fn write_skew_is_impossible_only_where_no_code_of_the_users_can_run() {
    for (expected, parameters, body) in [
        (Skew::Impossible, "n: i64", "if a.read() < n { return Err(Low) } a.modify(|v| *v -= n)"),
        (Skew::Impossible, "row: &[TVar<u8>], i: usize", "row.get(i).ok_or(Gone)?.write(1)"),
        (Skew::Impossible, "log: &TVar<Vec<String>>", "log.modify(|l| l.push(format!(\"a\")))"),
        (Skew::Unknown, "map: &TMap<u8, u8>", "if map.get(&1).is_none() { a.write(1) }"),
        (Skew::Unknown, "auth: &Auth", "if auth.banned.get(1).is_none() { a.write(1) }"),
        (Skew::Unknown, "meter: &Meter", "a.write(meter + 1)"),
        (Skew::Unknown, "b: &TVar<Meter>", "b.modify(|_| {})"),
        (Skew::Unknown, "n: impl Display", "a.write(format!(\"{n}\").len())"),
        (Skew::Unknown, "b: &TVar<i64>", "a.write(format!(\"{b:?}\").len())"),
        (Skew::Unknown, "", "a.write(format!(\"{METER}\").len())"),
        (Skew::Unknown, "b: &TVar<TArray<i64>>", "b.modify(|b| a.write(b.to_vec()[0]))"),
        (Skew::Unknown, "", "a.write(*LIMIT)"),
        (Skew::Unknown, "", "a.write(limit())"),
        (Skew::Unknown, "", "a.write(limit!())"),
        (Skew::Unknown, "b: &TVar<i64>", "a.write(b.get())"),
    ] {
        let source =
            format!("fn f(a: &TVar<i64>, {parameters}) -> Result<(), E> {{ {body}; Ok(()) }}");
        let function = Function::from_source(&source);
        let plan = infer(&function, &Usage::of(&function), Mode::Inferred);
        assert_eq!(plan.skew(&function), expected, "{body}");
    }
}

#[test]
fn modify_works_in_place_unless_its_closure_may_access_a_cell() {
    assert!(plan("a.modify(|v| *v += b.read())").is_opaque());
    assert!(!plan("a.modify(|v| v.grow())").is_opaque());
    assert!(plan_for(Mode::Eager, "fn f(a: &C)", "a.modify(|v| v.grow())").is_opaque());
    assert!(!plan_for(Mode::Eager, "fn f(a: &C)", "a.modify(|v| v.push(1))").is_opaque());
}
