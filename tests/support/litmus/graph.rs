//! Enumerates a program's execution graphs, consistent or not.

use itertools::{Itertools, iproduct};

use super::program::{Access, Outcome, Program, Registers, Step};
use super::relation::{MAX_EVENTS, Relation};

/// One execution graph, with the paper's names for its relations.
#[derive(Clone, Copy, Default)]
pub(super) struct Graph {
    /// Program order, with the initial writes before everything else.
    pub po: Relation,
    /// Reads-from: from a write to each read that returns its value.
    pub rf: Relation,
    /// Modification order: a total order on each location's writes.
    pub mo: Relation,
    /// Reads-before: from a read to each write that is later than the one it read.
    pub rb: Relation,
    /// Same transaction.
    pub st: Relation,
    /// Same location.
    pub loc: Relation,
    /// `[W]`
    pub writes: Relation,
    /// `[NT]`: the events outside transactions.
    pub plain: Relation,
    /// `[R_E]`: the reads that take their value from outside their own transaction.
    pub external_reads: Relation,
}

struct Event {
    access: Access,
    /// `None` for an initial write.
    thread: Option<usize>,
    /// The index of the enclosing transaction among its thread's steps.
    transaction: Option<usize>,
}

/// The initial writes, indexed by location, and then each thread's accesses in program order.
fn events(program: &Program) -> Vec<Event> {
    let initial = |location| Event {
        access: Access::Write { location, value: 0 },
        thread: None,
        transaction: None,
    };
    let mut events = (0..program.locations()).map(initial).collect_vec();
    for (thread, steps) in program.threads.iter().enumerate() {
        for (index, step) in steps.iter().enumerate() {
            let transaction = matches!(step, Step::Transaction(_)).then_some(index);
            let event = |&access| Event { access, thread: Some(thread), transaction };
            events.extend(step.accesses().iter().map(event));
        }
    }
    assert!(events.len() <= MAX_EVENTS, "`{program}` is too large to enumerate");
    events
}

/// The relations that the program's text fixes.
fn skeleton(events: &[Event]) -> Graph {
    let all = || 0..events.len();
    let pairs = |related: fn(&Event, &Event) -> bool| -> Relation {
        iproduct!(all(), all()).filter(|&(a, b)| related(&events[a], &events[b])).collect()
    };
    let listed_before: Relation = iproduct!(all(), all()).filter(|(a, b)| a < b).collect();
    Graph {
        po: listed_before
            & pairs(|a, b| b.thread.is_some() && (a.thread.is_none() || a.thread == b.thread)),
        st: pairs(|a, b| {
            a.transaction.is_some() && (a.thread, a.transaction) == (b.thread, b.transaction)
        }),
        loc: pairs(|a, b| a.access.location() == b.access.location()),
        writes: Relation::identity(all().filter(|&event| events[event].access.is_write())),
        plain: Relation::identity(all().filter(|&event| events[event].transaction.is_none())),
        ..Graph::default()
    }
}

/// Calls `visit` for every choice of a modification order and of a write for each read.
pub(super) fn for_each(program: &Program, mut visit: impl FnMut(&Graph, Outcome)) {
    let events = events(program);
    let skeleton = skeleton(&events);
    let mut reads = Vec::new();
    let mut writes_to = vec![Vec::new(); program.locations()];
    let mut values = vec![0; events.len()];
    for (index, event) in events.iter().enumerate() {
        match event.access {
            Access::Read { register, location } => reads.push((index, register, location)),
            Access::Write { location, value } => {
                writes_to[location].push(index);
                values[index] = value;
            }
        }
    }

    // Every model puts a location's initial write first, so other orders are not tried.
    let orders_of = |writes: &Vec<usize>| {
        let orders = writes.iter().copied().permutations(writes.len());
        orders.filter(|order| order[0] == writes[0]).collect_vec()
    };
    for orders in writes_to.iter().map(orders_of).multi_cartesian_product() {
        let successive = orders.iter().flat_map(|order| order.iter().copied().tuple_windows());
        let mo = successive.collect::<Relation>().transitive();
        let memory = orders.iter().map(|order| values[order[order.len() - 1]]).collect_vec();

        let candidates = reads.iter().map(|&(_, _, location)| &writes_to[location]);
        for sources in candidates.multi_cartesian_product() {
            let chosen = || reads.iter().zip(&sources);
            let rf: Relation = chosen().map(|(&(read, ..), &&write)| (write, read)).collect();
            let inverse: Relation = chosen().map(|(&(read, ..), &&write)| (read, write)).collect();
            let external_reads =
                (inverse - skeleton.st).then(rf) & Relation::identity(0..events.len());
            let graph = Graph { rf, mo, rb: inverse.then(mo), external_reads, ..skeleton };

            let registers = chosen().map(|(&(_, register, _), &&write)| (register, values[write]));
            visit(
                &graph,
                Outcome { registers: Registers(registers.collect()), memory: memory.clone() },
            );
        }
    }
}
