//! The facts that nodes hold.

use crate::ir::{PredicateId, Program, RuleId};
use crate::value::{NodeId, Value};
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::BTreeMap;
use std::sync::Arc;

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Fact {
    pub predicate: PredicateId,
    /// The first is its place.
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
    /// Each fact is in the table of its node, if it has one, and in that of its whole predicate.
    /// No table is empty.
    tables: FxHashMap<(Option<NodeId>, PredicateId), BTreeMap<u64, Stored>>,
    persistent: FxHashSet<Fact>,
    /// The matches on which rules that use nothing up have fired, by identities.
    history: FxHashSet<(RuleId, Vec<u64>)>,
    last_identity: u64,
}

impl Fact {
    pub fn node(&self) -> Option<NodeId> {
        if let Value::Node(node) = self.fields[0] { Some(node) } else { None }
    }

    fn tables(&self) -> impl Iterator<Item = (Option<NodeId>, PredicateId)> + use<> {
        let predicate = self.predicate;
        self.node().map(Some).into_iter().chain([None]).map(move |node| (node, predicate))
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
        for key in stored.fact.tables() {
            self.tables.entry(key).or_default().insert(stored.place, stored.clone());
        }
    }

    pub(super) fn remove(&mut self, stored: &Stored) {
        for key in stored.fact.tables() {
            let table = self.tables.get_mut(&key).expect("the fact is stored");
            table.remove(&stored.place);
            if table.is_empty() {
                self.tables.remove(&key);
            }
        }
    }

    /// The oldest fact at or after a place, at a node or else anywhere.
    pub(super) fn first_from(
        &self,
        node: Option<NodeId>,
        predicate: PredicateId,
        place: u64,
    ) -> Option<&Stored> {
        self.tables.get(&(node, predicate))?.range(place..).next().map(|(_, stored)| stored)
    }

    pub(super) fn holds(&self, stored: &Stored) -> bool {
        self.tables
            .get(&(None, stored.fact.predicate))
            .is_some_and(|table| table.contains_key(&stored.place))
    }

    pub(super) fn has_fired(&self, rule: RuleId, identity: Vec<u64>) -> bool {
        self.history.contains(&(rule, identity))
    }

    pub(super) fn note_fired(&mut self, rule: RuleId, identity: Vec<u64>) {
        self.history.insert((rule, identity));
    }

    pub(super) fn all(&self, predicate: PredicateId) -> impl Iterator<Item = &[Value]> {
        self.tables
            .get(&(None, predicate))
            .into_iter()
            .flat_map(BTreeMap::values)
            .map(|stored| &*stored.fact.fields)
    }
}
