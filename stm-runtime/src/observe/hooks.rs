//! The hooks with the feature `diagnostics`, which follow the thread's outermost transaction.

use std::any::type_name;
use std::cell::RefCell;
use std::mem::replace;
use std::panic::Location;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread::panicking;
use std::time::Duration;

use super::audience::{Audience, Ended, Outcome};
use super::caller::{Function, is_users};
use super::footprint::Footprint;
use super::identity::{self, Identity};
use super::{Committed, Context, Part, Use};
use crate::locks::Stall;
use crate::raw::{AtomicBits, Handle, Remains, TCell};
use crate::sync::undying_local;

/// An outermost transaction that somebody is observing.
struct Observed {
    audience: Audience,
    function: Function,
    /// An inferred function's flag. It is only a hint, so it is loaded relaxed.
    is_lazy: Option<&'static AtomicBool>,
    /// The last place in users' code from which the calls that are now open were made.
    place: &'static Location<'static>,
    /// It is one access, which is noted once and not by each attempt.
    is_lone: bool,
    restarts: u64,
    stalled_before: Duration,
    footprint: Footprint,
}

undying_local! {
    static OBSERVED: RefCell<Option<Box<Observed>>> = RefCell::new(None);
}

fn if_observed<R>(visit: impl FnOnce(&mut Observed) -> R) -> Option<R> {
    OBSERVED.with(|observed| observed.borrow_mut().as_deref_mut().map(visit))
}

/// An open call from users' code. Keep it until the call returns.
pub(crate) struct Call(Leaving);

/// What to do when a call returns.
enum Leaving {
    Nothing,
    /// Go back to the transaction that was between two attempts when this one began, if any.
    Outermost(Option<Box<Observed>>),
    /// Go back to the place of the enclosing call.
    Inner(&'static Location<'static>),
    /// Note the write, unless a panic has cut it short.
    Write {
        target: Identity,
        part: Part,
        usage: Use,
        was_panicking: bool,
    },
}

impl Drop for Call {
    fn drop(&mut self) {
        match replace(&mut self.0, Leaving::Nothing) {
            Leaving::Outermost(outer) => OBSERVED.with(|observed| drop(observed.replace(outer))),
            Leaving::Inner(place) => _ = if_observed(|observed| observed.place = place),
            Leaving::Write { target, part, usage, was_panicking }
                if was_panicking || !panicking() =>
            {
                if_observed(|observed| observed.footprint.write(target, part, usage));
            }
            Leaving::Write { .. } | Leaving::Nothing => {}
        }
    }
}

/// A place from which a closure is to be run as a transaction.
#[derive(Clone, Copy)]
pub(crate) struct Caller(&'static Location<'static>);

impl Caller {
    #[track_caller]
    pub(crate) fn here() -> Self {
        Self(Location::caller())
    }

    pub(crate) fn enter(self, context: fn() -> Context) -> Call {
        enter(context(), Function::At(self.0), None, self.0)
    }
}

/// The attribute's function is about to run. The type of a closure in it gives its path.
#[track_caller]
pub(crate) fn function<F>(
    context: fn() -> Context,
    _closure: &F,
    is_lazy: Option<&'static AtomicBool>,
) -> Call {
    enter(context(), Function::Around(type_name::<F>()), is_lazy, Location::caller())
}

fn enter(
    context: Context,
    function: Function,
    is_lazy: Option<&'static AtomicBool>,
    place: &'static Location<'static>,
) -> Call {
    if context != Context::Idle {
        let outer = if_observed(|it| is_users(place).then(|| replace(&mut it.place, place)));
        return Call(outer.flatten().map_or(Leaving::Nothing, Leaving::Inner));
    }
    let observed = Audience::of_this_thread().map(|audience| {
        Box::new(Observed {
            audience,
            function,
            is_lazy,
            place,
            is_lone: false,
            restarts: 0,
            stalled_before: Stall::total(),
            footprint: Footprint::default(),
        })
    });
    Call(Leaving::Outermost(OBSERVED.with(|current| current.replace(observed))))
}

/// A cell, or a part of the collection that it stands for, is about to be accessed.
#[track_caller]
pub(crate) fn access<T>(context: fn() -> Context, cell: &TCell<T>, part: Part, usage: Use) -> Call {
    let address = cell.untyped().key();
    note(context(), &|| Identity::of_cell(address), part, usage, Location::caller())
}

/// [`access`], for an atomic.
#[track_caller]
pub(crate) fn access_atomic(
    context: fn() -> Context,
    atomic: &dyn AtomicBits,
    handle: impl Fn() -> Handle,
    usage: Use,
) -> Call {
    note(
        context(),
        &|| Identity::of_atomic(atomic.address(), &handle),
        Part::Value,
        usage,
        Location::caller(),
    )
}

fn note(
    context: Context,
    target: &dyn Fn() -> Identity,
    part: Part,
    usage: Use,
    place: &'static Location<'static>,
) -> Call {
    let lone = (context == Context::Idle).then(|| enter(context, Function::At(place), None, place));
    let write = if_observed(|observed| {
        // What cannot write cannot skew.
        if context == Context::Snapshot {
            return None;
        }
        let target = target();
        if matches!(usage, Use::Read | Use::Ensure | Use::Update) {
            let place = if is_users(place) { place } else { observed.place };
            let is_protected = usage == Use::Ensure || context == Context::Serializable;
            observed.footprint.read(target.clone(), part, place, is_protected);
        }
        observed.is_lone |= lone.is_some();
        if matches!(usage, Use::Read | Use::Ensure) {
            None
        } else if lone.is_some() {
            // It commits before the call returns.
            observed.footprint.write(target, part, usage);
            None
        } else {
            Some(Leaving::Write { target, part, usage, was_panicking: panicking() })
        }
    });
    lone.unwrap_or_else(|| Call(write.flatten().unwrap_or(Leaving::Nothing)))
}

/// How far the writes had got when an inner transaction began.
#[derive(Clone, Copy)]
pub(crate) struct Mark(usize);

impl Mark {
    pub(crate) fn now() -> Self {
        Self(if_observed(|observed| observed.footprint.writes_so_far()).unwrap_or(0))
    }

    pub(crate) fn roll_back(self) {
        if_observed(|observed| observed.footprint.roll_back(self.0));
    }
}

pub(crate) fn committed(how: Committed) {
    end(Outcome::Commit(how));
}

pub(crate) fn aborted() {
    end(Outcome::Abort);
}

pub(crate) fn restarted() {
    if_observed(|observed| {
        observed.restarts += 1;
        if !observed.is_lone {
            observed.footprint = Footprint::default();
        }
    });
}

fn end(outcome: Outcome) {
    let Some(observed) = OBSERVED.with(|observed| observed.take()) else { return };
    let footprint =
        if outcome == Outcome::Abort { Footprint::default() } else { observed.footprint };
    observed.audience.tell(&Ended {
        function: observed.function,
        outcome,
        restarts: observed.restarts,
        blocked: Stall::total().saturating_sub(observed.stalled_before),
        has_turned_lazy: observed.is_lazy.is_some_and(|is_lazy| is_lazy.load(Relaxed)),
        is_incomplete: footprint.is_incomplete(),
        touches: footprint.into_touches(),
    });
}

/// Nobody can access these cells again, and their addresses may come to be others'.
pub(crate) fn cells_died(remains: &Remains) {
    identity::retire(remains.keys());
}
