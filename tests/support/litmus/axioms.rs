//! The specification: which execution graphs each consistency model allows.
//!
//! SI and RSI are the definitions of Raad, Lahav and Vafeiadis, *On the Semantics of Snapshot
//! Isolation*, sections 4 and 5.

use std::collections::{BTreeMap, BTreeSet};

use super::graph::{self, Graph};
use super::program::{Outcome, Program};
use super::relation::Relation;

/// A consistency model.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Model {
    /// Transactions take effect one at a time, in an order that respects each thread's.
    Serial,
    /// Snapshot isolation.
    Si,
    /// Robust snapshot isolation, the only model that gives plain accesses a meaning.
    Rsi,
}

impl Model {
    /// The outcomes of all the consistent executions of `program`.
    pub fn outcomes(self, program: &Program) -> BTreeSet<Outcome> {
        assert!(
            self == Self::Rsi || program.is_transactional(),
            "{self:?} does not define the plain accesses of `{program}`"
        );
        let mut outcomes = BTreeSet::new();
        graph::for_each(program, |graph, outcome| {
            if !outcomes.contains(&outcome) && self.allows(graph) {
                outcomes.insert(outcome);
            }
        });
        outcomes
    }

    /// Those of the `observed` outcomes that no consistent execution of `program` has.
    pub fn forbidden(self, program: &Program, observed: &BTreeMap<Outcome, usize>) -> Vec<Outcome> {
        let allowed = self.outcomes(program);
        observed.keys().filter(|outcome| !allowed.contains(outcome)).cloned().collect()
    }

    fn allows(self, graph: &Graph) -> bool {
        let Graph { po, rf, mo, rb, st, loc, writes, plain, external_reads } = *graph;
        // `r_T`: an edge between two transactions relates all of the one to all of the other.
        let lift = |relation: Relation| st.then(relation - st).then(st);

        let internally_consistent = ((rf | mo | rb) & st).is_subset_of(po);
        internally_consistent
            && match self {
                Self::Serial => lift(po | rf | mo | rb).is_acyclic(),
                Self::Si => {
                    let depends = lift(po | rf | mo);
                    (depends | depends.then(lift(rb))).is_acyclic()
                }
                Self::Rsi => {
                    let rsi_po = (po - st) | writes.then(po & st).then(writes);
                    let rsi_rf =
                        rf.then(plain) | plain.then(rf).then(st) | lift(rf) | lift(mo.then(rf));
                    let si_rb = external_reads.then(lift(rb)).then(writes);
                    let happens_before = (rsi_po | rsi_rf | lift(mo) | si_rb).transitive();
                    ((happens_before & loc) | mo | rb).is_acyclic()
                }
            }
    }
}
