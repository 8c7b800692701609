//! Which bodies raise an alarm. The UI tests have the wording.

use crate::function::Function;
use crate::options::Options;

const PARAMETERS: &str =
    "cell: &TVar<u8>, m: &Arc<Mutex<u8>>, n: &'static AtomicU8, file: &File, door: &Door";

fn errors(options: &str, source: &str) -> usize {
    let (options, _) = Options::parse(options.parse().unwrap());
    super::all(&Function::from_source(source), &options).len()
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
        "*self.total.lock().unwrap() += 1",
        "self.log.lock().push(1)",
        "LOG.lock()",
        "n.load(order)",
        "assert!(self.flag.swap(true, Ordering::SeqCst))",
        "HITS.fetch_add(1, Relaxed)",
    ] {
        assert_eq!(errors_in("", body), 1, "{body}");
        assert_eq!(errors_in("lazy", body), 1, "{body}");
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
        (1, "&mut self"),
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
