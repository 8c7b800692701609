//! The outcome of inference.

use proc_macro2::TokenStream;
use quote::quote;
use syn::{Attribute, Error};

use super::obstacle::Obstacle;
use super::place::Place;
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
    /// The closure of a `modify` accesses a cell.
    pub nested_access: bool,
}

impl Plan {
    pub fn lazy() -> Self {
        Self { mode: Mode::Lazy, touches: Vec::new(), obstacles: Vec::new(), nested_access: false }
    }

    pub fn is_eager(&self) -> bool {
        self.mode == Mode::Eager || self.mode == Mode::Inferred && self.obstacles.is_empty()
    }

    /// Whether a cell may be accessed while a `modify` of it is under way.
    pub fn is_opaque(&self) -> bool {
        self.nested_access || self.mode == Mode::Eager && !self.obstacles.is_empty()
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
        for touch in &self.touches {
            let key = touch.key();
            let mut same_cell = declared.iter_mut().filter(|(earlier, _)| *earlier == key);
            match same_cell
                .find_map(|(_, earlier)| Some((merge(earlier.access, touch.access)?, earlier)))
            {
                Some((merged, earlier)) => earlier.access = merged,
                None => declared.push((key, touch.clone())),
            }
        }
        declared.into_iter().map(|(_, touch)| touch).collect()
    }

    /// Whether the body can write one cell on the strength of another that it neither writes nor
    /// ensures.
    pub fn allows_write_skew(&self) -> bool {
        let writes = || self.touches.iter().filter(|touch| touch.access.writes());
        let mut reads = self.touches.iter().filter(|touch| touch.access == Access::Read);
        reads.any(|read| {
            let key = read.key();
            let protected_on = |branch: usize| {
                self.touches.iter().any(|other| {
                    other.access != Access::Read
                        && [branch, read.branch].contains(&other.branch)
                        && other.key() == key
                })
            };
            let is_one_cell = read.place.loops().is_empty();
            writes().any(|write| match write.key() == key {
                true => !is_one_cell && write.branch != read.branch,
                false => !protected_on(write.branch),
            })
        })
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
