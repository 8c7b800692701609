//! Calls that are mistakes only on some types, or that cannot be errors because they often work.

use quote::ToTokens;
use syn::{Expr, ExprCall, ExprMethodCall};

use super::effects::{Context, is_ordering, is_static};
use super::signature::is_exclusive_self;
use super::{Check, Subject, Suspect};
use crate::inference::Plan;
use crate::methods;
use crate::parameter::Parameter;
use crate::syntax::{as_path, as_variable, bare, listed, mentions, place_root};

/// A method call in the transaction.
pub struct Site<'a> {
    pub expr: &'a Expr,
    pub call: &'a ExprMethodCall,
    pub context: Context<'a>,
    /// The parameter of which the receiver is all or a part.
    pub root: Option<&'a Parameter>,
    /// Its result is unwrapped, dereferenced or changed, as that of `Mutex::lock` would be.
    pub guarded: bool,
}

impl Site<'_> {
    /// Has the receiver's type decide.
    pub fn by_receiver(&self, suspicion: &'static str) -> Option<Suspect> {
        let check = Check::of_receiver(&self.call.receiver, suspicion, self.call.method.span())?;
        // A parameter's field means the same at the start of the body.
        let elsewhere =
            (self.root.is_some() && is_field(&self.call.receiver)).then(|| check.clone());
        Some(Suspect { elsewhere, ..Suspect::at(self.expr, check) })
    }

    fn by_result(&self, subject: Subject, suspicion: &'static str) -> Suspect {
        Suspect::at(self.expr, Check { subject, suspicion, span: self.call.method.span() })
    }

    fn certain(&self, suspicion: &'static str) -> Check {
        Check::certain(suspicion, self.call.method.span())
    }

    /// What may go wrong if the body runs again.
    pub fn on_rerun(&self, plan: &Plan) -> Option<Suspect> {
        let (call, method) = (self.call, self.call.method.to_string());
        match (method.as_str(), call.args.len()) {
            _ if self.context.is_scratch() => None,
            ("lock" | "try_lock" | "write" | "try_write", 0) => {
                let is_used = self.guarded || is_static(&call.receiver);
                let is_mutex =
                    is_used && method.ends_with("lock") && self.context.receiver.is_none();
                let suspicion = if is_mutex { "used_lock" } else { "repeated_lock" };
                let is_foreign =
                    self.context.receiver.is_some_and(|whole| !mentions(&whole.syntax, "RwLock"));
                let elsewhere = (is_used && !is_foreign).then(|| self.certain("used_lock"));
                Some(Suspect { elsewhere, ..self.by_result(Subject::LockResult, suspicion) })
            }
            ("send" | "try_send" | "blocking_send" | "unbounded_send", 1) => {
                let by_receiver = self.by_receiver("repeated_send");
                if !self.is_named_like_sender() {
                    return by_receiver;
                }
                let elsewhere = by_receiver.and_then(|suspect| suspect.elsewhere);
                Some(Suspect { elsewhere, ..self.by_result(Subject::SendResult, "repeated_send") })
            }
            ("load", 1) if self.context.is_on_atomic(call) => {
                let atomic = call.receiver.to_token_stream().to_string();
                let is_accessed =
                    plan.touches.iter().any(|touch| touch.syntax.to_string() == atomic);
                (is_accessed || !is_ordering(&call.args[0], "Relaxed"))
                    .then(|| Suspect::at(self.expr, self.certain("plain_load")))
            }
            _ if methods::mutates(&method) && self.root.is_some_and(is_exclusive_self) => {
                self.by_receiver("changed_field")
            }
            _ => None,
        }
    }

    /// Only the standard channels can be told by their types.
    fn is_named_like_sender(&self) -> bool {
        let name = match (bare(&self.call.receiver), self.context.receiver) {
            (_, Some(parameter)) => parameter.referent_name().unwrap_or_default(),
            (Expr::Field(field), _) => field.member.to_token_stream().to_string(),
            (other, _) => as_variable(other).map(ToString::to_string).unwrap_or_default(),
        };
        let name = name.to_lowercase();
        name.ends_with("sender") || name.split('_').any(|word| word == "tx")
    }

    /// A use of rayon through its traits or a pool.
    pub fn rayon(&self) -> Option<Suspect> {
        const STEMS: &str = "array bridge bytes char chunk drain encode extend iter lines match \
            rchunks sort split windows";
        let method = self.call.method.to_string();
        let rest = method.strip_prefix("into_").unwrap_or(&method).strip_prefix("par_");
        let is_parallel =
            rest.is_some_and(|rest| STEMS.split_whitespace().any(|stem| rest.starts_with(stem)));
        let is_pool =
            self.context.receiver.is_some_and(|whole| mentions(&whole.syntax, "ThreadPool"))
                && listed("broadcast in_place_scope install join scope", &method);
        (is_parallel || is_pool).then(|| Suspect::at(self.expr, self.certain("rayon")))
    }
}

/// A call of a function of rayon's that may run a job.
pub fn rayon_function(expr: &Expr, call: &ExprCall) -> Option<Suspect> {
    let segments = &as_path(&call.func)?.segments;
    let name = &segments.last()?.ident;
    let is_rayon = segments.len() > 1 && listed("rayon rayon_core", &segments[0].ident.to_string());
    let is_harmless = name == "new" || name.to_string().contains("thread");
    (is_rayon && !is_harmless).then(|| Suspect::at(expr, Check::certain("rayon", name.span())))
}

fn is_field(expr: &Expr) -> bool {
    match bare(expr) {
        Expr::Field(field) => is_field(&field.base),
        other => std::ptr::eq(other, place_root(other)),
    }
}
