//! The facts that nodes hold.

use crate::ir::{Fact, PredicateId, Program, RuleId};
use crate::run::{Order, State, Visitor};
use crate::value::{NodeId, Value};
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::{BTreeMap, BTreeSet};

/// One stored copy of a fact.
#[derive(Clone)]
pub struct Stored {
    pub fact: Fact,
    /// Tells it from every other copy, past or present.
    pub identity: u64,
    /// Lower is older.
    pub place: u64,
}

#[derive(Clone, Default)]
pub struct Facts {
    /// Each fact is in the table of its node, if it has one, and in that of its whole predicate.
    /// No table is empty.
    tables: FxHashMap<(Option<NodeId>, PredicateId), BTreeMap<u64, Stored>>,
    /// The places of each fact, if facts are to be looked up by value.
    copies: Option<FxHashMap<Fact, BTreeSet<u64>>>,
    persistent: FxHashSet<Fact>,
    /// The matches on which rules that use nothing up have fired, by identities, each with how many of those
    /// are of facts. The rest are the values of ranges.
    history: FxHashMap<(RuleId, Vec<u64>), usize>,
    /// With more matches than this, those of facts that are gone are forgotten.
    history_allowance: usize,
    /// The identity of each copy that has been named by a serial number, and the reverse.
    identities: FxHashMap<u64, u64>,
    serials: FxHashMap<u64, u64>,
    last_identity: u64,
    /// What has been done since [`Facts::begin`].
    journal: Option<Vec<Change>>,
}

#[derive(Clone)]
enum Change {
    Added(Stored),
    Removed(Stored),
    Derived(Fact),
    Fired(RuleId, Vec<u64>),
}

fn tables(fact: &Fact) -> impl Iterator<Item = (Option<NodeId>, PredicateId)> + use<> {
    let predicate = fact.predicate;
    fact.node().map(Some).into_iter().chain([None]).map(move |node| (node, predicate))
}

impl Facts {
    /// No facts, and an index of those to come by value.
    pub fn indexed() -> Self {
        Self { copies: Some(FxHashMap::default()), ..Self::default() }
    }

    pub fn insert(&mut self, program: &Program, fact: Fact) {
        if !program.predicates[fact.predicate].linear {
            if !self.persistent.insert(fact.clone()) {
                return;
            }
            self.note(|| Change::Derived(fact.clone()));
        }
        self.insert_at(self.last_identity + 1, fact);
    }

    /// Starts on changes that can be taken back.
    pub(super) fn begin(&mut self) {
        self.journal = Some(Vec::new());
    }

    fn note(&mut self, change: impl FnOnce() -> Change) {
        if let Some(journal) = &mut self.journal {
            journal.push(change());
        }
    }

    pub(super) fn commit(&mut self) {
        self.journal = None;
    }

    pub(super) fn roll_back(&mut self) {
        for change in self.journal.take().into_iter().flatten().rev() {
            match change {
                Change::Added(stored) => self.remove(&stored),
                Change::Removed(stored) => self.restore(stored),
                Change::Derived(fact) => _ = self.persistent.remove(&fact),
                Change::Fired(rule, identity) => _ = self.history.remove(&(rule, identity)),
            }
        }
    }

    pub fn insert_numbered(&mut self, program: &Program, fact: Fact, serial: Option<u64>) {
        self.insert(program, fact);
        serial.into_iter().for_each(|serial| self.number(self.last_identity, serial));
    }

    pub(super) fn insert_at(&mut self, place: u64, fact: Fact) {
        self.last_identity += 1;
        self.restore(Stored { fact, identity: self.last_identity, place });
    }

    pub(super) fn restore(&mut self, stored: Stored) {
        self.note(|| Change::Added(stored.clone()));
        for key in tables(&stored.fact) {
            self.tables.entry(key).or_default().insert(stored.place, stored.clone());
        }
        if let Some(copies) = &mut self.copies {
            copies.entry(stored.fact).or_default().insert(stored.place);
        }
    }

    pub(super) fn remove(&mut self, stored: &Stored) {
        self.note(|| Change::Removed(stored.clone()));
        for key in tables(&stored.fact) {
            let table = self.tables.get_mut(&key).expect("the fact is stored");
            table.remove(&stored.place);
            if table.is_empty() {
                self.tables.remove(&key);
            }
        }
        if let Some(copies) = &mut self.copies {
            let places = copies.get_mut(&stored.fact).expect("the fact is stored");
            places.remove(&stored.place);
            if places.is_empty() {
                copies.remove(&stored.fact);
            }
        }
    }

    /// Removes a copy of a linear fact, if there is one.
    pub fn remove_copy(&mut self, fact: &Fact) {
        self.copy_from(fact, None, 0).cloned().inspect(|stored| self.remove(stored));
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

    /// The oldest copy of a fact at or after a place, that has this serial number or can be given it.
    pub fn copy_from(&self, fact: &Fact, serial: Option<u64>, place: u64) -> Option<&Stored> {
        let places = self.copies.as_ref().expect("the facts are indexed").get(fact)?.range(place..);
        let table = &self.tables[&(None, fact.predicate)];
        let mut copies = places.map(|place| &table[place]).filter(|stored| {
            match serial.map(|serial| self.identities.get(&serial)) {
                None => true,
                Some(Some(identity)) => stored.identity == *identity,
                // A copy that has never been in a match is as good as any other such.
                Some(None) => !self.serials.contains_key(&stored.identity),
            }
        });
        // Zeros of either sign are equal, but a rule can tell them apart.
        let is_same = |stored: &&Stored| {
            stored
                .fact
                .fields
                .iter()
                .zip(fact.fields.iter())
                .all(|(a, b)| a.compare_signs(b).is_eq())
        };
        copies.clone().find(is_same).or_else(|| copies.next())
    }

    pub(super) fn number(&mut self, identity: u64, serial: u64) {
        self.identities.insert(serial, identity);
        self.serials.insert(identity, serial);
    }

    pub(super) fn serial(&self, stored: &Stored) -> u64 {
        self.serials.get(&stored.identity).copied().unwrap_or(stored.identity)
    }

    pub(super) fn holds(&self, stored: &Stored) -> bool {
        self.tables
            .get(&(None, stored.fact.predicate))
            .is_some_and(|table| table.contains_key(&stored.place))
    }

    pub(super) fn has_fired(&self, rule: RuleId, identity: Vec<u64>) -> bool {
        self.history.contains_key(&(rule, identity))
    }

    pub(super) fn note_fired(&mut self, rule: RuleId, identity: Vec<u64>, facts: usize) {
        if self.history.len() > self.history_allowance {
            let all = self.tables.values().flat_map(BTreeMap::values);
            let live: FxHashSet<u64> = all.map(|stored| stored.identity).collect();
            self.history.retain(|(_, identity), facts| {
                identity[..*facts].iter().all(|it| live.contains(it))
            });
            self.history_allowance = 2 * self.history.len() + live.len();
        }
        self.note(|| Change::Fired(rule, identity.clone()));
        self.history.insert((rule, identity), facts);
    }

    /// Carries the history over to a program with more rules.
    pub fn renumber_rules(&mut self, new: impl Fn(RuleId) -> RuleId) {
        self.history = self
            .history
            .drain()
            .map(|((rule, identity), facts)| ((new(rule), identity), facts))
            .collect();
    }

    /// Those that hold facts, in order.
    pub(super) fn nodes(&self) -> BTreeSet<NodeId> {
        self.tables.keys().filter_map(|(node, _)| *node).collect()
    }

    pub fn all(&self, predicate: PredicateId) -> impl Iterator<Item = &Fact> {
        self.tables
            .get(&(None, predicate))
            .into_iter()
            .flat_map(BTreeMap::values)
            .map(|stored| &stored.fact)
    }
}

impl State for Facts {
    fn count(&self, predicate: PredicateId) -> u64 {
        self.all(predicate).count() as u64
    }

    fn rows(&self, predicate: PredicateId) -> Vec<Value> {
        self.all(predicate).flat_map(|fact| fact.fields.iter()).cloned().collect()
    }

    fn visit(
        &self,
        program: &Program,
        id: PredicateId,
        order: Order,
        visit: Visitor,
    ) -> std::io::Result<()> {
        program.visit_rows(id, order, self.all(id).map(|fact| &*fact.fields), visit)
    }
}
