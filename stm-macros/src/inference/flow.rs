//! Follows control flow, to find the branches that never end and the loops that stop early.

use std::rc::Rc;

use proc_macro2::TokenStream;
use syn::{Label, Lifetime};

use super::place::Loop;
use super::value;

#[derive(Clone, Copy, PartialEq)]
pub enum Target {
    /// A `loop`, which only a `break` ends.
    Endless,
    /// A `for` or a `while`.
    Loop,
    Block,
    Closure,
}

/// Something that `break`, `continue` or `return` can leave.
struct Frame {
    target: Target,
    label: Option<Lifetime>,
    loops: Vec<Rc<Loop>>,
    /// Its value is the function's result.
    returned: bool,
    was_unreachable: bool,
    is_left: bool,
}

#[derive(Default)]
pub struct Flow {
    pub is_unreachable: bool,
    frames: Vec<Frame>,
    /// How many jumps have been seen. What follows one may be skipped.
    pub exits: usize,
}

impl Flow {
    pub fn in_closure(&self) -> bool {
        self.innermost_closure().is_some()
    }

    fn innermost_closure(&self) -> Option<usize> {
        self.frames.iter().rposition(|frame| frame.target == Target::Closure)
    }

    pub fn enter(
        &mut self,
        target: Target,
        label: Option<&Label>,
        loops: Vec<Rc<Loop>>,
        returned: bool,
    ) {
        self.frames.push(Frame {
            target,
            label: label.map(|label| label.name.clone()),
            loops,
            returned,
            was_unreachable: self.is_unreachable,
            is_left: false,
        });
    }

    /// Ends the innermost frame.
    pub fn leave(&mut self) {
        let frame = self.frames.pop().expect("a frame was entered");
        let never_ends = match frame.target {
            Target::Endless => !frame.is_left,
            Target::Block => !frame.is_left && self.is_unreachable,
            Target::Loop | Target::Closure => false,
        };
        self.is_unreachable = frame.was_unreachable || never_ends;
    }

    fn target_of(&self, label: Option<&Lifetime>) -> Option<usize> {
        self.frames.iter().rposition(|frame| match label {
            Some(_) => frame.label.as_ref() == label,
            None => matches!(frame.target, Target::Endless | Target::Loop),
        })
    }

    /// Whether the value of a `break` with this label is the function's result.
    pub fn break_returns(&self, label: Option<&Lifetime>) -> bool {
        self.target_of(label).is_some_and(|at| self.frames[at].returned)
    }

    pub fn break_out(&mut self, label: Option<&Lifetime>, culprit: &TokenStream) {
        if let Some(at) = self.target_of(label) {
            self.frames[at].is_left = true;
            self.jump(at, culprit);
        }
        self.is_unreachable = true;
    }

    pub fn repeat(&mut self, label: Option<&Lifetime>, culprit: &TokenStream) {
        if let Some(at) = self.target_of(label) {
            self.jump(at + 1, culprit);
        }
        self.is_unreachable = true;
    }

    /// A `return` or a `?` may leave the innermost closure, or else the function.
    pub fn may_return(&mut self, culprit: &TokenStream) {
        self.jump(self.innermost_closure().unwrap_or(0), culprit);
    }

    /// The transaction may abort here. That is the rare path, so it stops no loop.
    pub fn may_abort(&mut self) {
        self.exits += 1;
    }

    /// Leaves the frame `at`, and those inside it, before their end.
    fn jump(&mut self, at: usize, culprit: &TokenStream) {
        self.exits += 1;
        for frame in &self.frames[at..] {
            value::stop(&frame.loops, culprit);
        }
    }
}
