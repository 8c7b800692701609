//! Waiters who are all blocked by the same thing, such as an empty queue, and take turns.
//!
//! Only the one in front watches the cells. It stays there for as long as its attempts are blocked
//! in the same way, and when it leaves, for whatever reason, it calls the next. So the front is
//! always either watching or about to attempt, and no wake-up is lost.

use std::collections::BTreeMap;
use std::panic::RefUnwindSafe;
use std::sync::Arc;
use std::task::Wake;
use std::time::{Duration, Instant};

use super::timer::Alarm;
use crate::locks::Signal;
use crate::sync::{Mutex, MutexGuard};

/// How long the front may take to answer a call, since a future need never be polled again.
const PATIENCE: Duration = Duration::from_millis(100);

pub(crate) struct Line(Mutex<State>);

// No code of users runs under the mutex.
impl RefUnwindSafe for Line {}

#[derive(Default)]
struct State {
    waiters: BTreeMap<u64, Arc<Signal>>,
    tickets_issued: u64,
    /// The front has been woken, and has not yet come back or left.
    call: Option<Call>,
}

struct Call {
    /// How many to pass over if it goes unanswered. This doubles, in case many are not polled.
    stride: usize,
    /// Set once somebody is waiting behind the front.
    alarm: Option<Alarm>,
}

impl State {
    fn is_in_front(&self, ticket: u64) -> bool {
        self.waiters.keys().next() == Some(&ticket)
    }
}

impl Line {
    pub(crate) fn new() -> Arc<Self> {
        Arc::new(Self(Mutex::new(State::default())))
    }

    /// A signal that calls whoever is in front when it is raised.
    pub(super) fn bell(self: &Arc<Self>) -> Arc<Signal> {
        Signal::waking(Arc::clone(self).into())
    }

    /// Takes the guard, because raising a signal can run an executor's code.
    fn call_front(self: &Arc<Self>, mut state: MutexGuard<'_, State>, stride: usize) {
        let front = state.waiters.values().next().cloned();
        state.call = front.is_some().then_some(Call { stride, alarm: None });
        self.time_call(&mut state);
        drop(state);
        front.inspect(|signal| signal.raise());
    }

    fn time_call(self: &Arc<Self>, state: &mut State) {
        // Under loom, executions must not depend on the clock.
        if let Some(Call { alarm: alarm @ None, .. }) = &mut state.call
            && let (Some(&ticket), 2..) = (state.waiters.keys().next(), state.waiters.len())
            && !cfg!(stm_loom)
        {
            let overdue = Arc::new(Overdue { line: Arc::clone(self), ticket });
            *alarm = Some(Alarm::set(Instant::now() + PATIENCE, &Signal::waking(overdue.into())));
        }
    }
}

impl Wake for Line {
    fn wake(self: Arc<Self>) {
        let state = self.0.lock();
        if state.call.is_none() {
            self.call_front(state, 1);
        }
    }
}

/// Passes over a front that has not answered. It gets its place back when it does.
struct Overdue {
    line: Arc<Line>,
    ticket: u64,
}

impl Wake for Overdue {
    fn wake(self: Arc<Self>) {
        let mut state = self.line.0.lock();
        let Some(&Call { stride, .. }) = state.call.as_ref() else { return };
        if state.is_in_front(self.ticket) {
            let passed = Vec::from_iter((0..stride).map_while(|_| state.waiters.pop_first()));
            self.line.call_front(state, stride.saturating_mul(2));
            passed.iter().for_each(|(_, signal)| signal.raise());
        }
    }
}

/// One waiter's place in a line, given up on drop.
pub(super) struct Place {
    line: Arc<Line>,
    ticket: u64,
}

impl Place {
    pub(super) fn at_back_of(line: &Arc<Line>) -> Self {
        let mut state = line.0.lock();
        state.tickets_issued += 1;
        Self { line: Arc::clone(line), ticket: state.tickets_issued }
    }

    /// Has `signal` raised when it is this waiter's turn. Returns whether it is in front, and so
    /// must have the [bell](Line::bell) raised by a write to the cells.
    #[must_use]
    pub(super) fn occupy(&self, signal: &Arc<Signal>) -> bool {
        // Declared first, so that a waker that it owns is dropped with the mutex free.
        let _earlier_signal;
        let mut state = self.line.0.lock();
        _earlier_signal = state.waiters.insert(self.ticket, Arc::clone(signal));
        let is_in_front = state.is_in_front(self.ticket);
        if is_in_front {
            state.call = None;
        }
        self.line.time_call(&mut state);
        is_in_front
    }

    /// Does nothing the second time.
    pub(super) fn leave(&self) {
        let _signal;
        let mut state = self.line.0.lock();
        let was_in_front = state.is_in_front(self.ticket);
        _signal = state.waiters.remove(&self.ticket);
        if was_in_front {
            self.line.call_front(state, 1);
        }
    }
}

impl Drop for Place {
    fn drop(&mut self) {
        self.leave();
    }
}
