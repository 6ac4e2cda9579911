//! The final state as a graph. A fact belongs to the first node among its arguments, and links that
//! node to each other one.

use crate::io::Report;
use crate::ir::{Fact, PredicateId};
use crate::run::{Order, State};
use crate::value::{NodeId, Value};
use std::collections::{BTreeMap, BTreeSet};

pub const MOST_FACTS: u64 = 6000;
pub const MOST_NODES: usize = 500;

pub struct Graph {
    /// In the order of their labels.
    pub vertices: Vec<Vertex>,
    pub edges: BTreeSet<Edge>,
}

pub struct Vertex {
    pub id: NodeId,
    /// Those that link it to no other node come first.
    pub facts: Vec<Fact>,
    /// The predicates of the facts that mention no other node.
    pub marks: BTreeSet<PredicateId>,
}

/// Its ends are positions among the vertices, and differ.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Edge {
    pub predicate: PredicateId,
    pub from: usize,
    pub to: usize,
}

pub enum TooLarge {
    Facts(u64),
    Nodes(usize),
}

fn nodes(fields: &[Value]) -> impl Iterator<Item = NodeId> {
    fields.iter().filter_map(|field| if let Value::Node(id) = field { Some(*id) } else { None })
}

impl Graph {
    pub fn new(report: &Report, state: &dyn State) -> Result<Self, TooLarge> {
        let program = report.program;
        let columns = |id: PredicateId| &program.predicates[id].columns;
        let predicates = report.predicates.iter().copied();
        let drawn = predicates.filter(|id| columns(*id).iter().any(|ty| ty.is_node()));
        let count = drawn.clone().map(|id| state.count(id)).sum();
        if count > MOST_FACTS {
            return Err(TooLarge::Facts(count));
        }

        let mut facts = Vec::new();
        for predicate in drawn.filter(|id| state.count(*id) > 0) {
            state.for_each_row(program, predicate, Order::ByValue, |row| {
                facts.push(Fact {
                    predicate,
                    fields: row.iter().map(|field| field.excerpt()).collect(),
                });
            });
        }
        facts.sort_by_key(|fact| nodes(&fact.fields).count() > 1);

        let mut ids: Vec<NodeId> = facts.iter().flat_map(|fact| nodes(&fact.fields)).collect();
        ids.sort_by_cached_key(|id| program.nodes.label(*id));
        ids.dedup();
        if ids.len() > MOST_NODES {
            return Err(TooLarge::Nodes(ids.len()));
        }
        Ok(Self::link(&ids, facts))
    }

    fn link(ids: &[NodeId], facts: Vec<Fact>) -> Self {
        let positions: BTreeMap<NodeId, usize> = ids.iter().copied().zip(0..).collect();
        let vertex = |id: &NodeId| Vertex { id: *id, facts: Vec::new(), marks: BTreeSet::new() };
        let mut vertices: Vec<Vertex> = ids.iter().map(vertex).collect();
        let mut edges = BTreeSet::new();
        for fact in facts {
            let ends: Vec<usize> = nodes(&fact.fields).map(|id| positions[&id]).collect();
            let Some((&from, others)) = ends.split_first() else { continue };
            let predicate = fact.predicate;
            let others = others.iter().filter(|to| **to != from);
            edges.extend(others.map(|&to| Edge { predicate, from, to }));
            if ends.len() == 1 {
                vertices[from].marks.insert(predicate);
            }
            vertices[from].facts.push(fact);
        }
        Self { vertices, edges }
    }

    /// Whether the same predicate also links its ends the other way.
    pub fn is_mutual(&self, edge: &Edge) -> bool {
        self.edges.contains(&Edge { from: edge.to, to: edge.from, ..*edge })
    }
}
