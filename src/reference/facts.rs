//! The facts that nodes hold.

use crate::ir::{PredicateId, Program, RuleId};
use crate::value::{NodeId, Value};
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::BTreeMap;
use std::sync::Arc;

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Fact {
    pub predicate: PredicateId,
    /// The first is the node.
    pub fields: Arc<[Value]>,
}

/// One stored copy of a fact.
#[derive(Clone)]
pub struct Stored {
    pub fact: Fact,
    /// Tells it from every other copy, past or present.
    pub identity: u64,
    /// Lower is older.
    pub place: u64,
}

#[derive(Default)]
pub struct Facts {
    /// By place. No table is empty.
    tables: FxHashMap<(NodeId, PredicateId), BTreeMap<u64, Stored>>,
    persistent: FxHashSet<Fact>,
    /// The matches on which rules that use nothing up have fired, by identities.
    history: FxHashSet<(RuleId, Vec<u64>)>,
    last_identity: u64,
}

impl Fact {
    fn table(&self) -> (NodeId, PredicateId) {
        (self.fields[0].as_node(), self.predicate)
    }
}

impl Facts {
    pub(super) fn insert(&mut self, program: &Program, fact: Fact) {
        if program.predicates[fact.predicate].linear || self.persistent.insert(fact.clone()) {
            self.insert_at(self.last_identity + 1, fact);
        }
    }

    pub(super) fn insert_at(&mut self, place: u64, fact: Fact) {
        self.last_identity += 1;
        self.restore(Stored { fact, identity: self.last_identity, place });
    }

    pub(super) fn restore(&mut self, stored: Stored) {
        self.tables.entry(stored.fact.table()).or_default().insert(stored.place, stored);
    }

    pub(super) fn remove(&mut self, stored: &Stored) {
        let table = self.tables.get_mut(&stored.fact.table()).expect("the fact is stored");
        table.remove(&stored.place);
        if table.is_empty() {
            self.tables.remove(&stored.fact.table());
        }
    }

    /// The oldest fact at or after a place.
    pub(super) fn first_from(
        &self,
        node: NodeId,
        predicate: PredicateId,
        place: u64,
    ) -> Option<&Stored> {
        self.tables.get(&(node, predicate))?.range(place..).next().map(|(_, stored)| stored)
    }

    pub(super) fn holds(&self, stored: &Stored) -> bool {
        self.tables.get(&stored.fact.table()).is_some_and(|table| table.contains_key(&stored.place))
    }

    pub(super) fn has_fired(&self, rule: RuleId, facts: &[Stored]) -> bool {
        self.history.contains(&(rule, identities(facts)))
    }

    pub(super) fn note_fired(&mut self, rule: RuleId, facts: &[Stored]) {
        self.history.insert((rule, identities(facts)));
    }

    pub(super) fn all(&self, predicate: PredicateId) -> impl Iterator<Item = &[Value]> {
        let tables = self.tables.iter().filter(move |((_, of), _)| *of == predicate);
        tables.flat_map(|(_, table)| table.values()).map(|stored| &*stored.fact.fields)
    }
}

fn identities(facts: &[Stored]) -> Vec<u64> {
    facts.iter().map(|stored| stored.identity).collect()
}
