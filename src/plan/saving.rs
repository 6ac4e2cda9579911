//! How the tables of a plan appear in a checkpoint.

use super::Plan;
use crate::ir::{Nature, PredicateId};
use crate::run::{AtomId, SavedRelation, Schema, Subject};
use crate::value::Encoder;
use xxhash_rust::xxh3::xxh3_64;

impl Plan {
    /// It has a relation for each predicate of the plan, in order.
    pub fn schema(&self) -> Schema {
        let describe = |id: PredicateId| {
            let relation = &self.relations[id.0];
            let atoms = |places: Vec<(AtomId, usize)>| places.into_iter().map(|(atom, _)| atom);
            SavedRelation {
                subject: relation.matches.clone().map_or(Subject::Facts(id), Subject::Matches),
                has_lots: relation.has_lots,
                has_serials: relation.is_numbered,
                is_stamped: relation.sharing.as_ref().is_some_and(|sharing| sharing.is_stamped),
                is_dated: self.program.predicates[id].nature == Nature::Dated,
                local_atoms: atoms(self.exhausting_cursors(id)).collect(),
                leading_atoms: atoms(self.exhausting_searches(id)).collect(),
            }
        };
        Schema { relations: self.program.predicate_ids().map(describe).collect() }
    }

    /// The cursors that alone keep a local rule from firing on a match again, each with its atom.
    pub fn exhausting_cursors(&self, id: PredicateId) -> Vec<(AtomId, usize)> {
        let watchers = self.relations[id.0].watchers.iter();
        let with_rules = watchers.map(|watcher| (watcher, &self.rules[watcher.rule].staged));
        with_rules
            .filter(|(_, staged)| staged.exhausts)
            .filter_map(|(watcher, staged)| Some(((staged.origin, watcher.atom), watcher.cursor?)))
            .collect()
    }

    /// The positions of those [searches of an arrival](Self::arrival_searches) that must be made just once,
    /// each with its atom.
    pub fn exhausting_searches(&self, id: PredicateId) -> Vec<(AtomId, usize)> {
        let once = |(position, (rule, search)): (usize, (usize, usize))| {
            let plan = Some(&self.rules[rule]).filter(|plan| plan.staged.exhausts)?;
            Some(((plan.staged.origin, plan.searches[search].trigger?), position))
        };
        self.arrival_searches(id).into_iter().enumerate().filter_map(once).collect()
    }

    /// A digest of what gives meaning to the numbers of cursors, rules and searches. Processes that share a run
    /// must agree on it, and the place of a deterministic schedule is of use only under the same.
    pub fn outline(&self) -> u64 {
        let mut out = Encoder::default();
        self.schema().write(&mut out);
        for (id, relation) in self.program.predicate_ids().zip(&self.relations) {
            out.tag(relation.is_private.into()).tag(relation.is_counter.into());
            for watcher in relation.watchers.iter().filter(|watcher| watcher.cursor.is_some()) {
                out.many(&[watcher.rule, watcher.atom], |out, number| out.size(*number));
            }
            out.many(&self.arrival_searches(id), |out, (rule, search)| {
                out.size(*rule);
                out.size(self.rules[*rule].searches[*search].trigger.map_or(0, |atom| atom + 1));
            });
        }
        for rule in &self.rules {
            out.tag(rule.staged.exhausts.into()).size(rule.staged.origin.0);
        }
        xxh3_64(&out.bytes)
    }
}
