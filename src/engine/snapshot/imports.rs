//! Says where the rows of a saved relation go under the plan of this store.

use crate::plan::Plan;
use crate::run::{AtomId, SavedRelation, Schema};
use rustc_hash::FxHashMap;

pub struct Import {
    pub predicate: usize,
    /// Of the saved rows.
    pub has_lots: bool,
    pub has_serials: bool,
    /// The cursor of each of its local atoms, and the search of each of its leading ones.
    pub cursors: Vec<usize>,
    pub searches: Vec<usize>,
    /// How many searches an arrival has.
    pub search_count: usize,
}

/// The place of each saved atom, if the plan has just those.
fn places(saved: &[AtomId], own: Vec<(AtomId, usize)>) -> Option<Vec<usize>> {
    let mut own: FxHashMap<AtomId, usize> = own.into_iter().collect();
    let places = saved.iter().map(|atom| own.remove(atom)).collect();
    own.is_empty().then_some(places)?
}

impl Import {
    /// One for each relation. There are none if the schema is not of the plan's program.
    pub fn all(plan: &Plan, saved: &Schema) -> Option<Vec<Self>> {
        let own = plan.schema().relations;
        let ids = own.iter().zip(plan.program.predicate_ids());
        let mut ids: FxHashMap<_, _> = ids.map(|(relation, id)| (&relation.subject, id)).collect();
        let import = |relation: &SavedRelation| {
            let id = ids.remove(&relation.subject)?;
            let ages = |relation: &SavedRelation| (relation.is_stamped, relation.is_dated);
            (ages(relation) == ages(&own[id.0])).then_some(())?;
            Some(Self {
                predicate: id.0,
                has_lots: relation.has_lots,
                has_serials: relation.has_serials,
                cursors: places(&relation.local_atoms, plan.exhausting_cursors(id))?,
                searches: places(&relation.leading_atoms, plan.exhausting_searches(id))?,
                search_count: plan.arrival_searches(id).len(),
            })
        };
        saved.relations.iter().map(import).collect()
    }
}
