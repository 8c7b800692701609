//! Evident writes under `read_only`.

use quote::ToTokens;
use syn::{Error, ExprCall};

use super::Findings;
use super::hazards::Site;
use crate::methods::{self, Access, COLLECTIONS};
use crate::syntax::{as_path, listed};

fn error(culprit: impl ToTokens) -> Error {
    let message = "a `read_only` transaction cannot write; remove `read_only`, or make the write \
        after the function returns";
    Error::new_spanned(culprit, message)
}

/// The body may also write to files and its own variables, so the receiver's type decides.
pub fn method(site: &Site, findings: &mut Findings) {
    let (types, suspicion) = match Access::of(site.call) {
        Some(access) if access.writes() => ("TCell TVar", "written"),
        None if methods::updates_collection(&site.call.method.to_string()) => {
            (COLLECTIONS, "updated")
        }
        _ => return,
    };
    let declared = site.context.receiver.and_then(|parameter| parameter.referent_name());
    if declared.is_some_and(|name| listed(types, &name)) {
        findings.errors.push(error(site.call));
    } else {
        findings.suspects.extend(site.by_receiver(suspicion));
    }
}

/// A write such as `TVar::write(cell, value)`.
pub fn function(call: &ExprCall) -> Option<Error> {
    let access = Access::through_path(as_path(&call.func)?, call.args.len().checked_sub(1)?)?;
    access.writes().then(|| error(call))
}
