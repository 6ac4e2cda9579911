//! Leaves out the instances that are garbage, whether or not a collection has come to them.

use crate::ir::{PredicateId, Program, State};
use crate::value::{NodeId, Value};
use rustc_hash::{FxHashMap, FxHashSet};

/// The facts of a quiescent state, row after row for each predicate, without the garbage.
pub struct Reachable(Vec<(usize, Vec<Value>)>);

impl Reachable {
    pub fn new(program: &Program, state: &dyn State) -> Self {
        let all: Vec<Vec<Value>> =
            program.predicate_ids().map(|predicate| state.rows(predicate)).collect();
        let rows = |id: PredicateId| all[id.0].chunks_exact(program.predicates[id].columns.len());
        let mut anchored: FxHashMap<NodeId, Vec<&[Value]>> = FxHashMap::default();
        let mut pending = Vec::new();
        for id in program.predicate_ids() {
            for row in rows(id) {
                if !program.may_be_garbage(id, row) {
                    pending.push(row);
                    continue;
                }
                for column in program.predicates[id].anchors() {
                    anchored.entry(row[*column].as_node()).or_default().push(row);
                }
            }
        }
        let mut live = FxHashSet::default();
        while let Some(row) = pending.pop() {
            for value in row {
                value.visit_nodes(&mut |node| {
                    if live.insert(node) {
                        pending.extend(anchored.remove(&node).unwrap_or_default());
                    }
                });
            }
        }
        let kept = |id: PredicateId| {
            let predicate = &program.predicates[id];
            let is_live = |row: &&[Value]| {
                !program.may_be_garbage(id, row)
                    || predicate
                        .anchors()
                        .iter()
                        .any(|column| live.contains(&row[*column].as_node()))
            };
            (predicate.columns.len(), rows(id).filter(is_live).flatten().cloned().collect())
        };
        Self(program.predicate_ids().map(kept).collect())
    }
}

impl State for Reachable {
    fn count(&self, predicate: PredicateId) -> u64 {
        let (columns, values) = &self.0[predicate.0];
        (values.len() / columns) as u64
    }

    fn rows(&self, predicate: PredicateId) -> Vec<Value> {
        self.0[predicate.0].1.clone()
    }
}
