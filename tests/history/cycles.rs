//! The graph of dependencies between attempts, and its cycles.

use std::hash::Hash;

use petgraph::algo::{astar, kosaraju_scc};
use petgraph::graphmap::DiGraphMap;

use crate::checker::Anomaly;

/// Why one attempt comes before another.
#[derive(Clone, Copy, PartialEq)]
pub enum Edge {
    /// The second appended right after the first (ww).
    Overwrite,
    /// The second read the first's append (wr).
    Read,
    /// One thread ran both.
    Thread,
    /// The first did not see the second's append (rw).
    Miss,
}

#[derive(Default)]
pub struct Dependencies(Vec<(usize, Edge, usize)>);

impl Dependencies {
    pub fn add(&mut self, from: usize, edge: Edge, to: usize) {
        // Reading one's own commit is a cycle; overwriting or missing one's own append is not.
        if from != to || edge == Edge::Read {
            self.0.push((from, edge, to));
        }
    }

    /// The attempts on a cycle of the gravest kind present.
    pub fn worst_cycle(&self) -> Option<(Anomaly, Vec<usize>)> {
        if let Some(cycle) = cycle(&self.graph(|edge| edge == Edge::Overwrite)) {
            return Some((Anomaly::G0, cycle));
        }
        let visibility = self.graph(|edge| edge != Edge::Miss);
        if let Some(cycle) = cycle(&visibility) {
            return Some((Anomaly::G1c, cycle));
        }
        if let Some(fork) = self.cycle_without_adjacent_misses() {
            let mut misses = self.0.iter().filter(|(_, edge, _)| *edge == Edge::Miss);
            return Some(
                match misses.find_map(|&(reader, _, writer)| path(&visibility, writer, reader)) {
                    Some(cycle) => (Anomaly::GSingle, cycle),
                    None => (Anomaly::GNonadjacent, fork),
                },
            );
        }
        cycle(&self.graph(|_| true)).map(|cycle| (Anomaly::WriteSkew, cycle))
    }

    fn graph(&self, keep: fn(Edge) -> bool) -> DiGraphMap<usize, ()> {
        let kept = self.0.iter().filter(|(_, edge, _)| keep(*edge));
        kept.map(|&(from, _, to)| (from, to)).collect()
    }

    /// Splits each attempt in two: as reached by a miss, from where no miss leads on, and otherwise.
    fn cycle_without_adjacent_misses(&self) -> Option<Vec<usize>> {
        let mut graph = DiGraphMap::new();
        for &(from, edge, to) in &self.0 {
            let miss = edge == Edge::Miss;
            graph.add_edge((from, false), (to, miss), ());
            if !miss {
                graph.add_edge((from, true), (to, false), ());
            }
        }
        cycle(&graph).map(|nodes| nodes.into_iter().map(|(attempt, _)| attempt).collect())
    }
}

fn cycle<N: Copy + Ord + Hash>(graph: &DiGraphMap<N, ()>) -> Option<Vec<N>> {
    kosaraju_scc(graph).into_iter().find_map(|component| {
        let start = component[0];
        let next = graph.neighbors(start).find(|next| component.contains(next))?;
        path(graph, next, start)
    })
}

fn path<N: Copy + Ord + Hash>(graph: &DiGraphMap<N, ()>, from: N, to: N) -> Option<Vec<N>> {
    astar(graph, from, |node| node == to, |_| 1, |_| 0).map(|(_, nodes)| nodes)
}
