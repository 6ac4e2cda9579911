//! Turns the facts that a host supplies between runs into those that the engine must be given.
//!
//! A node that is first named then is a *latecomer*. It gets the axioms of every node, and any node gets those of
//! a kind when it first stands where that kind is declared.

use super::Bound;
use crate::data::{Columns, Dictionary, NodeKey, NodeLabel, Nodes};
use crate::ir::{Fact, Inlet, PredicateId};
use crate::value::{NodeId, NodeKind, Value};
use rustc_hash::{FxHashMap, FxHashSet};
use std::ops::Range;
use std::sync::Arc;

pub struct Inserter {
    nodes: Arc<Nodes>,
    /// The initial nodes that are not labelled with their ids, in the order of their labels.
    labelled: Vec<NodeId>,
    latecomers: FxHashMap<NodeLabel, NodeId>,
    /// For latecomers that cannot have their numbers as their ids.
    spare_ids: Range<u64>,
    /// Those, and the ids that fresh nodes may have.
    reserved_ids: Range<u64>,
    /// The tokens of kinds that nodes have been given since the start.
    endowed: FxHashSet<(PredicateId, NodeId)>,
}

/// What the engine is given before it goes on.
#[derive(Default)]
pub struct InsertBatch {
    pub latecomers: Vec<NodeId>,
    pub facts: Vec<Fact>,
}

impl Inserter {
    pub fn new(nodes: &Arc<Nodes>, makes_nodes: bool) -> Self {
        let ids = nodes.by_label().take(nodes.own()).map(|position| nodes.id(position));
        let spare_ids =
            nodes.first_fresh().saturating_sub(Nodes::SPARE_IDS / 2)..nodes.first_fresh();
        Self {
            nodes: Arc::clone(nodes),
            labelled: ids.filter(|id| nodes.label(*id) != NodeLabel::Number(id.0)).collect(),
            latecomers: FxHashMap::default(),
            reserved_ids: spare_ids.start..if makes_nodes { u64::MAX } else { spare_ids.end },
            spare_ids,
            endowed: FxHashSet::default(),
        }
    }

    /// An initial node or a latecomer.
    fn named(&self, label: &NodeLabel) -> Option<NodeId> {
        let nodes = &self.nodes;
        if let NodeLabel::Number(number) = *label
            && nodes.position(NodeId(number)).is_some()
            && nodes.label(NodeId(number)) == *label
        {
            return Some(NodeId(number));
        }
        let found = self.labelled.binary_search_by(|id| nodes.label(*id).cmp(label));
        found.ok().map(|at| self.labelled[at]).or_else(|| self.latecomers.get(label).copied())
    }

    /// The id that a node with this label has if the run has made it.
    pub fn made(&self, label: &NodeLabel) -> Option<NodeId> {
        let NodeLabel::Fresh(number) = *label else { return None };
        self.named(label).is_none().then(|| self.nodes.fresh_id(number))
    }

    /// It need not be that of a node.
    pub fn id(&self, label: &NodeLabel) -> Option<NodeId> {
        self.named(label).or(self.made(label).filter(|id| self.nodes.label(*id) == *label))
    }

    fn welcome(
        &mut self,
        program: &Bound,
        label: NodeLabel,
        insert_batch: &mut InsertBatch,
    ) -> NodeId {
        if let Some(id) = self.id(&label) {
            return id;
        }
        let is_free =
            |id: NodeId| !self.reserved_ids.contains(&id.0) && self.nodes.position(id).is_none();
        let id = match label {
            NodeLabel::Number(number) if is_free(NodeId(number)) => NodeId(number),
            _ => NodeId(self.spare_ids.next().expect("there are more ids than memory")),
        };
        self.nodes.add_latecomer(id, label.clone());
        self.latecomers.insert(label, id);
        insert_batch.latecomers.push(id);
        let births = program.births.iter().filter(|birth| birth.kind.is_none());
        insert_batch.facts.extend(births.map(|birth| token(birth.token, id)));
        id
    }

    fn endow(&mut self, program: &Bound, node: NodeId, kind: &NodeKind, facts: &mut Vec<Fact>) {
        // A fresh node has the kinds of the places where its maker put it.
        if self.nodes.position(node).is_none() && self.nodes.latecomer(node).is_none() {
            return;
        }
        for birth in program.births.iter().filter(|birth| birth.kind.as_ref() == Some(kind)) {
            let at_start = program.axioms[birth.token.0].values.binary_search(&Value::Node(node));
            if at_start.is_err() && self.endowed.insert((birth.token, node)) {
                facts.push(token(birth.token, node));
            }
        }
    }

    /// Adds what the facts of a declared predicate come to. Each fresh node in them is live.
    pub fn receive(
        &mut self,
        program: &Bound,
        (declared, sheet): (PredicateId, &Columns),
        dictionary: &Dictionary,
        insert_batch: &mut InsertBatch,
    ) {
        let (predicate, mut ids) = (&program.predicates[declared], FxHashMap::default());
        for number in sheet.nodes.clone() {
            self.welcome(program, NodeLabel::Number(number), insert_batch);
        }
        for batch in &sheet.batches {
            batch.visit_mentions(predicate.written(), |_, word| {
                let label = || dictionary.label(NodeKey::of(word));
                ids.entry(word).or_insert_with(|| self.welcome(program, label(), insert_batch));
            });
            let id = |mention: NodeId| ids[&mention.0];
            for row in 0..batch.rows {
                let place = (!predicate.has_node()).then_some(Value::Int(0));
                let fields: Vec<Value> =
                    place.into_iter().chain(batch.fields(row, predicate.written(), &id)).collect();
                for (field, ty) in fields.iter().zip(&predicate.columns) {
                    let facts = &mut insert_batch.facts;
                    field.visit_kinds(ty, &mut |node, kind| self.endow(program, node, kind, facts));
                }
                for Inlet { predicate, home, .. } in program.inlets_of(declared) {
                    let mut fields = fields.clone();
                    fields.swap(0, home);
                    insert_batch.facts.push(Fact { predicate, fields: fields.into() });
                }
            }
        }
    }
}

fn token(predicate: PredicateId, node: NodeId) -> Fact {
    Fact { predicate, fields: [Value::Node(node)].into() }
}
