//! The outcome of inference.

use proc_macro2::TokenStream;
use quote::quote;
use syn::{Attribute, Error, Ident};

use super::guesses::Call;
use super::obstacle::{Obstacle, Reason};
use super::place::Place;
use super::unseen::Unseen;
use crate::methods::Access;
use crate::options::Mode;

/// One access in the body.
#[derive(Clone)]
pub struct Touch {
    pub place: Place,
    pub access: Access,
    /// The `#[cfg]` attributes under which the access exists.
    pub cfgs: Vec<Attribute>,
    /// Accesses with the same number happen together or not at all.
    pub branch: usize,
    /// False for a read inside an unknown macro, which is left to the runtime.
    pub is_declared: bool,
    /// The receiver, for an error to underline.
    pub syntax: TokenStream,
}

impl Touch {
    /// Equal for accesses that are evidently of the same cells.
    fn key(&self) -> (String, usize, String) {
        (self.place.to_string(), self.place.loops().len(), self.condition())
    }

    /// Equal for accesses that exist in the same configurations.
    pub fn condition(&self) -> String {
        let cfgs = &self.cfgs;
        quote!(#(#cfgs)*).to_string()
    }
}

pub struct Plan {
    pub mode: Mode,
    /// In the order of evaluation.
    pub touches: Vec<Touch>,
    pub obstacles: Vec<Obstacle>,
    /// The calls that were left to a guess.
    pub calls: Vec<Call>,
    /// The parameters that the body may take, so that the declaration works from copies of parts.
    pub copied: Vec<Ident>,
    pub unseen: Unseen,
    /// The body is [simple](super::simple).
    pub is_simple: bool,
    /// The body itself writes a cell.
    pub has_write: bool,
    /// The closure of a `modify` accesses a cell.
    pub nested_access: bool,
}

impl Plan {
    pub fn is_eager(&self) -> bool {
        self.mode == Mode::Eager || self.mode == Mode::Inferred && self.obstacles.is_empty()
    }

    /// Whether a cell may be accessed while a `modify` of it is under way.
    pub fn is_opaque(&self) -> bool {
        let calls = !self.obstacles.is_empty() || self.calls.iter().any(|call| !call.is_namesake);
        self.nested_access || self.mode == Mode::Eager && calls
    }

    /// Whether the option `eager` would compile, and no call could then panic by touching a cell.
    pub fn suits_eager(&self) -> bool {
        let suits = |obstacle: &Obstacle| {
            matches!(obstacle.reason, Reason::ExclusiveParameter(_) | Reason::CapturedParameter(_))
        };
        self.calls.is_empty() && self.obstacles.iter().all(suits)
    }

    /// What stands in the way of the option `eager`.
    pub fn errors(&self) -> Vec<Error> {
        let mut distinct: Vec<&Obstacle> = Vec::new();
        for obstacle in self.obstacles.iter().filter(|_| self.mode == Mode::Eager) {
            if !distinct.iter().any(|earlier| obstacle.repeats(earlier)) {
                distinct.push(obstacle);
            }
        }
        distinct.into_iter().filter_map(Obstacle::error).collect()
    }

    /// One access for each cell, in the order of first use. An `ensure` stays apart from a write,
    /// which may not happen.
    pub fn declarations(&self) -> Vec<Touch> {
        let mut declared: Vec<(_, Touch)> = Vec::new();
        let mut touches: Vec<_> = self.touches.iter().collect();
        touches.sort_by_key(|touch| !touch.is_declared);
        for touch in touches {
            let key = touch.key();
            let mut same_cell = declared.iter_mut().filter(|(earlier, _)| *earlier == key);
            match same_cell
                .find_map(|(_, earlier)| Some((merge(earlier.access, touch.access)?, earlier)))
            {
                Some((merged, earlier)) => earlier.access = merged,
                None if touch.is_declared => declared.push((key, touch.clone())),
                None => {}
            }
        }
        declared.into_iter().map(|(_, touch)| touch).collect()
    }
}

fn merge(first: Access, second: Access) -> Option<Access> {
    match (first, second) {
        _ if first == second => Some(first),
        (Access::Read, Access::Ensure) | (Access::Ensure, Access::Read) => Some(Access::Ensure),
        (Access::Ensure, _) | (_, Access::Ensure) => None,
        _ => Some(Access::Update),
    }
}
