//! Follows control flow, to find the branches that never end, the loops that stop early, and the
//! errors that follow a write.

use std::rc::Rc;

use proc_macro2::TokenStream;
use syn::{Label, Lifetime};

use super::place::Loop;
use super::value;

/// What may have happened on the way to a point. Where paths meet, the greatest holds.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum State {
    Unreachable,
    #[default]
    Clean,
    Written,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Target {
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
    on_exit: State,
    on_repeat: State,
    /// It can fail before any write, at least in its first round.
    may_fail: bool,
}

#[derive(Default)]
pub struct Flow {
    pub state: State,
    frames: Vec<Frame>,
    /// How many jumps have been seen. What follows one may be skipped.
    pub exits: usize,
    /// The function can return an `Err` after a write.
    pub may_roll_back: bool,
}

impl Flow {
    pub fn write(&mut self) {
        if self.state == State::Clean {
            self.state = State::Written;
        }
    }

    /// The function may return an `Err` here.
    pub fn fail(&mut self) {
        match self.state {
            State::Unreachable => {}
            State::Clean => self.frames.iter_mut().for_each(|frame| frame.may_fail = true),
            State::Written => self.may_roll_back = true,
        }
    }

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
            on_exit: State::Unreachable,
            on_repeat: State::Unreachable,
            may_fail: false,
        });
    }

    /// Ends the innermost frame. `skipped` is the state in which its body may be passed by, if it
    /// may: that on entry, for a `for` loop or a closure.
    pub fn leave(&mut self, skipped: Option<State>) {
        let frame = self.frames.pop().expect("a frame was entered");
        let at_end = self.state.max(frame.on_repeat);
        self.may_roll_back |=
            frame.target == Target::Loop && frame.may_fail && at_end == State::Written;
        self.state = match (frame.target, skipped) {
            (Target::Loop, None) if frame.on_exit == State::Unreachable => State::Unreachable,
            _ => at_end.max(frame.on_exit).max(skipped.unwrap_or(State::Unreachable)),
        };
    }

    fn target_of(&self, label: Option<&Lifetime>) -> Option<usize> {
        self.frames.iter().rposition(|frame| match label {
            Some(_) => frame.label.as_ref() == label,
            None => frame.target == Target::Loop,
        })
    }

    /// Whether the value of a `break` with this label is the function's result.
    pub fn break_returns(&self, label: Option<&Lifetime>) -> bool {
        self.target_of(label).is_some_and(|at| self.frames[at].returned)
    }

    pub fn break_out(&mut self, label: Option<&Lifetime>, culprit: &TokenStream) {
        if let Some(at) = self.target_of(label) {
            self.exit(at, culprit);
        }
        self.state = State::Unreachable;
    }

    pub fn repeat(&mut self, label: Option<&Lifetime>, culprit: &TokenStream) {
        if let Some(at) = self.target_of(label) {
            self.frames[at].on_repeat = self.frames[at].on_repeat.max(self.state);
            self.jump(at + 1, culprit);
        }
        self.state = State::Unreachable;
    }

    /// A `return` or a `?` may leave the innermost closure, or else the function.
    pub fn may_return(&mut self, culprit: &TokenStream) {
        match self.innermost_closure() {
            Some(at) => self.exit(at, culprit),
            None => self.jump(0, culprit),
        }
    }

    /// The transaction may abort here. That is the rare path, so it stops no loop.
    pub fn may_abort(&mut self) {
        self.exits += 1;
        self.frames.iter().for_each(|frame| value::complicate(&frame.loops));
    }

    fn exit(&mut self, at: usize, culprit: &TokenStream) {
        self.frames[at].on_exit = self.frames[at].on_exit.max(self.state);
        self.jump(at, culprit);
    }

    /// Leaves the frame `at`, and those inside it, before their end.
    fn jump(&mut self, at: usize, culprit: &TokenStream) {
        self.exits += 1;
        for frame in &self.frames[at..] {
            value::stop(&frame.loops, culprit);
        }
    }
}
