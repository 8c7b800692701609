//! Recognises the calls whose effects a rollback cannot undo.

use syn::{Expr, ExprCall, ExprMethodCall, Path};

use super::atomics::is_atomic;
use crate::parameter::Parameter;
use crate::syntax::{as_path, bare, is_capitalised, listed, mentions, tail};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Effect {
    Print,
    Io,
    Spawn,
    Sleep,
    Lock,
    RawAtomic,
}

impl Effect {
    pub fn message(self) -> String {
        const DEFER: &str = "move it into `on_commit(move || ..)`, or use `#[transaction(eager)]` \
            to run exactly once";
        let (harm, fix) = match self {
            Self::Print => ("would print each time", DEFER),
            Self::Io => ("would repeat this I/O", DEFER),
            Self::Spawn => ("would spawn each time", DEFER),
            Self::Sleep => (
                "would sleep each time while it holds locks",
                "sleep before or after the transaction, or wait for a condition with `wait` or \
                 `wait_timeout` around it",
            ),
            Self::Lock => (
                "changes under a `Mutex` are not rolled back",
                "keep the data in a `TVar`, or take the lock in `on_commit(move || ..)`",
            ),
            Self::RawAtomic => (
                "a raw atomic operation is neither isolated nor rolled back",
                "use `read`, `write` or `modify` on the atomic",
            ),
        };
        format!(
            "this transaction may run more than once, and {harm}; {fix} (`allow_side_effects` \
             turns this check off)"
        )
    }
}

pub fn of_call(call: &ExprCall) -> Option<Effect> {
    let (owner, name) = tail(as_path(&call.func)?);
    let first = call.args.first();
    let effect = match (owner.as_str(), name.as_str()) {
        ("fs", _) if !is_capitalised(&name) => Effect::Io,
        ("File", "open" | "create" | "create_new") if call.args.len() == 1 => Effect::Io,
        ("TcpStream" | "UnixStream", "connect" | "connect_timeout")
        | ("TcpListener" | "UdpSocket" | "UnixListener", "bind")
        | ("process", "exit" | "abort") => Effect::Io,
        ("io" | "", "stdin") if first.is_none() => Effect::Io,
        ("io" | "", "stdout" | "stderr") if first.is_none() => Effect::Print,
        ("thread", "spawn" | "scope")
        | ("tokio" | "task" | "rayon", "spawn" | "spawn_blocking") => Effect::Spawn,
        ("", "spawn") if call.args.len() == 1 && first.is_some_and(is_thunk) => Effect::Spawn,
        ("thread", "sleep" | "park" | "park_timeout") => Effect::Sleep,
        ("", "sleep") if mentions(&call.args, "Duration") => Effect::Sleep,
        ("Mutex", "lock" | "try_lock") => Effect::Lock,
        (owner, name) if is_atomic(owner) && is_atomic_operation(name) => Effect::RawAtomic,
        _ => return None,
    };
    Some(effect)
}

/// What surrounds a method call.
pub struct Context<'a> {
    /// The parameter that it is called on, if the receiver is one.
    pub receiver: Option<&'a Parameter>,
    /// The function that made the value at the start of its chain.
    pub constructor: Option<Path>,
    /// Its result is unwrapped, dereferenced or changed, as that of `Mutex::lock` would be.
    pub guarded: bool,
}

pub fn of_method(call: &ExprMethodCall, context: &Context) -> Option<Effect> {
    let Context { receiver, guarded, .. } = *context;
    let method = call.method.to_string();
    let receiver_is = |names: &str| receiver.is_some_and(|parameter| has_type(parameter, names));
    let built_by =
        |name: &str| context.constructor.as_ref().is_some_and(|path| tail(path).0 == name);
    let effect = match (method.as_str(), call.args.len()) {
        // No other attempt sees a new one.
        _ if context.constructor.as_ref().is_some_and(creates_scratch) => return None,
        ("lock" | "try_lock", 0) if receiver_is("Mutex") => Effect::Lock,
        ("lock" | "try_lock", 0)
            if receiver.is_none() && (guarded || is_static(&call.receiver)) =>
        {
            Effect::Lock
        }
        ("spawn" | "output" | "status", 0) if built_by("Command") || receiver_is("Command") => {
            Effect::Io
        }
        ("open", 1) if built_by("OpenOptions") || built_by("File") => Effect::Io,
        ("spawn", 1) if built_by("Builder") && is_thunk(&call.args[0]) => Effect::Spawn,
        (name, _) if listed(STREAM_METHODS, name) && receiver.is_some_and(is_stream) => Effect::Io,
        (name, _) if is_atomic_operation(name) => {
            let on_atomic =
                receiver.and_then(Parameter::referent_name).is_some_and(|name| is_atomic(&name));
            (on_atomic || call.args.iter().any(is_ordering)).then_some(Effect::RawAtomic)?
        }
        _ => return None,
    };
    Some(effect)
}

const STREAM_METHODS: &str = "accept flush read_exact read_line read_to_end read_to_string recv \
    recv_from send send_to set_len sync_all sync_data write_all write_fmt";

/// Whether `parameter` is a file, a socket or a standard stream.
pub fn is_stream(parameter: &Parameter) -> bool {
    let streams = "File TcpListener TcpStream UdpSocket UnixStream Stdin Stdout Stderr";
    parameter.referent_name().is_some_and(|name| listed(streams, &name))
}

fn has_type(parameter: &Parameter, name: &str) -> bool {
    parameter.ty.as_ref().is_some_and(|ty| mentions(ty, name))
}

fn is_atomic_operation(name: &str) -> bool {
    listed("load store swap compare_exchange compare_exchange_weak update try_update", name)
        || name.starts_with("fetch_")
}

fn is_ordering(expr: &Expr) -> bool {
    as_path(expr).is_some_and(|path| listed("Relaxed Acquire Release AcqRel SeqCst", &tail(path).1))
}

fn is_static(expr: &Expr) -> bool {
    as_path(expr).is_some_and(|path| !tail(path).1.contains(char::is_lowercase))
}

/// Whether `expr` is a closure that takes nothing.
pub fn is_thunk(expr: &Expr) -> bool {
    matches!(bare(expr), Expr::Closure(closure) if closure.inputs.is_empty())
}

fn creates_scratch(constructor: &Path) -> bool {
    let (owner, name) = tail(constructor);
    name == "new" && (owner == "Mutex" || is_atomic(&owner))
}
