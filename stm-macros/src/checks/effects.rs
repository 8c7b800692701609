//! Recognises the calls whose effects a rollback cannot undo.

use syn::{Expr, ExprCall, ExprMethodCall, Path};

use super::Alternatives;
use super::atomics::is_atomic;
use crate::parameter::Parameter;
use crate::syntax::{as_path, bare, is_capitalised, listed, mentions, place_root, tail};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Effect {
    Print,
    Io,
    Spawn,
    Sleep,
    Lock,
    /// On an atomic that outlives any transaction.
    RawAtomic,
    /// On one that may be borrowed.
    RawBorrowedAtomic,
}

impl Effect {
    pub fn message(self, alternatives: Alternatives) -> String {
        const RAW: &str = "a raw atomic operation is neither isolated nor rolled back";
        let defer = format!("move it into `on_commit(move || ..)`{}", alternatives.advice());
        let (harm, fix) = match self {
            Self::Print => ("would print each time", &*defer),
            Self::Io => ("would repeat this I/O", &*defer),
            Self::Spawn => ("would spawn each time", &*defer),
            Self::Sleep => (
                "would sleep each time while it holds locks",
                "sleep before or after the transaction, or wait for a condition with `wait` or \
                 `wait_timeout` around it",
            ),
            Self::Lock => (
                "changes under a `Mutex` are not rolled back",
                "keep the data in a `TVar`, or take the lock in `on_commit(move || ..)`",
            ),
            Self::RawAtomic => (RAW, "use `read`, `write` or `modify` on the atomic"),
            Self::RawBorrowedAtomic => (
                RAW,
                "hold the atomic in an `Arc`, as in `hits: Arc<AtomicU64>`, so that it lives until \
                 the commit, and use `read`, `write` or `modify` on that",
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
        (owner, name) if is_atomic(owner) && changes_atomic(name) => raw_atomic(first?, None),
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
}

impl Context<'_> {
    /// Whether the receiver was made in this attempt, so that no other sees it.
    pub fn is_scratch(&self) -> bool {
        self.constructor.as_ref().map(tail).is_some_and(|(owner, name)| {
            name == "new" && (listed("Mutex RwLock", &owner) || is_atomic(&owner))
        })
    }

    /// Whether `call` is evidently a method of an atomic.
    pub fn is_on_atomic(&self, call: &ExprMethodCall) -> bool {
        self.receiver.and_then(Parameter::referent_name).is_some_and(|name| is_atomic(&name))
            || call.args.iter().any(|argument| is_ordering(argument, ORDERINGS))
    }
}

pub fn of_method(call: &ExprMethodCall, context: &Context) -> Option<Effect> {
    let receiver = context.receiver;
    let method = call.method.to_string();
    let receiver_is = |names: &str| receiver.is_some_and(|parameter| has_type(parameter, names));
    let built_by =
        |name: &str| context.constructor.as_ref().is_some_and(|path| tail(path).0 == name);
    let effect = match (method.as_str(), call.args.len()) {
        _ if context.is_scratch() => return None,
        ("lock" | "try_lock", 0) if receiver_is("Mutex") => Effect::Lock,
        ("spawn" | "output" | "status", 0) if built_by("Command") || receiver_is("Command") => {
            Effect::Io
        }
        ("open", 1) if built_by("OpenOptions") || built_by("File") => Effect::Io,
        ("spawn", 1) if built_by("Builder") && is_thunk(&call.args[0]) => Effect::Spawn,
        (name, _) if listed(STREAM_METHODS, name) && receiver.is_some_and(is_stream) => Effect::Io,
        (name, _) if changes_atomic(name) && context.is_on_atomic(call) => {
            raw_atomic(&call.receiver, receiver)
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

fn changes_atomic(name: &str) -> bool {
    listed("store swap compare_exchange compare_exchange_weak update try_update", name)
        || name.starts_with("fetch_")
}

/// The effect of an operation on `atomic`, which may be all of `parameter`.
fn raw_atomic(atomic: &Expr, parameter: Option<&Parameter>) -> Effect {
    let lives_long =
        |parameter: &Parameter| has_type(parameter, "Arc") || has_type(parameter, "static");
    if is_static(place_root(atomic)) || parameter.is_some_and(lives_long) {
        Effect::RawAtomic
    } else {
        Effect::RawBorrowedAtomic
    }
}

const ORDERINGS: &str = "Relaxed Acquire Release AcqRel SeqCst";

/// Whether `expr` is one of the memory orderings `names`.
pub fn is_ordering(expr: &Expr, names: &str) -> bool {
    as_path(expr).is_some_and(|path| listed(names, &tail(path).1))
}

pub fn is_static(expr: &Expr) -> bool {
    as_path(expr).is_some_and(|path| !tail(path).1.contains(char::is_lowercase))
}

/// Whether `expr` is a closure that takes nothing.
pub fn is_thunk(expr: &Expr) -> bool {
    matches!(bare(expr), Expr::Closure(closure) if closure.inputs.is_empty())
}
