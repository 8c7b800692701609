//! Which bodies raise an alarm. The UI tests have the wording.

use crate::function::Function;
use crate::inference::infer;
use crate::options::Options;
use crate::usage::Usage;

const PARAMETERS: &str =
    "cell: &TVar<u8>, m: &Arc<Mutex<u8>>, n: &'static AtomicU8, file: &File, door: &Door";

fn findings(options: &str, source: &str) -> super::Findings {
    let (options, _) = Options::parse(options.parse().unwrap());
    let mut function = Function::from_source(source);
    let usage = Usage::of(&function);
    super::downgrade_receiver(&mut function, &options, &usage);
    super::all(&function, &options, &usage, &infer(&function, &usage, options.mode))
}

fn errors(options: &str, source: &str) -> usize {
    findings(options, source).errors.len()
}

/// What rustc will be asked about.
fn suspicions(options: &str, source: &str) -> String {
    let suspects = findings(options, source).suspects.into_iter();
    let checks =
        suspects.filter_map(|suspect| suspect.beside.map(|(_, check)| check).or(suspect.elsewhere));
    Vec::from_iter(checks.map(|check| check.suspicion)).join(" ")
}

fn errors_in(options: &str, body: &str) -> usize {
    errors(options, &format!("fn f({PARAMETERS}) {{ {body} }}"))
}

#[test]
fn each_evident_effect_is_one_error_unless_an_option_allows_it() {
    for body in [
        "println!()",
        "std::eprint!(\"{}\", cell.read())",
        "cell.write(dbg!(1))",
        "cell.modify(|v| print!(\"{v}\"))",
        "(0..3).for_each(|_| println!())",
        "let log = || println!(); log(); log()",
        "atomically(|| println!())",
        "io::stdout().lock().flush()",
        "let out = stdout(); out.lock().flush().unwrap()",
        "writeln!(std::io::stderr())",
        "writeln!(file)",
        "file.sync_all()",
        "std::fs::read(path)",
        "File::create(path)?.write_all(b)",
        "OpenOptions::new().append(true).open(path)",
        "std::fs::OpenOptions::new().open(path)",
        "TcpStream::connect(address)",
        "Command::new(name).arg(1).status()",
        "let mut command = std::process::Command::new(name); command.spawn()",
        "process::exit(1)",
        "thread::spawn(|| println!())",
        "thread::Builder::new().spawn(move || ())",
        "sleep(Duration::from_secs(1))",
        "m.lock()",
        "n.store(1, order)",
        "assert!(self.flag.swap(true, Ordering::SeqCst))",
        "HITS.fetch_add(1, Relaxed)",
    ] {
        assert_eq!(errors_in("", body), 1, "{body}");
        assert_eq!(errors_in("lazy", body), 1, "{body}");
        assert_eq!(
            errors_in("read_only", body),
            usize::from(body.contains("cell.write") || body.contains("cell.modify")),
            "{body}"
        );
        assert_eq!(errors_in("eager", body) + errors_in("allow_side_effects", body), 0, "{body}");
    }
}

#[test]
fn lookalikes_and_deferred_effects_are_accepted() {
    for body in [
        "on_commit(move || { println!(); m.lock(); wait(|| Ok(())) })",
        "let hook = || println!(); on_commit(hook)",
        "Box::new(|| println!())",
        "async { ready().await; println!() }",
        "fn later() { println!() }",
        "#[cfg(false)] println!();",
        "let mut text = String::new(); write!(text, \"a\")",
        "let file = String::new(); write!(file, \"a\")",
        "let own = Arc::new(Mutex::new(0)); *own.lock().unwrap() += 1",
        "door.lock().unwrap(); self.door.lock()",
        "list.swap(0, 1); config.load(path); store.fetch_all(1)",
        "Command::new(name).run(); spawn(monster); sleep(hours); wait(turns)",
        "File::create(); File::open(folder, name)",
        "fn wait(f: impl Fn()) {} wait(|| ())",
        "condvar.wait(guard); log::println!(); quoted!(println!())",
    ] {
        assert_eq!(errors_in("", body), 0, "{body}");
    }
}

#[test]
fn no_option_allows_waiting() {
    for body in
        ["wait(|| pop())", "stm_runtime::wait(pop)", "wait_timeout(t, || pop())", "g().await"]
    {
        for options in ["", "eager", "allow_side_effects"] {
            assert_eq!(errors_in(options, body), 1, "{options}: {body}");
        }
    }
}

#[test]
fn only_a_mutable_borrow_that_the_body_can_use_is_rejected() {
    for (expected, parameters) in [
        (0, "&mut self"),
        (1, "self: Pin<&mut Self>"),
        (2, "a: &mut u8, b: Option<&mut u8>"),
        (1, "(a, b): (&mut u8, &mut u8)"),
        (0, "mut self, mut a: u8, b: impl Fn(&mut u8), c: &[&mut u8], d: fn(&mut u8)"),
    ] {
        assert_eq!(errors("", &format!("fn f({parameters}) {{}}")), expected, "{parameters}");
    }
}

#[test]
fn only_a_borrowed_atomic_that_is_accessed_is_rejected() {
    for (expected, source) in [
        (1, "fn f(a: &AtomicU64) { a.write(a.read()) }"),
        (1, "fn f<'a>(a: &'a [atomic::AtomicBool]) { assert!(a[0].read()) }"),
        (0, "fn f(a: &'static AtomicU64, b: &Arc<AtomicU64>) { a.write(b.read()) }"),
        (0, "fn f(a: &AtomicU64) { a.load(Relaxed) }"),
        (0, "fn f(a: &AtomicU64) { let a = &CELL; a.read() }"),
        (0, "fn f(a: &AtomicCell) { a.read() }"),
    ] {
        assert_eq!(errors("eager", source), expected, "{source}");
    }
}

#[test]
fn what_only_a_type_can_tell_is_left_to_rustc() {
    for (expected, body) in [
        ("used_lock", "*self.total.lock().unwrap() += 1"),
        ("used_lock", "self.log.lock().push(1)"),
        ("used_lock", "LOG.lock()"),
        ("repeated_lock", "*self.table.write().unwrap() = 1"),
        ("repeated_send", "self.events.send(1)"),
        ("plain_load", "n.load(order)"),
        ("plain_load", "n.write(n.load(Relaxed) + 1)"),
        ("", "cell.write(n.load(Relaxed))"),
        ("", "on_commit(|| self.events.send(1)); *RwLock::new(0).write().unwrap() = 1"),
    ] {
        let source = format!("fn f(&self, {PARAMETERS}) {{ {body} }}");
        assert_eq!((errors("", &source), &*suspicions("", &source)), (0, expected), "{body}");
        assert_eq!(suspicions("eager", &source) + &suspicions("allow_side_effects", &source), "");
    }
}

#[test]
fn a_change_is_suspect_if_it_is_dropped() {
    for (expected, body) in [
        ("unchanged_by_modify", "c.modify(|n| *n + 1);"),
        ("unchanged_by_modify", "if p { c.modify(|n| n.saturating_sub(fee(*n))); }"),
        ("unchanged_by_modify", "c.modify(|s| { let t = s.trim(); format!(\"{t}!\") });"),
        ("unchanged_by_modify", "c.modify(|p| Point { x: p.x + 1, ..*p });"),
        ("unchanged_by_modify", "row.iter().for_each(|c| { c.modify(|_| 0); })"),
        ("", "let _ = c.modify(|n| *n + 1); c.modify(|_| {}); c.modify(|n| assert!(*n > 0));"),
        ("", "c.modify(|v| v.pop()); c.modify(|v| v.next_id() + 1); c.modify(|v| take(v));"),
        ("", "c.modify(|n| { *n += 1; *n }); c.modify(|(a, b)| swap(a, b));"),
        ("", "c.modify(|v| v.iter_mut().map(bump).count()); c.modify(|n| bump!(n));"),
        ("changed_clone", "c.read().push(1)"),
        ("changed_clone", "match p { _ => c.ensure().rows[0].sort_unstable_by(f) };"),
        ("changed_clone", "*c.read().entry(k).or_default() += 1;"),
        ("assigned_clone", "c.read().field = 1;"),
        ("assigned_clone", "c.read()[0].count += 1;"),
        ("", "let last = c.read().pop(); c.read().unwrap(); c.read().unwrap().push(1);"),
    ] {
        assert_eq!(suspicions("", &format!("fn f() {{ {body} }}")), expected, "{body}");
    }
}

#[test]
fn a_read_is_suspect_if_it_is_put_off_until_after_the_return() {
    for (is_suspect, result, body) in [
        (true, "impl Iterator", "row.iter().map(|c| c.read()).filter(|n| *n > 0)"),
        (true, "impl Iterator", "let all = row.iter().map(TVar::read); all.rev()"),
        (true, "Option<Box<dyn Iterator>>", "Some(Box::new(iter::from_fn(|| c.read())))"),
        (true, "impl Fn()", "if p { return move || c.with(f); } g()"),
        (true, "impl Fn()", "move || format!(\"{}\", c.read())"),
        (false, "impl Iterator", "row.iter().map(|c| c.read()).collect::<Vec<_>>().into_iter()"),
        (false, "impl Iterator", "c.read().into_iter().map(|n| n + 1)"),
        (false, "Option<impl Iterator>", "row.get(0).map(|c| c.read().into_iter())"),
        (false, "[u8; 2]", "array::from_fn(|i| row[i].read())"),
        (false, "impl Fn()", "let n = c.read(); move || c.write(n)"),
        (false, "impl Fn()", "move || atomically(|| a.read() + b.read())"),
    ] {
        let found = suspicions("", &format!("fn f() -> {result} {{ {body} }}"));
        assert_eq!(found, if is_suspect { "read_after_commit" } else { "" }, "{body}");
    }
}

#[test]
fn rayon_is_suspect_even_in_a_body_that_runs_once() {
    for body in ["v.par_iter().sum()", "v.into_par_iter()", "rayon::join(f, g)", "pool.install(f)"]
    {
        let source = format!("fn f(pool: &ThreadPool) {{ {body} }}");
        for (options, expected) in
            [("", "rayon"), ("eager", "rayon"), ("read_only", "rayon"), ("outermost", "")]
        {
            assert_eq!(suspicions(options, &source), expected, "{options}: {body}");
        }
    }
    assert_eq!(suspicions("", "fn f() { bond.par_value() + rayon::current_num_threads() }"), "");
}

#[test]
fn a_mutable_receiver_is_judged_by_its_use() {
    for (rejected, expected, body) in [
        (0, "", "self.cell.write(self.limit.min(self.names.len()))"),
        (0, "exclusive_self", "self.bump()"),
        (0, "exclusive_self", "bump(self)"),
        (0, "exclusive_self changed_field", "self.log.push(1)"),
        (1, "", "self.count += 1"),
    ] {
        let source = format!("fn f(&mut self) {{ {body} }}");
        assert_eq!(
            (errors("", &source), &*suspicions("", &source)),
            (rejected, expected),
            "{body}"
        );
    }
}

#[test]
fn an_error_advises_only_an_option_that_would_work() {
    for (eager, read_only, body) in [
        (true, false, "out.push(cell.replace(0))"),
        (false, true, "out.push(total(cell))"),
        (false, true, "out.push(book.map.get(1))"),
        (false, true, "out.push(cell.read().read())"),
        (false, false, "cell.write(0); out.push(total(cell))"),
        (false, false, "book.map.insert(1, out.len())"),
    ] {
        let source = format!("fn f(cell: &TVar<u8>, book: &Book, out: &mut Vec<u8>) {{ {body} }}");
        let message = findings("", &source).errors[0].to_string();
        assert_eq!(
            (message.contains("eager"), message.contains("read_only")),
            (eager, read_only),
            "{body}"
        );
    }
}
