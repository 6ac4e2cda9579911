//! What the saved state of a run takes for granted about its plan.

use super::Plan;
use crate::value::Encoder;
use xxhash_rust::xxh3::xxh3_64;

impl Plan {
    /// A digest of what gives the numbers in a checkpoint their meaning: the predicates and rules that
    /// planning adds, the cursors, and the searches of an arrival. A change in planning that alters it for
    /// some program needs a new format version.
    pub fn outline(&self) -> u64 {
        let mut out = Encoder::default();
        for (id, relation) in self.program.predicate_ids().zip(&self.relations) {
            let predicate = &self.program.predicates[id];
            out.text(&predicate.name);
            out.size(predicate.columns.len());
            let stamps =
                relation.sharing.as_ref().map_or(0, |sharing| 1 + u8::from(sharing.is_stamped));
            out.tag(relation.is_private.into()).tag(relation.is_counter.into()).tag(stamps);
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
